package web

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// own is the wearer of the limited user. The other wearer's name begins with the same letters, and only it has the word "secret".
const own, other = "/alice", "/alicesecret"

// blabbingNode tells of both wearers in every answer, whatever it is asked.
type blabbingNode struct{ fakeNode }

func newBlabbingNode(t *testing.T) blabbingNode {
	return blabbingNode{fakeNode{
		acts:   make(chan string, 100),
		stored: []ndn.Aged{dated(t, own+"/hr", 0, 70), dated(t, other+"/hr", 0, 80)},
		status: api.Status{
			Name: ndn.MustName("/desk"), Disk: api.Disk{Error: other},
			Conflicts: []api.Conflict{{Kind: api.StreamConflict, Name: ndn.MustName(own + "/hr")}, {Kind: api.StreamConflict, Name: ndn.MustName(other + "/hr")}},
		},
	}}
}

func (blabbingNode) Members(context.Context) (api.Members, error) { return api.Members{}, nil }

func (blabbingNode) Topology(context.Context) (members.Topology, error) {
	return members.Topology{Links: []members.Link{{From: ndn.MustName(other)}}}, nil
}

func (blabbingNode) Ranking(context.Context, api.CountRequest) (api.Ranking, error) {
	return api.Ranking{Entries: []api.Stored{{Name: ndn.MustName(other)}}}, nil
}

func (blabbingNode) Hubs(context.Context, backlog.Request) (list backlog.List, err error) {
	for _, wearer := range []string{own, other} {
		list.Hubs = append(list.Hubs, backlog.Hub{
			Node: ndn.MustName(wearer + "/hub"), Keeps: []ndn.Name{ndn.MustName(wearer)}, Current: true, Age: new(0.0),
			Streams: []backlog.Stream{{Name: ndn.MustName(own + "/temp")}, {Name: ndn.MustName(other + "/temp")}},
		})
	}
	return list, nil
}

func (n blabbingNode) History(ctx context.Context, q nodecall.HistoryRequest) (page history.Page, err error) {
	if !q.Logbook {
		q.Prefix = nil
		return n.fakeNode.History(ctx, q)
	}
	for _, wearer := range []string{own, other} {
		part := history.StreamPage{Name: ndn.MustName(wearer + "/32=logbook")}
		for i, entry := range []logbook.Entry{{Deed: logbook.Deed{Prefix: wearer}}, {Alarm: new(alarmOf(wearer+"/alarm/v=1/seq=9", wearer))}} {
			content, err := json.Marshal(entry)
			if err != nil {
				return page, err
			}
			d := ndn.Data{Name: ndn.MustName(fmt.Sprint(part.Name, "/v=1/seq=", i)), Content: content}
			part.Items = append(part.Items, history.Item{Wire: d.Append(nil)})
		}
		page.Streams = append(page.Streams, part)
	}
	return page, nil
}

func alarmOf(name string, wearers ...string) alarm.Report {
	a := alarm.Report{Name: ndn.MustName(name), Episode: name, Event: "raised", Active: true, Wearer: ndn.MustName(wearers[0]), Rule: strings.Join(wearers, " and ")}
	for _, wearer := range wearers {
		if len(wearers) > 1 {
			a.Wearers = append(a.Wearers, ndn.MustName(wearer))
			a.Fault = alarm.Silent
		}
	}
	return a
}

const (
	ownAlarm, othersAlarm, sharedAlarm = own + "/alarm/v=1/seq=0", other + "/alarm/v=1/seq=0", "/desk/alarm/v=1/seq=0"
	// hubsAlarm is about the other wearer, from a node whose name is under the user's prefix.
	hubsAlarm = own + "/hub/alarm/v=1/seq=0"
)

func (blabbingNode) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	unread := alarmOf(own+"/hub/alarm/v=1/seq=1", own+"/hub")
	unread.Fault = alarm.MayNotRead
	unread.Rule += " may not read " + other
	return nodecall.Alarms{
		Alarms: []alarm.Report{unread, alarmOf(ownAlarm, own), alarmOf(othersAlarm, other), alarmOf(sharedAlarm, other, own), alarmOf(hubsAlarm, other)},
		Pauses: []desk.Pause{{Prefix: ndn.MustName(own)}, {Prefix: ndn.MustName(other)}},
	}, nil
}

func (blabbingNode) Rules(context.Context, nodecall.NameRequest) (api.Rules, error) {
	states := []rulebook.WearerState{{Wearer: ndn.MustName(own), State: rulebook.InForce}, {Wearer: ndn.MustName(other), State: rulebook.Refused}}
	return api.Rules{Rules: []rulebook.Status{{Prefix: "/*", State: rulebook.Refused, Wearers: states}, {Prefix: other, Source: "sensor"}, {Prefix: other}}}, nil
}

func (n blabbingNode) changeAlarms(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	n.acts <- act.By
	return n.Alarms(ctx, desk.Filter{})
}

func (n blabbingNode) changeRules(ctx context.Context, act api.Act) (api.Rules, error) {
	n.acts <- act.By
	return n.Rules(ctx, nodecall.NameRequest{})
}

func (n blabbingNode) Acknowledge(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return n.changeAlarms(ctx, act)
}

func (n blabbingNode) End(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return n.changeAlarms(ctx, act)
}

func (n blabbingNode) Pause(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return n.changeAlarms(ctx, act)
}

func (n blabbingNode) SetRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return n.changeRules(ctx, act)
}

func (n blabbingNode) RemoveRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return n.changeRules(ctx, act)
}

// ward is a site with named users and the single token.
type ward struct {
	*site
	node blabbingNode
	file *webuser.File
}

func newWard(t *testing.T) *ward {
	file, err := webuser.Open(filepath.Join(t.TempDir(), "users.json"))
	testkit.Check(t, err)
	node := newBlabbingNode(t)
	return &ward{serve(t, Access{Token: token, Named: file}, node), node, file}
}

// add makes a user, and returns the header of that user's requests.
func (w *ward) add(name string, may webuser.Right, prefixes ...string) []string {
	account := webuser.Account{User: webuser.User{Name: name, May: may}}
	for _, prefix := range prefixes {
		account.Prefixes = append(account.Prefixes, ndn.MustName(prefix))
	}
	token, err := w.file.Add(account)
	testkit.Check(w.t, err)
	return []string{"Authorization", "Bearer " + token}
}

// visit is a route's test. Each request is a query for a GET, and a body for a POST.
type visit struct {
	needs webuser.Right
	// filtered has requests whose answers have the text shows, and would name the other wearer if nothing were left out.
	filtered []string
	shows    string
	refused  []string
}

func naming(names ...string) (bodies []string) {
	for _, name := range names {
		bodies = append(bodies, fmt.Sprintf(`{"name": %q, "prefix": %q, "for": "1m"}`, name, name))
	}
	return bodies
}

func visits() map[string]visit {
	everything, foreign := []string{""}, []string{"prefix=" + other, "prefix=/nobody"}
	foreignAlarms := naming(othersAlarm, sharedAlarm, hubsAlarm, own+"/alarm/v=7/seq=7", other)
	foreignRules := naming(other, "/", "/*", "/*/chest")
	since := "from=" + time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC).Format(time.DateOnly) + "&to=2026-02-01"
	return map[string]visit{
		"GET /api/":                 {},
		"GET /api/v1/me":            {},
		"GET /api/v1/events":        {}, // These two have tests of their own.
		"POST /api/v1/readings":     {},
		"GET /metrics":              {refused: everything},
		"GET /api/v1/topology":      {refused: everything},
		"GET /api/v1/store":         {refused: []string{"", "prefix=" + own}},
		"GET /api/v1/status":        {filtered: everything, shows: own + "/hr"},
		"GET /api/v1/alarms":        {filtered: []string{"", "active=true"}, shows: `"wearers":["/alice"],"shared":true`},
		"GET /api/v1/alarms/log":    {filtered: everything, shows: own},
		"GET /api/v1/rules":         {filtered: everything, shows: `"source":"","state":"in force"`, refused: foreign},
		"GET /api/v1/streams":       {filtered: []string{"", "prefix=" + own}, shows: own + "/hr", refused: foreign},
		"GET /api/v1/recent":        {filtered: []string{"stream=" + own + "/hr"}, shows: own + "/hr", refused: []string{"stream=" + other + "/hr"}},
		"GET /api/v1/history":       {refused: []string{"stream=" + other + "/hr"}},
		"GET /api/v1/export":        {filtered: []string{"", "format=senml", "format=fhir", "format=parquet"}, refused: foreign},
		"GET /api/v1/wearers":       {filtered: []string{since, since + "&format=csv"}, shows: own + "/hub", refused: foreign},
		"POST /api/v1/alarms/ack":   {webuser.Acknowledge, naming(ownAlarm), ownAlarm, foreignAlarms},
		"POST /api/v1/alarms/pause": {webuser.Acknowledge, naming(ownAlarm, own), ownAlarm, foreignAlarms},
		"POST /api/v1/alarms/end":   {webuser.Administer, naming(ownAlarm), ownAlarm, foreignAlarms},
		"POST /api/v1/rules/set":    {webuser.Administer, naming(own, own+"/*"), own, foreignRules},
		"POST /api/v1/rules/remove": {webuser.Administer, naming(own), own, foreignRules},
	}
}

func (w *ward) ask(code int, pattern, request string, header []string) string {
	w.t.Helper()
	method, path, _ := strings.Cut(pattern, " /")
	if method == "GET" {
		return w.want(code, path+"?"+request, "", header...)
	}
	return w.want(code, path, request, header...)
}

func TestEveryRouteIsFilteredOrRefusedForAUserWithSomeWearers(t *testing.T) {
	routes := append(slices.Collect(maps.Keys(newHandler().routes())), "GET /metrics")
	testkit.Equal(t, slices.Sorted(maps.Keys(visits())), slices.Sorted(slices.Values(routes)))

	w := newWard(t)
	limited, unlimited := w.add("ann", webuser.Administer, own, "/bob"), w.add("root", webuser.Administer, "/")
	for pattern, v := range visits() {
		for _, request := range v.filtered {
			if request != "format=parquet" { // That is compressed.
				testkit.Contains(t, w.ask(200, pattern, request, unlimited), "secret")
			}
			text := w.ask(200, pattern, request, limited)
			testkit.Contains(t, text, v.shows)
			if strings.Contains(text, "secret") {
				t.Errorf("%s %s names another wearer: %s", pattern, request, text)
			}
		}
		for _, request := range v.refused {
			before := len(w.node.acts)
			w.ask(403, pattern, request, limited)
			testkit.Equal(t, len(w.node.acts), before)
			w.ask(200, pattern, request, unlimited)
		}
		w.ask(401, pattern, "{}", nil)
	}
	testkit.Contains(t, w.ask(200, "GET /api/v1/export", "", limited), own+"/hr,70,", own+": silent")
	testkit.Contains(t, w.ask(200, "GET /api/v1/history", "stream="+own+"/hr", limited), `"mean":70`)
	testkit.Equal(t, w.ask(200, "GET /api/v1/me", "", limited), `{"name":"ann","may":"administer","prefixes":["/alice","/bob"]}`+"\n")
}

func TestEachChangeTakesItsRightAndIsLoggedUnderTheUsersName(t *testing.T) {
	w := newWard(t)
	for level, may := range webuser.Rights() {
		header := w.add(string(may), may, "/")
		for pattern, v := range visits() {
			switch {
			case v.needs == "":
			case level < slices.Index(webuser.Rights(), v.needs):
				testkit.Contains(t, w.ask(403, pattern, v.filtered[0], header), "takes the right to "+string(v.needs))
				testkit.Equal(t, len(w.node.acts), 0)
			default:
				w.ask(200, pattern, v.filtered[0], header)
				testkit.Equal(t, <-w.node.acts, string(may))
			}
		}
	}
}

func TestAClientsOwnNameCannotPassForAUsers(t *testing.T) {
	w := newWard(t)
	ann := w.add("ann", webuser.Acknowledge, own)
	loggedAs := func(by string, header ...string) string {
		w.want(200, "api/v1/alarms/ack", fmt.Sprintf(`{"name": %q, "by": %q}`, ownAlarm, by), header...)
		return <-w.node.acts
	}
	testkit.Equal(t, loggedAs("ann", ann...), "ann")
	testkit.Equal(t, loggedAs("\rben", ann...), "ann (?ben)")
	testkit.Equal(t, loggedAs("x"+strings.Repeat("é", 31), ann...), "ann (x"+strings.Repeat("é", 28)+")")
	testkit.Equal(t, loggedAs("ann", "Authorization", "Bearer "+token), "token (ann)")
}

func TestAChangeOfUsersHoldsAtOnceAndADamagedFileAdmitsNoneOfThem(t *testing.T) {
	w := newWard(t)
	ann, ben := w.add("ann", webuser.View, own), w.add("ben", webuser.View, own)
	w.want(200, "api/v1/me", "", ann...)
	_, err := w.file.Remove("ann")
	testkit.Check(t, err)
	w.want(401, "api/v1/me", "", ann...)
	w.want(200, "api/v1/me", "", ben...)

	testkit.Check(t, os.WriteFile(w.file.Path(), []byte("{"), 0o600))
	w.want(503, "api/v1/me", "", ben...)
	w.want(200, "api/v1/me", "", "Authorization", "Bearer "+token)

	// With no users left and no single token, the dashboard does not fall back on having no login.
	testkit.Check(t, os.Remove(w.file.Path()))
	w.SetAccess(Access{Named: w.file})
	w.want(401, "api/v1/me", "", ben...)
	w.want(401, "api/v1/me", "", "Authorization", "Bearer ")
	w.want(401, "api/v1/me", "")
}
