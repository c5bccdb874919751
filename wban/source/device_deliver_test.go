package source

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source/lines"
)

func newTestDevice(t *testing.T) *device {
	roster, err := newRoster(Options{})
	testkit.Check(t, err)
	return &device{start: time.Now(), roster: roster, skips: newSkips(nil), queue: make(chan Sample, 1)}
}

// measure lets some time pass, delivers a value with a date so long ago, and describes its sample.
func (d *device) measure(after, ago time.Duration, a arrival) string {
	time.Sleep(after)
	a.Signal = Signal{Name: "temp", Label: "temp"}
	a.at = d.now()
	if ago != undated {
		a.dated = true
		a.taken = time.Now().Add(-ago)
	}
	d.deliver(a)
	sample := <-d.queue
	text := (time.Since(sample.Due) + sample.Earlier).String()
	for i, set := range []bool{sample.Inexact, sample.FromMemory, sample.Outdated} {
		if set {
			text += []string{" inexact", " from memory", " outdated"}[i]
		}
	}
	return text
}

const undated = -1

func TestMeasurementsFromMemoryKeepTheirDates(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		d := newTestDevice(t)
		testkit.Equal(t, d.measure(0, undated, arrival{fromMemory: true}), "0s inexact from memory")
		d = newTestDevice(t)
		testkit.Equal(t, d.measure(0, 48*time.Hour, arrival{}), "48h0m0s from memory")
		testkit.Equal(t, d.measure(time.Second, time.Minute, arrival{fromMemory: true}), "1m0s from memory")
		testkit.Equal(t, d.measure(time.Second, 0, arrival{}), "0s")
		testkit.Equal(t, d.measure(time.Second, 3*time.Hour, arrival{}), "3h0m0s from memory outdated")
		testkit.Equal(t, d.measure(time.Second, 2*time.Hour, arrival{inexact: true}), "2h0m0s from memory outdated")
		testkit.Equal(t, d.measure(time.Second, undated, arrival{fromMemory: true}), "0s inexact from memory outdated")
		testkit.Equal(t, d.measure(time.Second, undated, arrival{dated: true}), "0s inexact from memory")
		testkit.Equal(t, d.measure(time.Second, -time.Hour, arrival{}), "0s inexact")
	})
}

func TestADeviceWhoseClockIsSetBackIsFollowed(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		d := newTestDevice(t)
		d.measure(0, 0, arrival{})
		d.measure(time.Second, time.Hour, arrival{})
		testkit.Equal(t, d.measure(time.Second, time.Hour, arrival{}), "1h0m0s inexact")
		testkit.Equal(t, d.measure(time.Second, 0, arrival{}), "0s")
	})
}

func TestABoardsDatesMayDriftForWeeks(t *testing.T) {
	for _, rate := range []float64{0.02, -0.02} {
		inThePresent(t, func(t *testing.T) {
			d := newTestDevice(t)
			d.dates.drift = lines.Drift
			var got string
			for d.now() < 21*24*time.Hour {
				behind := time.Duration(rate * float64(d.now()))
				got = d.measure(time.Minute, behind, arrival{})
			}
			testkit.Equal(t, got, "0s inexact")
		})
	}
}
