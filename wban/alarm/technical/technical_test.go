package technical_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/technical"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

// sensor sends one stream, until it is cut off or hangs.
type sensor struct {
	stream       ndn.Name
	period       int // in seconds
	isCut, hangs bool
}

// gateway stands in for all that is around a Watch.
type gateway struct {
	*meshtest.Node
	net       *meshtest.Network
	watch     *technical.Watch
	sensors   []*sensor
	faults    map[string]alarm.Event
	explained bool
	seconds   int
	ids       int
	told      []string
}

func start(t *testing.T) *gateway {
	g := &gateway{net: meshtest.New(t)}
	g.Node = g.net.Add("/gateway", meshtest.Gateway, func(n *meshtest.Node) {
		var err error
		g.watch, err = technical.Open(g.net.Now(), technical.Config{
			Publisher: g, Journal: n.Journal, Store: n.Forwarder.Store(), Expected: g.expected,
			Faults:      func(mono.Time) map[string]alarm.Event { return g.faults },
			IsExplained: func(ndn.Name) bool { return g.explained },
			IsProduced: func(stream ndn.Name) bool {
				return slices.ContainsFunc(g.sensors, func(s *sensor) bool { return s.stream.Equal(stream) && !s.isCut })
			},
		})
		testkit.Check(t, err)
		g.watch.Silence = 30 * time.Second
		n.Drive(g.watch)
	})
	return g
}

func (g *gateway) expected() (streams []ndn.Name) {
	for _, s := range g.sensors {
		streams = append(streams, s.stream)
	}
	return streams
}

func (g *gateway) NewID() string {
	g.ids++
	return fmt.Sprint(g.ids)
}

func (g *gateway) PublishAll(_ mono.Time, at time.Duration, episodes *alarm.Episodes) {
	for {
		e, _, ok := episodes.Take(at, func(alarm.Priority) bool { return true })
		if !ok {
			return
		}
		g.told = append(g.told, fmt.Sprint(e.Episode, " ", e.Kind(), ": ", e.Rule))
	}
}

func (g *gateway) wear(stream string, period int) *sensor {
	s := &sensor{stream: ndn.MustName(stream), period: period}
	g.sensors = append(g.sensors, s)
	return s
}

// expect lets some seconds pass, and checks the events in them.
func (g *gateway) expect(seconds int, want ...string) {
	g.net.Helper()
	g.told = nil
	for range seconds {
		for _, s := range g.sensors {
			if !s.isCut && !s.hangs && g.seconds%s.period == 0 {
				d := ndn.Data{MetaInfo: ndn.MetaInfo{Class: ndn.Periodic, Period: time.Duration(s.period) * time.Second}}
				g.watch.OnReading(s.stream, &d, ndn.Origin{Born: g.net.Now()})
			}
		}
		g.seconds++
		g.net.Pass(time.Second)
	}
	testkit.Equal(g.net, g.told, want)
}

func TestOneCutIsOneAlarmThatNamesItsWearers(t *testing.T) {
	g := start(t)
	cut := []*sensor{g.wear("/a/hr", 1), g.wear("/a/spo2", 5), g.wear("/b/hr", 1), g.wear("/c/temp", 300)}
	g.wear("/d/hr", 1)
	g.expect(310)
	for _, s := range cut {
		s.isCut = true
	}
	g.expect(20)
	g.expect(600, "1 raised: no readings of hr, spo2, temp from /a, /b, /c")
	g.Restart()
	g.expect(60)

	cut[0].isCut, cut[1].isCut, cut[3].isCut = false, false, false
	g.expect(30, "1 raised: no readings of hr from /b")
	cut[2].isCut = false
	g.expect(30, "1 cleared: no readings of hr from /b")
}

func TestASlowSensorThatHangsIsSilentAfterThreePeriods(t *testing.T) {
	g := start(t)
	s := g.wear("/a/glucose", 300)
	g.expect(601)
	s.hangs = true
	g.expect(895)
	g.expect(10, "1 raised: no readings of glucose from /a")
}

func TestASecondSignalThatFallsSilentIsASecondAlarm(t *testing.T) {
	g := start(t)
	hr, spo2 := g.wear("/a/hr", 1), g.wear("/a/spo2", 1)
	g.expect(10)
	spo2.hangs = true
	g.expect(60, "1 raised: no readings of spo2 from /a")
	hr.hangs = true
	g.expect(60, "2 raised: no readings of hr from /a")
}

func TestSilenceThatTheSensorHasExplainedIsNoFurtherAlarm(t *testing.T) {
	g := start(t)
	s := g.wear("/a/hr", 1)
	g.expect(10)
	s.hangs, g.explained = true, true
	g.expect(120)
}

func TestEndingASilenceNamesTheWearersToDismiss(t *testing.T) {
	g := start(t)
	g.wear("/a/hr", 1).isCut = true
	g.expect(40, "1 raised: no readings of hr from /a")
	testkit.Equal(t, g.watch.Forget(g.net.Now(), "1"), []ndn.Name{ndn.MustName("/a")})
	g.sensors = nil
	g.expect(120)
}

func TestAFaultIsRaisedOnceAndClearedOnceAcrossRestarts(t *testing.T) {
	g := start(t)
	low := map[string]alarm.Event{"battery": alarm.BatteryLow.Event("the battery is low")}
	g.faults = low
	g.expect(10, "1 raised: the battery is low")

	g.Restart()
	g.faults = nil // A node that has just started knows nothing of the others.
	g.expect(5)
	g.faults = low
	g.expect(60)
	g.faults = nil
	g.Restart()
	g.expect(30, "1 cleared: the battery is low")
}
