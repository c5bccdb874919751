package web

import (
	"context"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/wban/alarm/desk"
)

// Events gives a new subscriber all that the node has, and each page an acknowledgement.
func (n blabbingNode) Events(ctx context.Context, q follow.Request) (follow.Page, error) {
	page := follow.Page{Next: follow.Cursor{Run: 1, Alarm: q.After.Alarm + 1}}
	held, err := n.Alarms(ctx, desk.Filter{})
	page.Events = []follow.Event{{Kind: follow.Acknowledged, Alarm: new(alarmOf(ownAlarm, own))}}
	if q.After != (follow.Cursor{}) {
		return page, err
	}
	for _, a := range held.Alarms {
		page.Events = append(page.Events, follow.Event{Kind: follow.Alarm, Alarm: &a})
	}
	for _, packet := range n.stored {
		page.Events = append(page.Events, follow.Event{Kind: follow.Reading, Reading: packet, Cursor: page.Next})
	}
	page.Events = append(page.Events, follow.Event{Kind: follow.LostReadings})
	return page, err
}

// follow returns all the events of a user who is removed once the stream has begun.
func (w *ward) follow(prefix, query string) string {
	bearer := w.add("follower", webuser.View, prefix)[1]
	url := w.URL() + "api/v1/events?access_token=" + strings.TrimPrefix(bearer, "Bearer ") + query
	request, err := http.NewRequestWithContext(w.t.Context(), http.MethodGet, url, nil)
	testkit.Check(w.t, err)
	response, err := w.browser.RoundTrip(request)
	testkit.Check(w.t, err)
	defer response.Body.Close()
	testkit.Equal(w.t, response.Header.Get("Content-Type"), "text/event-stream")
	_, err = w.file.Remove("follower")
	testkit.Check(w.t, err)
	text, err := io.ReadAll(response.Body)
	testkit.Check(w.t, err)
	return string(text)
}

func TestAStreamHasOnlyItsUsersWearersAndEndsWithTheUser(t *testing.T) {
	t.Parallel()
	w := newWard(t)
	testkit.Contains(t, w.follow("/", ""), other+"/hr", othersAlarm)
	text := w.follow(own, "")
	id := follow.Cursor{Run: 1, Alarm: 1}.String()
	testkit.Contains(t, text, "event: reading\ndata: {\"stream\":\"/alice/hr\"", "}\nid: "+id+"\n\n", ownAlarm, `"shared":true`, "event: gap\ndata: {\"of\":\"readings\"")
	testkit.Equal(t, strings.Contains(text, "secret"), false)
	testkit.Equal(t, strings.Count(text, "event: acknowledged"), 1)
	testkit.Equal(t, strings.Contains(w.follow(own, "&after="+id), "event: reading"), false)
}

func TestABadSubscriptionIsRefusedBeforeItBegins(t *testing.T) {
	w := newWard(t)
	ann := w.add("ann", webuser.View, own)
	w.want(403, "api/v1/events?prefix="+other, "", ann...)
	w.want(401, "api/v1/events?access_token=wrong", "")
	testkit.Contains(t, w.want(400, "api/v1/events?only=all", "", ann...), "use alarms or readings")
	testkit.Contains(t, w.want(400, "api/v1/events", "", append(ann, "Last-Event-ID", "7")...), "bad Last-Event-ID")
	testkit.Check(t, w.api.subscribers.Acquire(t.Context(), maxSubscribers))
	w.want(429, "api/v1/events", "", ann...)
}

// The answers are held against the description in test/openapi_test.go.
func TestTheDescriptionHasEveryRouteOfTheAPIAndNoOther(t *testing.T) {
	var described struct {
		Paths map[string]map[string]any `yaml:"paths"`
	}
	testkit.Check(t, yaml.Unmarshal([]byte(serve(t, Access{Token: token}, fakeNode{}).want(200, "api/v1/openapi.yaml", "")), &described))
	patterns := []string{"GET /api/"}
	for path, operations := range described.Paths {
		for method := range operations {
			patterns = append(patterns, strings.ToUpper(method)+" "+path)
		}
	}
	served := slices.AppendSeq([]string{"GET /metrics", "GET /healthz", "GET /api/v1/openapi.yaml"}, maps.Keys(newHandler().routes()))
	testkit.Equal(t, slices.Sorted(slices.Values(patterns)), slices.Sorted(slices.Values(served)))
}
