package publisher

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/source"
)

// rig feeds a pacer a signal that rises by 1 with each sample.
type rig struct {
	*testing.T
	*Pacer
	block Block
	at    time.Duration
	n     int
}

var heartRate = source.Signal{Name: "hr", Unit: "bpm", Period: time.Second}

func newRig(t *testing.T, signal source.Signal, speed float64) *rig {
	return &rig{T: t, Pacer: NewPacer(signal, Style{Speed: speed}), block: Block{Signal: signal}}
}

func (r *rig) now() mono.Time { return mono.Time(r.style.Real(r.at)) }

func (r *rig) lease(holder string, term time.Duration, terms lease.Terms) lease.Answer {
	var d ndn.Data
	testkit.Check(r, d.Parse(r.Lease(r.now(), lease.Lease{Holder: ndn.MustName(holder), Term: term, Terms: terms}.Name(ndn.MustName("/a/hr")), nil)))
	answer, err := lease.ParseAnswer(d.Content)
	testkit.Check(r, err)
	return answer
}

// feed returns the numbers of the samples that were published, and the last reading.
func (r *rig) feed(samples int) (published []int, last Draft) {
	for range samples {
		if r.block.Add(source.Sample{At: r.at, Value: float64(r.n)}) {
			if d, ok := r.Take(r.now(), &r.block, r.now(), time.Time{}); ok {
				published, last = append(published, r.n), d
			}
		}
		r.at, r.n = r.at+r.block.period(), r.n+1
	}
	return published, last
}

func (r *rig) publishes(samples int, want ...int) Draft {
	r.Helper()
	got, last := r.feed(samples)
	testkit.Equal(r, got, want)
	return last
}

func every(seconds, window float64) lease.Terms {
	return lease.Terms{Period: time.Duration(seconds * 1e9), Window: time.Duration(window * 1e9)}
}

func TestALeasedPeriodHoldsUntilTheLeaseRunsOut(t *testing.T) {
	r := newRig(t, heartRate, 1)
	normal := r.publishes(2, 0, 1)
	testkit.Equal(t, r.lease("/hub", 10*time.Second, every(4.5, 9)).Kept, every(4, 9))
	d := r.publishes(10, 2, 6, 10)
	testkit.Equal(t, d.Meta, ndn.MetaInfo{Freshness: 9 * time.Second, Period: 4 * time.Second, Class: ndn.OnDemand})
	testkit.Equal(t, d.Reading.Next, 4*time.Second)
	testkit.Equal(t, r.publishes(2, 12, 13).Meta, normal.Meta)
	testkit.Equal(t, r.Counts(), Counts{Samples: 14, Spared: 7, Readings: 7})
}

func TestAChangeOfPeriodNeverMakesAnAnnouncedReadingLate(t *testing.T) {
	r := newRig(t, heartRate, 1)
	r.lease("/hub", time.Hour, every(5, 5))
	r.publishes(2, 0)
	r.lease("/hub", time.Hour, every(20, 20))
	r.publishes(5, 5)
	r.lease("/hub", time.Hour, every(3, 3))
	r.publishes(5, 8, 11)
}

func TestLeasesAreInRealTimeWhateverTheSpeed(t *testing.T) {
	r := newRig(t, heartRate, 10)
	testkit.Equal(t, r.lease("/hub", time.Hour, every(0.5, 1)).SourcePeriod, 100*time.Millisecond)
	testkit.Equal(t, r.publishes(11, 0, 5, 10).Meta.Period, 500*time.Millisecond)
	r.lease("/hub", time.Hour, lease.Terms{Tolerance: 0.5, Confidence: 0.9, Longest: 2 * time.Second})
	_, d := r.feed(500)
	testkit.Equal(t, d.Reading.Forecast, &reading.Forecast{Drift: 10, Tolerance: 0.5, Confidence: 0.9, Fidelity: 1})
	testkit.Equal(t, d.Meta, ndn.MetaInfo{Freshness: 2100 * time.Millisecond, Period: 2 * time.Second, Class: ndn.Periodic})
}

func TestTheStrictestLeaseWins(t *testing.T) {
	r := newRig(t, heartRate, 1)
	r.lease("/a", time.Hour, every(10, 20))
	testkit.Equal(t, r.lease("/b", time.Hour, every(15, 15)).Kept, every(10, 15))
	r.lease("/c", time.Hour, lease.Terms{Tolerance: 3, Confidence: 0.95, Printed: true})
	both := lease.Terms{Tolerance: 2, Confidence: 0.95, Longest: 10 * time.Second}
	testkit.Equal(t, r.lease("/d", time.Hour, lease.Terms{Tolerance: 2, Unit: "/min", Confidence: 0.8}).Kept, both)
	_, d := r.feed(200)
	testkit.Equal(t, d.Meta.Period, 10*time.Second)
	testkit.Equal(t, r.lease("/e", time.Hour, lease.Terms{}).Kept, lease.Terms{})
	r.publishes(3, 200, 201, 202)
	testkit.Equal(t, r.lease("/e", 0, lease.Terms{}).Kept, both)
}

func TestLeasesAreBoundedInNumberAndTime(t *testing.T) {
	r := newRig(t, heartRate, 1)
	for n := range lease.MaxLeases {
		testkit.Equal(t, r.lease(fmt.Sprint("/n", n), 100*time.Hour, every(5, 5)).Term, lease.MaxTerm)
	}
	testkit.Contains(t, r.lease("/late", time.Minute, every(5, 5)).Refusal, "16 other nodes")
	testkit.Equal(t, r.lease("/n3", time.Minute, every(5, 5)).Refusal, "")
	r.at += time.Minute
	testkit.Equal(t, r.lease("/late", time.Minute, every(5, 5)).Refusal, "")
}

func TestWhatCannotBeKeptIsRefused(t *testing.T) {
	r := newRig(t, heartRate, 1)
	answer := r.lease("/hub", time.Hour, every(0.2, 0.6))
	testkit.Contains(t, answer.Refusal, "only every 1s")
	testkit.Equal(t, answer.Nearest, every(1, 1))
	testkit.Contains(t, r.lease("/hub", time.Hour, lease.Terms{Tolerance: 1, Unit: "°C", Confidence: 0.9}).Refusal, "in °C, but hr is in bpm")
	r.publishes(3, 0, 1, 2)

	ecg := newRig(t, source.Signal{Name: "ecg", Period: 4 * time.Millisecond}, 1)
	testkit.Contains(t, ecg.lease("/hub", time.Hour, every(5, 5)).Refusal, "waveform")
	ecg.publishes(100, 49, 99)
}

func TestAWithheldSampleIsReleasedOnceWithItsTrueAge(t *testing.T) {
	r := newRig(t, heartRate, 1)
	r.lease("/hub", time.Hour, every(10, 10))
	r.publishes(4, 0)
	deadline, withholding := r.Pacer.Deadline()
	testkit.Equal(t, withholding && deadline == 11*time.Second, true)
	d, _ := r.Release()
	testkit.Equal(t, d.Reading, reading.Reading{Signal: "hr", Unit: "bpm", Samples: []reading.Sample{{Value: 3}}})
	testkit.Equal(t, d.Born, mono.Time(3*time.Second))
	_, again := r.Release()
	testkit.Equal(t, again, false)
}

func TestTheNearestNeedIsOneThatTheSensorTakes(t *testing.T) {
	signal, style := source.Signal{Name: "hr", Period: time.Second}, Style{Speed: 3}
	check := func(text string) error {
		var needs Needs
		testkit.Check(t, needs.Add("hr="+text))
		return needs.Check([]source.Signal{signal}, style)
	}
	const nearest = "within 3, 90% of the time, updated at least every 334ms"
	testkit.Fails(t, check("within 3, updated at least every 100ms"), nearest)
	testkit.Check(t, check(nearest))
}

func TestAShorterBoundBringsAnAnnouncedUpdateForward(t *testing.T) {
	r := newRig(t, heartRate, 1)
	r.lease("/a", time.Hour, lease.Terms{Tolerance: 1e6, Confidence: 0.9})
	for _, last := r.feed(1); last.Reading.Next < time.Minute; {
		_, last = r.feed(1)
	}
	r.lease("/b", time.Hour, every(5, 5))
	r.publishes(10, r.n+4, r.n+9)
}

func TestASignalNamedAlarmIsPacedLikeAnyOther(t *testing.T) {
	r := newRig(t, source.Signal{Name: "alarm", Period: time.Second}, 1)
	testkit.Equal(t, r.lease("/hub", time.Hour, every(5, 5)).Refusal, "")
	r.publishes(7, 0, 5)
}

func TestASampleOutOfRangeIsNeverWithheldAndSpoilsNoEstimate(t *testing.T) {
	for name, terms := range map[string]lease.Terms{"by period": every(60, 60), "by tolerance": {Tolerance: 3, Confidence: 0.9}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, heartRate, 1)
			r.lease("/hub", time.Hour, terms)
			r.feed(100)
			r.publishes(1) // it is withholding
			for range 2 {
				r.block.Add(source.Sample{At: r.at, Value: math.Inf(1), Limit: new(300.0)})
				d, published := r.Take(r.now(), &r.block, r.now(), time.Time{})
				testkit.Equal(t, published, true)
				testkit.Equal(t, d.Reading, reading.Reading{Signal: "hr", Unit: "bpm", Samples: []reading.Sample{{Value: math.Inf(1), Limit: new(300.0)}}})
				r.at += time.Second
				r.n++
			}
			r.publishes(1, r.n) // the recovery
			published, last := r.feed(200)
			testkit.Equal(t, len(published) < 20, true)
			if forecast := last.Reading.Forecast; terms.Tolerance > 0 {
				testkit.Equal(t, forecast.Drift, 1)
				testkit.Equal(t, forecast.Fidelity >= terms.Confidence, true)
			}
		})
	}
}
