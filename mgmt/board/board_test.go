package board

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// fakeNode has a store and alarms that a test can change.
type fakeNode struct {
	api.Node
	began time.Time

	mu        sync.Mutex
	stored    []ndn.Aged
	alarms    []alarm.Report
	changedAt mono.Time
	// listFails makes only List fail. Listings counts its calls.
	listFails bool
	listings  int
}

func (n *fakeNode) now() mono.Time { return mono.Time(time.Hour).Add(time.Since(n.began)) }

func (n *fakeNode) change(edit func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit()
	n.changedAt = n.now()
}

func (*fakeNode) Status(context.Context) (api.Status, error) { return api.Status{}, nil }

func (*fakeNode) Topology(context.Context) (members.Topology, error) { return members.Topology{}, nil }

func (*fakeNode) Hubs(context.Context, backlog.Request) (backlog.List, error) {
	return backlog.List{}, nil
}

func (n *fakeNode) List(context.Context, nodecall.ListRequest) (nodecall.Page, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listings++
	if n.listFails {
		return nodecall.Page{}, context.DeadlineExceeded
	}
	return nodecall.Page{At: n.now(), Packets: n.stored}, nil
}

func (n *fakeNode) Alarms(_ context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	list := nodecall.Alarms{Now: new(n.now())}
	if n.changedAt >= *filter.Since {
		list.Alarms = n.alarms
	}
	return list, nil
}

func packet(t *testing.T, name string, value float64) ndn.Aged {
	content, err := (&reading.Reading{Unit: "bpm", Samples: []reading.Sample{{Value: value}}}).Encode()
	testkit.Check(t, err)
	return ndn.Aged{Wire: (&ndn.Data{Name: ndn.MustName(name), MetaInfo: ndn.MetaInfo{Class: ndn.Periodic}, Content: content}).Append(nil)}
}

// page keeps what it has been told.
type page struct {
	mu       sync.Mutex
	messages []Message
}

func open(t *testing.T, all *Boards, node api.Node) *page {
	p := new(page)
	go func() {
		_ = all.Serve(t.Context(), Viewer{Node: node, User: webuser.Unlimited("ann", webuser.View), Send: func(m Message) error {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.messages = append(p.messages, m)
			return nil
		}})
	}()
	synctest.Wait()
	return p
}

// after lets time pass, and returns the changes to a table since the last call, with the last message.
func (p *page) after(d time.Duration, name string) (changes string, last Message) {
	time.Sleep(d)
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, last = range p.messages {
		if last.Changes[name] != nil {
			text, _ := json.Marshal(last.Changes[name])
			changes += string(text)
		}
	}
	p.messages = nil
	return changes, last
}

func TestPagesShareOneSamplingAndAreToldOnlyWhatChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var all Boards
		node := &fakeNode{began: time.Now(), stored: []ndn.Aged{packet(t, "/a/hr/v=1/seq=0", 70), packet(t, "/b/hr/v=1/seq=0", 80)}}
		p := open(t, &all, node)
		for range 9 {
			open(t, &all, node)
		}
		changes, _ := p.after(10*time.Second, "streams")
		testkit.Equal(t, changes, `{"/a/hr":{"value":70,"unit":"bpm","born":0},"/b/hr":{"value":80,"unit":"bpm","born":0}}`)
		node.change(func() {
			testkit.Equal(t, node.listings, 11)
			node.stored = node.stored[:1]
		})
		changes, _ = p.after(10*time.Second, "streams")
		testkit.Equal(t, changes, `{"/b/hr":null}`)
	})
}

func TestAnAlarmIsToldAtOnceEvenIfValuesAreOverdue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := &fakeNode{began: time.Now()}
		p := open(t, new(Boards), node)
		_, last := p.after(3*time.Second, "")
		testkit.Equal(t, last.ValidUntil > last.Clock+3, true)
		node.change(func() { node.listFails = true })
		_, last = p.after(7*time.Second, "")
		testkit.Equal(t, last.ValidUntil < last.Clock, true)

		node.change(func() { node.alarms = []alarm.Report{raised(0, "/a")} })
		changes, _ := p.after(alarmsEvery, "episodes")
		testkit.Contains(t, changes, `"wearers":["/a"],"rule":"hr \u003e 120"`, `"limits":[{"signal":"hr","side":"high","value":120}]`)
	})
}

// raised is an event of an episode that a node has raised, some seconds ago.
func raised(age float64, wearers ...string) alarm.Report {
	a := alarm.Report{Event: "raised", Age: age, Active: true, Episode: "e", Wearer: ndn.MustName(wearers[0]), Rule: wearers[0] + ": hr > 120"}
	for _, wearer := range wearers {
		a.Wearers = append(a.Wearers, ndn.MustName(wearer))
	}
	return a
}

func TestAWearersPartInACutEndsOnceThatWearerIsBack(t *testing.T) {
	var parser ruleParser
	events := []alarm.Report{raised(300, "/a"), raised(200, "/a", "/b"), raised(100, "/b")}
	var got []string
	for _, wearer := range []string{"/a", "/b", "/c"} {
		e, concerns := parser.describeFor(time.Unix(1000, 0), ndn.MustName(wearer), events)
		got = append(got, fmt.Sprint(concerns, e.Began, e.Ended, e.Active))
	}
	testkit.Equal(t, got, []string{"true 700 900 false", "true 800 0 true", "false 0 0 false"})
}

func TestEveryOpenEpisodeIsListedAndOnlyTheLatestOfTheClosed(t *testing.T) {
	var alarms []alarm.Report
	for i := range 3 * maxClosed {
		a := raised(float64(i), "/a")
		a.Episode = fmt.Sprint(i)
		a.Active = false
		if i < 2*maxClosed {
			a.State = alarm.Acknowledged.String()
		}
		alarms = append(alarms, a)
	}
	episodes := new(alarmSampler).episodesTable(alarms)
	testkit.Equal(t, len(episodes), 2*maxClosed)
	testkit.Equal(t, []bool{episodes["0 /a"] != nil, episodes["300 /a"] != nil, episodes["599 /a"] != nil}, []bool{true, false, true})
}
