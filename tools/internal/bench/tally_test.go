package bench

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func TestWhatIsLostCountsAsSlowest(t *testing.T) {
	tally := &tally{exchanges: 50}
	for micros := range 99 {
		tally.add(time.Duration(micros+1) * time.Microsecond)
	}
	var r Result
	tally.lost = 1
	tally.report(&r, 2)
	testkit.Equal(t, []float64{*r.PerSecond, *r.Median, *r.P99, *r.Lost}, []float64{25, 50, 99, 0.01})
	tally.lost = 2
	testkit.Equal(t, tally.quantile(0.99), 500_000)
}

func TestAConsumerKnowsEachAnswer(t *testing.T) {
	for _, streams := range []uint64{0, 1, 7} {
		c := &consumer{prefix: ndn.MustName("/bench/1"), streams: streams, signal: "ecg"}
		for range 20 {
			var asked ndn.Interest
			testkit.Check(t, asked.Parse(c.appendNext(nil)))
			number, ok := c.answered((&ndn.Data{Name: asked.Name}).Append(nil))
			testkit.Equal(t, ok, true)
			testkit.Equal(t, number, c.next)
		}
	}
}
