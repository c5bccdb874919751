package rpc_test

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const second = time.Second

// row is /a, /b and /c, once they know each other. Each answers the verbs "echo" and VerbAlarms with who said what.
func row(net *meshtest.Network) (a, b, c *meshtest.Node) {
	install := func(n *meshtest.Node) {
		echo := func(now mono.Time, r *rpc.Request, text string) { rpc.Reply(now, r, r.From.String()+" said "+text) }
		rpc.Handle(n.Port, "echo", echo)
		rpc.Handle(n.Port, rpc.VerbAlarms, echo)
	}
	a, b, c = net.Add("/a", meshtest.Relay, install), net.Add("/b", meshtest.Relay, install), net.Add("/c", meshtest.Relay, install)
	net.Row(a, b, c)
	net.Pass(2 * second)
	return a, b, c
}

// call makes one with a lifetime of a second. It returns the answers that done was given, with "nothing" for nil.
func call(net *meshtest.Network, from *meshtest.Node, to rpc.Via, verb string, request any) (answers []string) {
	rpc.Call(net.Now(), from.Port, to, verb, request, second, func(_ mono.Time, answer *string) {
		if answer == nil {
			answer = new("nothing")
		}
		answers = append(answers, *answer)
	})
	net.Pass(2 * second)
	return answers
}

func TestACallCrossesARelayAndIsAnsweredOnce(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := row(net)
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "echo", "hello"), []string{"/a said hello"})
}

func TestACallThatCannotBeServedEndsWithNoAnswer(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := row(net)
	nothing := []string{"nothing"}

	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "unknown", "hello"), nothing)
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "echo", 7), nothing)
	testkit.Equal(t, call(net, a, rpc.Via{Node: ndn.MustName("/nobody")}, "echo", "hello"), nothing)
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "echo", strings.Repeat("x", 10000)), nothing)
	net.Link(b, c).Cut = true
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "echo", "hello"), nothing)
}

func TestACallMayBeAnsweredLaterButNotAfterItsLifetime(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := row(net)
	var waiting *rpc.Request
	rpc.Handle(c.Port, "wait", func(_ mono.Time, r *rpc.Request, _ bool) { waiting = r })

	for delay, answered := range map[time.Duration]bool{4 * second: true, 6 * second: false} {
		var results []bool
		rpc.Call(net.Now(), a.Port, rpc.Via{Node: c.Name}, "wait", true, 5*second, func(_ mono.Time, answer *bool) { results = append(results, answer != nil) })
		net.Pass(delay)
		testkit.Equal(t, net.Now() < waiting.Expiry(), answered)
		rpc.Reply(net.Now(), waiting, true)
		net.Pass(5 * second)
		testkit.Equal(t, results, []bool{answered})
	}
}

func TestWithKeysOnlyTheCallsForAlarmsNeedTheCallersOwnKey(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	a, b, c := row(net)
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, rpc.VerbAlarms, "hello"), []string{"/a said hello"})

	a.Guard.Self = b.Key // as if the wrong key folder had been copied to it
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, rpc.VerbAlarms, "hello"), []string{"nothing"})
	testkit.Equal(t, call(net, c, rpc.Via{Node: a.Name}, rpc.VerbAlarms, "hello"), []string{"nothing"})
	testkit.Equal(t, call(net, a, rpc.Via{Node: c.Name}, "echo", "hello"), []string{"/a said hello"})
}

func TestABusyNodeQueuesOnlyTwoOffersOfOneCaller(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	a, _, c := row(net)
	var checks []func()
	c.Guard.Background = func(step func() bool, done func(mono.Time)) {
		checks = append(checks, func() {
			for step() {
			}
			done(net.Now())
		})
	}
	answered := 0
	offer := func(times int) {
		for range times {
			rpc.Call(net.Now(), a.Port, rpc.Via{Node: c.Name}, rpc.VerbAlarms, "hello", 2*second, func(_ mono.Time, answer *string) {
				if answer != nil {
					answered++
				}
			})
		}
		net.Pass(second / 2)
		for ; len(checks) > 0; checks = checks[1:] {
			checks[0]()
		}
		net.Pass(second)
	}
	offer(5)
	testkit.Equal(t, answered, 2)
	offer(1)
	testkit.Equal(t, answered, 3)
}

// shelf says that it holds everything under /shelf, and answers with the packet that it has, if any.
type shelf struct {
	meshtest.NopListener
	packet ndn.Aged
}

func (s shelf) Holds(i *ndn.Interest) bool               { return i.Name.HasPrefix(ndn.MustName("/shelf")) }
func (s shelf) OnInterest(now mono.Time, r *rpc.Request) { r.Answer(now, s.packet) }

func TestFetchesOfOneNameShareTheDataAndItsAge(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := row(net)
	name := ndn.MustName("/shelf/hr/v=1/seq=0")
	c.Listener = shelf{packet: ndn.Aged{Wire: (&ndn.Data{Name: name}).AppendSigned(nil, nil), Origin: ndn.Origin{Born: net.Now()}}}
	net.Pass(time.Minute)

	var ages []time.Duration
	for range 2 {
		a.Port.Fetch(net.Now(), name, rpc.Via{Node: c.Name}, second, func(now mono.Time, o rpc.Outcome) {
			testkit.Equal(t, o.Data.Name, name)
			ages = append(ages, now.Sub(o.Origin.Born).Round(second))
		})
	}
	testkit.Equal(t, a.Port.Fetching(name), true)
	net.Pass(2 * second)
	testkit.Equal(t, ages, []time.Duration{time.Minute, time.Minute})
	testkit.Equal(t, a.Port.Fetching(name), false)
}

func TestAFetchTellsARefusalFromATimeout(t *testing.T) {
	net := meshtest.New(t)
	a, b, _ := row(net)
	b.Listener = shelf{}
	fetch := func(uri string) (outcomes []rpc.Outcome) {
		a.Port.Fetch(net.Now(), ndn.MustName(uri), rpc.Via{Node: b.Name}, second, func(_ mono.Time, o rpc.Outcome) { outcomes = append(outcomes, o) })
		net.Pass(2 * second)
		return outcomes
	}

	testkit.Equal(t, fetch("/shelf/hr/v=1/seq=0"), []rpc.Outcome{{Refused: true}})
	net.Link(a, b).Cut = true
	testkit.Equal(t, fetch("/shelf/hr/v=1/seq=1"), []rpc.Outcome{{}})
}

func TestAGroupEndsOnceItsMakerAndAllItsMembersAreDone(t *testing.T) {
	var ends []mono.Time
	group := rpc.NewGroup(func(now mono.Time) { ends = append(ends, now) })
	group.Add()
	group.Done(1) // This member ends before the next has begun.
	group.Add()
	group.Done(2)
	testkit.Equal(t, ends, nil)
	group.Done(3)
	testkit.Equal(t, ends, []mono.Time{3})
}

func TestNamesInMessagesAreBoundedAndAnAliasStillFits(t *testing.T) {
	longest := "/" + strings.Repeat("n", rpc.MaxNodeName-2)
	alias := meshtest.New(t).Add(longest, meshtest.Relay, func(*meshtest.Node) {}).Port.TakeAlias()
	testkit.Equal(t, rpc.GivenName(alias), ndn.MustName(longest))

	for _, c := range []struct {
		wire           []byte
		name, nodeName bool
	}{
		{ndn.MustName(longest), true, true},
		{alias, true, true},
		{ndn.MustName(longest + "n"), true, false},
		{ndn.MustName("/" + strings.Repeat("n", rpc.MaxName)), false, false},
		{nil, false, false},
		{[]byte{8, 5, 'a'}, false, false},
	} {
		_, name := rpc.Name(c.wire)
		_, nodeName := rpc.NodeName(c.wire)
		testkit.Equal(t, [2]bool{name, nodeName}, [2]bool{c.name, c.nodeName})
	}
}
