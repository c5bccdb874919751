package publisher

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

func TestMissingSamplesDoNotMoveTheEndsOfBlocks(t *testing.T) {
	b := Block{Signal: source.Signal{Name: "ecg", Period: 4 * time.Millisecond}} // 50 to a block
	var ends, sizes []int
	for n := range 250 {
		if b.Add(source.Sample{At: time.Duration(n) * b.Period, Missing: n == 10 || n == 99 || n >= 150 && n < 205}) {
			ends, sizes = append(ends, n), append(sizes, len(b.Samples))
			b.take(Style{Speed: 1}, 0, time.Time{})
		}
	}
	testkit.Equal(t, ends, []int{49, 99, 149, 249})
	testkit.Equal(t, sizes, []int{49, 49, 50, 45})
}

func TestAGapIsNotAPeriod(t *testing.T) {
	var b Block
	for _, second := range []time.Duration{0, 1, 2, 600, 601} {
		b.Add(source.Sample{At: second * time.Second})
		testkit.Equal(t, b.period(), time.Second)
	}
	for _, second := range []time.Duration{700, 800} { // but a signal may slow down
		b.Add(source.Sample{At: second * time.Second})
	}
	testkit.Equal(t, b.period() > 10*time.Second, true)
}
