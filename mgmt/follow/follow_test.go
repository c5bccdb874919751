package follow_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/query"
)

// gateway is a real node with a disk and the rule "spo2 < 90", in virtual time.
type gateway struct {
	*node.Node
	t      *testing.T
	config config.Config
}

func withGateway(t *testing.T, test func(t *testing.T, g *gateway)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, 1, 31, 8, 0, 0, 0, time.UTC)))
		g := &gateway{t: t, config: config.Default()}
		g.config.Role = config.Gateway
		g.config.State = t.TempDir()
		settings := config.Settings()
		rules := settings[slices.IndexFunc(settings, func(s config.Setting) bool { return s.Key == "alarm" })]
		testkit.Check(t, rules.Set(&g.config, "/*=spo2 < 90"))
		g.start()
		t.Cleanup(func() { g.Close() })
		test(t, g)
	})
}

func (g *gateway) start() {
	time.Sleep(time.Second)
	var err error
	g.Node, err = node.New(g.config, slog.New(slog.DiscardHandler))
	testkit.Check(g.t, err)
}

func (g *gateway) publish(wearer, message string) {
	g.t.Helper()
	receipt, err := g.API().Publish(g.t.Context(), ndn.MustName(wearer), intake.Parse([]byte(message), intake.Options{Arrived: time.Now()}))
	testkit.Check(g.t, err)
	testkit.Check(g.t, receipt.Err())
	time.Sleep(time.Second)
}

// subscriber follows /alice.
type subscriber struct {
	*gateway
	follow.Request
	// last has the events of the last call of next.
	last []follow.Event
}

func (g *gateway) subscribe() *subscriber {
	return &subscriber{gateway: g, Request: follow.Request{Prefix: ndn.MustName("/alice"), Alarms: true, Readings: true}}
}

// next describes all that has come since it was last called.
func (s *subscriber) next() string {
	var words []string
	s.last = nil
	for more := true; more; {
		page, err := s.API().Events(s.t.Context(), s.Request)
		testkit.Check(s.t, err)
		for _, e := range page.Events {
			var d ndn.Data
			switch {
			case e.Kind == follow.Alarm:
				words = append(words, e.Alarm.Event)
			case e.Kind != follow.Reading:
				words = append(words, string(e.Kind))
			case d.Parse(e.Reading.Wire) == nil:
				words = append(words, query.Describe(page.At, &d, e.Reading.Origin).Quantity())
			}
		}
		s.last = append(s.last, page.Events...)
		s.After = page.Next
		more = page.More
	}
	return strings.Join(words, " ")
}

func TestANewSubscriberBeginsWithTheActiveAlarms(t *testing.T) {
	withGateway(t, func(t *testing.T, g *gateway) {
		for _, message := range []string{"spo2=85", "spo2=97", "spo2=84"} {
			g.publish("/alice", message)
		}
		g.publish("/bob", "spo2=80")
		s := g.subscribe()
		testkit.Equal(t, s.next(), "raised")
		testkit.Equal(t, float64(s.last[0].Alarm.Value), 84)
		g.publish("/bob", "spo2=99")
		g.publish("/alice", "spo2=98")
		testkit.Equal(t, s.next(), "cleared 98")
		testkit.Equal(t, s.next(), "")
	})
}

func TestASubscriberResumesAfterAnyEvent(t *testing.T) {
	withGateway(t, func(t *testing.T, g *gateway) {
		s := g.subscribe()
		s.next()
		g.publish("/alice", "spo2=85\nspo2=97\nspo2=96\nhr=70")
		all := strings.Fields(s.next())
		testkit.Equal(t, all, []string{"raised", "cleared", "85", "97", "96", "70"})
		for i, e := range s.last {
			resumed := g.subscribe()
			resumed.After = e.Cursor
			testkit.Equal(t, resumed.next(), strings.Join(all[i+1:], " "))
		}
	})
}

func TestALateBatchComesWhenItArrivesAndInPages(t *testing.T) {
	withGateway(t, func(t *testing.T, g *gateway) {
		s := g.subscribe()
		s.next()
		var message, want []string
		for i := range 700 {
			message = append(message, fmt.Sprintf("time=%d hr=%d", time.Now().Unix()-86400+int64(i), i))
			want = append(want, fmt.Sprint(i))
		}
		g.publish("/alice", strings.Join(message, "\n"))
		testkit.Equal(t, s.next(), strings.Join(want, " "))
	})
}

func TestARestartLosesNothingAndOnlyACrashRepeats(t *testing.T) {
	for name, want := range map[string]string{"stop": "cleared raised 97 84", "crash": "cleared raised 85 97 84"} {
		withGateway(t, func(t *testing.T, g *gateway) {
			g.publish("/alice", "spo2=99")
			s := g.subscribe()
			s.next()
			g.publish("/alice", "spo2=85")
			testkit.Equal(t, s.next(), "raised 85")
			g.publish("/alice", "spo2=97")
			if name == "stop" {
				g.Stop()
			}
			g.Close()
			g.start()
			g.publish("/alice", "spo2=84")
			g.subscribe().next() // Somebody else asks first.
			testkit.Equal(t, s.next(), want)
		})
	}
}

func TestAnAcknowledgementIsToldOfThroughARestart(t *testing.T) {
	withGateway(t, func(t *testing.T, g *gateway) {
		s := g.subscribe()
		s.next()
		g.publish("/alice", "spo2=85")
		s.next()
		before := s.After
		held, err := g.API().Alarms(t.Context(), desk.Filter{})
		testkit.Check(t, err)
		_, err = g.API().Acknowledge(t.Context(), api.Act{Name: held.Alarms[0].Name})
		testkit.Check(t, err)
		time.Sleep(time.Second)
		testkit.Equal(t, s.next(), "acknowledged")
		testkit.Equal(t, s.next(), "")
		g.Stop()
		g.start()
		s.After = before
		testkit.Equal(t, s.next(), "acknowledged")
	})
}

func TestTheCursorOfALostStateFolderMissesNoAlarm(t *testing.T) {
	withGateway(t, func(t *testing.T, g *gateway) {
		s := g.subscribe()
		s.next()
		g.publish("/alice", "spo2=85")
		s.next()
		g.Stop()
		g.config.State = t.TempDir()
		g.start()
		g.publish("/alice", "spo2=84")
		testkit.Equal(t, s.next(), "raised readings")
	})
}
