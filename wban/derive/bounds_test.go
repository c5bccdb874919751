package derive

import (
	"math"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestARuleOverValuesThatAreOutOfRange(t *testing.T) {
	low, high := reading.Sample{Value: math.Inf(-1)}, reading.Sample{Value: math.Inf(1)}
	below40, above400 := reading.Sample{Value: low.Value, Limit: new(40.0)}, reading.Sample{Value: high.Value, Limit: new(400.0)}
	for _, c := range []struct {
		rule string
		x    reading.Sample
		want string
	}{
		{"x", low, "Low"}, {"x", above400, ">400"}, {"x / 16", below40, "<2.5"}, {"x / 18", high, "High"},
		{"x - 40", below40, "<0"}, {"100 - x", below40, ">60"}, {"-x", low, "High"}, {"abs(x - 100)", below40, ">60"},
		{"120 / x", below40, ">3"}, {"100 / x", above400, "<0.25"}, {"120 / x", low, "High"}, {"120 / x", high, "Low"},
		{"max(x, 50)", low, "50"}, {"max(x, 20)", below40, "<40"}, {"min(x, 500)", above400, ">400"}, {"x * 0", high, "0"},
		{"x < 70", low, "1"}, {"x < 70", high, "0"}, {"x < 30", below40, "1"}, {"not (x < 30)", below40, "1"}, {"x <= 400", above400, "0"},
		{"x < 30 ? 3 : 1", below40, "3"}, {"x > 250 ? 2 : 0", low, "0"}, {"20 < x < 30", below40, "1"},
		{"band(x, [54, 70, 250], [3, 2, 0, 1])", low, "3"}, {"band(x, [54, 70, 250], [3, 2, 0, 1]) + 1", high, "2"},
		{"band(x, [30, 70], [3, 2, 0])", below40, "3"},
	} {
		got, err := rulesOf(t, "/out="+c.rule)[0].EvalSamples([]reading.Sample{c.x})
		if err != nil || got.Text() != c.want {
			t.Errorf("%s of %s is %s (%v), want %s", c.rule, c.x.Text(), got.Text(), err, c.want)
		}
	}
	_, err := rulesOf(t, "/out=x - y")[0].EvalSamples([]reading.Sample{high, high})
	testkit.Fails(t, err, "out of range")
	_, err = rulesOf(t, "/out=x / x > 1 or y > 1")[0].EvalSamples([]reading.Sample{{}, high})
	testkit.Fails(t, err, "x / x is NaN")
}

func TestAStreamNamedAlarmIsAnInputButAnAlarmIsNot(t *testing.T) {
	b := newBench(t, "/top=2 * /bed/alarm")
	b.live("/bed/alarm", 1)
	content, err := alarm.Event{Rule: "spo2 < 90", Raised: true, Value: 85}.Encode()
	testkit.Check(t, err)
	raised := ndn.Data{Name: reading.Position{Epoch: 9}.In(ndn.MustName("/bed/alarm")), MetaInfo: alarm.Meta(), Content: content}
	testkit.Check(t, raised.Parse(raised.Append(nil)))
	b.observe(b.Now(), &raised, ndn.Origin{Born: b.Now()})
	b.pass(time.Second)
	testkit.Equal(t, b.last().Samples, []reading.Sample{{Value: 2}})
}
