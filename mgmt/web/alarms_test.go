package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func (n fakeNode) Alarms(_ context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{Alarms: []alarm.Report{{Active: filter.Active}}}, nil
}

func (n fakeNode) Rules(_ context.Context, q nodecall.NameRequest) (api.Rules, error) {
	return api.Rules{Rules: []rulebook.Status{{Prefix: q.Name.String(), State: rulebook.Pending}}}, nil
}

func (n fakeNode) note(verb string, act api.Act) error {
	n.acts <- fmt.Sprintf("%s name=%s for=%s prefix=%s rule=%s by=%s via=%s", verb, act.Name, act.For, act.Prefix, act.Rule, act.By, act.Via)
	return n.err
}

func (n fakeNode) Acknowledge(_ context.Context, act api.Act) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, n.note(api.VerbAck, act)
}

func (n fakeNode) End(_ context.Context, act api.Act) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, n.note(api.VerbEnd, act)
}

func (n fakeNode) Pause(_ context.Context, act api.Act) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, n.note(api.VerbPause, act)
}

func (n fakeNode) SetRule(_ context.Context, act api.Act) (api.Rules, error) {
	return api.Rules{}, n.note(api.VerbSetRule, act)
}

func (n fakeNode) RemoveRule(_ context.Context, act api.Act) (api.Rules, error) {
	return api.Rules{}, n.note(api.VerbRemoveRule, act)
}

// changes has a request to each route that changes the node, and what the node must hear of it.
var changes = []struct{ path, body, heard string }{
	{"api/v1/alarms/ack", `{"name": "/a/alarm/v=1/seq=0", "by": "night shift"}`, "ack name=/a/alarm/v=1/seq=0 for= prefix= rule= by=local (night shift)"},
	{"api/v1/alarms/end", `{"name": "/a/alarm/v=1/seq=0"}`, "end name=/a/alarm/v=1/seq=0 for= prefix= rule= by=local"},
	{"api/v1/alarms/pause", `{"name": "/a", "for": "20m"}`, "pause name=/a for=20m prefix= rule= by=local"},
	{"api/v1/rules/set", `{"prefix": "/*/chest", "rule": "spo2 < 88"}`, "set-rule name=/ for= prefix=/*/chest rule=spo2 < 88 by=local"},
	{"api/v1/rules/remove", `{"prefix": "/a", "via": "key /admin"}`, "remove-rule name=/ for= prefix=/a rule= by=local"},
}

func TestAChangeReachesTheNodeWithTheAddressThatItCameFrom(t *testing.T) {
	node := fakeNode{acts: make(chan string, 1)}
	s := serve(t, Access{}, node)
	for _, c := range changes {
		s.want(200, c.path, c.body, "Sec-Fetch-Site", "same-origin")
		testkit.Equal(t, <-node.acts, c.heard+" via=http 127.0.0.1")
	}
}

func TestAChangeThatIsRefusedNeverReachesTheNode(t *testing.T) {
	node := fakeNode{acts: make(chan string, 5*len(changes))}
	s := serve(t, Access{}, node)
	for _, c := range changes {
		s.SetAccess(Access{ReadOnly: true})
		s.want(403, c.path, c.body)
		s.SetAccess(Access{Token: token})
		s.want(401, c.path, c.body)
		s.SetAccess(Access{})
		s.want(403, c.path, c.body, "Sec-Fetch-Site", "cross-site")
		testkit.Contains(t, s.want(400, c.path, "{}"), "the body must be JSON")
		testkit.Contains(t, s.want(400, c.path, `{"name": "/a", "prefix": "/a", "for": 20}`), "the body must be JSON")
	}
	testkit.Equal(t, len(node.acts), 0)
}

func TestTheNodeSaysWhyItCannotMakeAChange(t *testing.T) {
	s := serve(t, Access{}, fakeNode{acts: make(chan string, len(changes)), err: errors.New("the disk is full")})
	for _, c := range changes {
		testkit.Equal(t, s.want(409, c.path, c.body), `{"error":"the disk is full"}`+"\n")
	}
}

func TestAlarmsAndRulesAreListedAsAsked(t *testing.T) {
	s := serve(t, Access{ReadOnly: true}, fakeNode{})
	testkit.Contains(t, s.want(200, "api/v1/alarms", ""), `"active":false`)
	testkit.Contains(t, s.want(200, "api/v1/alarms?active=true", ""), `"active":true`)
	testkit.Contains(t, s.want(400, "api/v1/alarms?active=perhaps", ""), "use true or false")
	testkit.Contains(t, s.want(200, "api/v1/rules?prefix=/alice", ""), `"prefix":"/alice"`, `"state":"pending"`)
	testkit.Contains(t, s.want(400, "api/v1/rules?prefix=/%25z", ""), "prefix:")
}

// logbookPage has those of the node's entries that are under a prefix. They are all about /alice.
func (n fakeNode) logbookPage(prefix ndn.Name) (history.Page, error) {
	part := history.StreamPage{Name: ndn.MustName("/alice/32=logbook")}
	if !part.Name.HasPrefix(prefix) {
		return history.Page{}, n.err
	}
	for i, entry := range n.logbook {
		content, err := json.Marshal(entry)
		if err != nil {
			return history.Page{}, err
		}
		d := ndn.Data{Name: ndn.MustName(fmt.Sprint(part.Name, "/v=1/seq=", i)), Content: content}
		part.Items = append(part.Items, history.Item{Wire: d.Append(nil)})
	}
	return history.Page{Streams: []history.StreamPage{part}}, n.err
}

func TestTheLogHasWhatPeopleDidAndNoAlarms(t *testing.T) {
	node := fakeNode{logbook: []logbook.Entry{{Alarm: &alarm.Report{}}, {Deed: logbook.Deed{Action: "paused", Prefix: "/alice"}}}}
	s := serve(t, Access{}, node)
	testkit.Equal(t, s.want(200, "api/v1/alarms/log", ""), `{"log":[{"time":"0001-01-01T00:00:00Z","action":"paused","prefix":"/alice"}]}`+"\n")
	testkit.Equal(t, s.want(200, "api/v1/alarms/log?prefix=/bob", ""), `{"log":[]}`+"\n")

	node.err = client.ErrNoAnswer
	serve(t, Access{}, node).want(503, "api/v1/alarms/log", "")
}
