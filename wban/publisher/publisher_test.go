package publisher

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const second = mono.Time(time.Second)

type asker struct {
	got  string
	data ndn.Data
}

func (*asker) Expiry() mono.Time              { return 100 * second }
func (a *asker) Refuse(reason ndn.NackReason) { a.got += reason.String() }

func (a *asker) ReplyAged(data []byte, trail ndn.Trail) error {
	err := a.data.Parse(data)
	a.got += fmt.Sprint(a.data.Name, " ", trail.Age, " ", trail.Stale)
	return err
}

func ask(p *Publisher, now mono.Time, uri string, canBePrefix, mustBeFresh bool) *asker {
	a := new(asker)
	p.Ask(now, &ndn.Interest{Name: ndn.MustName(uri), CanBePrefix: canBePrefix, MustBeFresh: mustBeFresh}, a)
	return a
}

func publish(t *testing.T, p *Publisher, now mono.Time) {
	_, _, err := p.Publish(now, now, ndn.MetaInfo{Freshness: time.Second}, make([]byte, 100))
	testkit.Check(t, err)
}

func TestAnswersHoldsAndRefuses(t *testing.T) {
	p := New(ndn.MustName("/s"), 5, nil)
	early := ask(p, 0, "/s", true, false)
	publish(t, p, 0)
	publish(t, p, second)
	testkit.Equal(t, early.got, "/s/v=5/seq=0 0s false")
	testkit.Equal(t, ask(p, 3*second, "/s", true, false).got, "/s/v=5/seq=1 2s true")
	testkit.Equal(t, ask(p, 3*second, "/s/v=5/seq=0", false, false).got, "/s/v=5/seq=0 3s true")
	testkit.Equal(t, ask(p, 3*second, "/s/v=5/seq=1", false, true).got, "NoRoute")
	testkit.Equal(t, ask(p, 3*second, "/s/v=4/seq=9", false, false).got, "NoRoute")

	fresh, ahead := ask(p, 3*second, "/s", true, true), ask(p, 3*second, "/s/v=5/seq=3", false, false)
	publish(t, p, 4*second)
	testkit.Equal(t, []string{fresh.got, ahead.got}, []string{"/s/v=5/seq=2 0s false", ""})
}

func TestHistoryAndWaitingAreBounded(t *testing.T) {
	p := New(ndn.MustName("/s"), 1, nil)
	for range 20000 {
		publish(t, p, 0)
	}
	testkit.Equal(t, ask(p, 0, "/s/v=1/seq=0", false, false).got, "NoRoute")
	testkit.Equal(t, ask(p, 0, "/s/v=1/seq=19000", false, false).data.Name != nil, true)
	for n := range maxWaiting {
		ask(p, 0, fmt.Sprint("/s/v=1/seq=", 30000+n), false, false)
	}
	testkit.Equal(t, ask(p, 0, "/s/v=1/seq=99999", false, false).got, "Congestion")
	testkit.Equal(t, ask(p, 100*second, "/s/v=1/seq=99999", false, false).got, "")
}

func TestWhatOvertakesAProducer(t *testing.T) {
	p := New(ndn.MustName("/s"), 5, nil)
	publish(t, p, 0)
	for uri, want := range map[string]bool{
		"/s/v=6/seq=0":                             true,
		"/s/32=heard/v=5/seq=1":                    true,
		"/s/32=heard/v=5/seq=0":                    false, // our own
		"/s/v=5/seq=900":                           false, // somebody is asking ahead
		"/s/other/v=6/seq=0":                       false,
		"/s/v=99999999999/seq=0":                   false, // a slip of the finger
		"/s/32=heard/v=18446744073709551615/seq=0": false, // it could not be passed
	} {
		at, ok := p.Claim(&ndn.Interest{Name: ndn.MustName(uri)})
		testkit.Equal(t, ok && p.Overtaken(at), want)
	}
}

func TestEpochsAreChained(t *testing.T) {
	p := New(ndn.MustName("/s"), 5, ndn.MustName("/v=3/seq=7"))
	publish(t, p, 0)
	publish(t, p, 0)
	waiting := ask(p, 0, "/s/v=5/seq=2", false, false)
	p.Jump(9)
	publish(t, p, 0)
	testkit.Equal(t, waiting.got, "NoRoute")
	for uri, want := range map[string]string{"/s/v=5/seq=0": "/v=3/seq=7", "/s/v=5/seq=1": "/", "/s/v=9/seq=0": "/v=5/seq=1"} {
		testkit.Equal(t, ask(p, 0, uri, false, false).data.Previous.String(), want)
	}
}
