package web

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
)

const (
	maxBody = 8 << 10
	// maxCount bounds the parameter count.
	maxCount    = 1000
	eventsRoute = "GET /api/v1/events"
)

// handler serves the JSON API. It has no node of its own: each route is given its caller's.
type handler struct {
	// calls is a semaphore for the calls of the node. A request waits if it is full.
	calls chan struct{}
	// A request for a download, for history or for a report is refused if its semaphore is full.
	exports, histories, reports *semaphore.Weighted
	breaks                      breaks
	// So is an upload, or a stream of events.
	uploads, subscribers *semaphore.Weighted
	rates                rates
}

func newHandler() *handler {
	return &handler{
		calls:   make(chan struct{}, 1),
		exports: semaphore.NewWeighted(maxExports), histories: semaphore.NewWeighted(maxHistories), reports: semaphore.NewWeighted(maxReports),
		uploads: semaphore.NewWeighted(uploadRoom), subscribers: semaphore.NewWeighted(maxSubscribers), rates: rates{limiters: map[string]*rate.Limiter{}},
	}
}

func (a *handler) routes() map[string]route {
	return map[string]route{
		"GET /api/v1/me":            me,
		"GET /api/v1/status":        endpoint(a, withoutParameters(api.Node.Status)),
		"GET /api/v1/alarms":        endpoint(a, alarms),
		"GET /api/v1/alarms/log":    endpoint(a, deeds),
		"GET /api/v1/rules":         endpoint(a, rules),
		"GET /api/v1/topology":      endpoint(a, withoutParameters(api.Node.Topology)),
		"GET /api/v1/store":         endpoint(a, store),
		"GET /api/v1/streams":       endpoint(a, streams),
		"GET /api/v1/recent":        endpoint(a, recent),
		"GET /api/v1/export":        a.export,
		"GET /api/v1/history":       a.history,
		"GET /api/v1/wearers":       a.wearers,
		eventsRoute:                 a.events,
		"POST /api/v1/readings":     a.publish,
		"POST /api/v1/alarms/ack":   act(api.Node.Acknowledge, namesAnAlarm),
		"POST /api/v1/alarms/end":   act(api.Node.End, namesAnAlarm),
		"POST /api/v1/alarms/pause": act(api.Node.Pause, namesAnAlarm),
		"POST /api/v1/rules/set":    act(api.Node.SetRule, namesAPrefix),
		"POST /api/v1/rules/remove": act(api.Node.RemoveRule, namesAPrefix),
		"GET /api/": func(w http.ResponseWriter, r *http.Request, _ caller) {
			refuse(w, http.StatusNotFound, fmt.Errorf("there is no GET %s", r.URL.Path))
		},
	}
}

// badRequest marks an error as the caller's.
type badRequest struct{ error }

var errNoStreamNamed = badRequest{errors.New("name a stream, as in ?stream=/alice/chest/hr")}

func refuse(w http.ResponseWriter, code int, err error) {
	send(w, code, map[string]string{"error": err.Error()})
}

// refuseForNow answers a request that may succeed once others have ended.
func refuseForNow(w http.ResponseWriter, why string) {
	w.Header().Set("Retry-After", "1")
	refuse(w, http.StatusTooManyRequests, errors.New(why))
}

func send[V any](w http.ResponseWriter, code int, v V) {
	body, err := json.Marshal(v)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(body, '\n')) // A write fails only if the caller has gone.
}

func fail(w http.ResponseWriter, err error) {
	switch _, bad := errors.AsType[badRequest](err); {
	case bad:
		refuse(w, http.StatusBadRequest, err)
	case errors.Is(err, webuser.ErrRefused):
		refuse(w, http.StatusForbidden, err)
	default:
		refuse(w, http.StatusServiceUnavailable, err)
	}
}

// endpoint serves one call at a time, so that however many browsers ask, forwarding keeps its turn.
func endpoint[V any](a *handler, get func(context.Context, api.Node, url.Values) (V, error)) route {
	return func(w http.ResponseWriter, r *http.Request, c caller) {
		select {
		case a.calls <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		v, err := get(r.Context(), c, r.URL.Query())
		<-a.calls
		if err != nil {
			fail(w, err)
		} else {
			send(w, http.StatusOK, v)
		}
	}
}

func withoutParameters[V any](get func(api.Node, context.Context) (V, error)) func(context.Context, api.Node, url.Values) (V, error) {
	return func(ctx context.Context, node api.Node, _ url.Values) (V, error) { return get(node, ctx) }
}

// nameIn reads a parameter as a name. A missing parameter stands for the root.
func nameIn(q url.Values, key string) (ndn.Name, error) {
	name, err := ndn.ParseName(cmp.Or(q.Get(key), "/"))
	if err == nil && len(name) > 1024 {
		err = errors.New("a name has at most 1024 bytes")
	}
	if err != nil {
		return nil, badRequest{fmt.Errorf("%s: %w", key, err)}
	}
	return name, nil
}

func countRequest(q url.Values, nameKey string) (r api.CountRequest, err error) {
	r.Count, err = strconv.Atoi(cmp.Or(q.Get("count"), "100"))
	if err != nil || r.Count < 1 || r.Count > maxCount {
		return r, badRequest{fmt.Errorf("bad count %q: use 1 to %d", q.Get("count"), maxCount)}
	}
	r.Name, err = nameIn(q, nameKey)
	return r, err
}

func store(ctx context.Context, node api.Node, q url.Values) (api.Ranking, error) {
	request, err := countRequest(q, "prefix")
	if err != nil {
		return api.Ranking{}, err
	}
	return node.Ranking(ctx, request)
}
