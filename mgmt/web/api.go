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
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
)

const (
	maxBody = 8 << 10
	// maxCount bounds the parameter count.
	maxCount = 1000
	// healthEvery is how long /healthz reuses its result, which bounds the work that can be caused without the token.
	healthEvery = time.Second
)

// handler serves the JSON API and /healthz.
type handler struct {
	node api.Node
	// calls is a semaphore for the calls of the node. A request waits if it is full.
	calls chan struct{}
	// A request for a download or for history is refused if its semaphore is full.
	exports, histories *semaphore.Weighted
	breaks             breaks

	mu        sync.Mutex
	checkedAt time.Time
	healthErr error // the result of the check at checkedAt
}

func newHandler(node api.Node) *handler {
	return &handler{node: node, calls: make(chan struct{}, 1), exports: semaphore.NewWeighted(maxExports), histories: semaphore.NewWeighted(maxHistories)}
}

func (a *handler) routes() map[string]http.Handler {
	return map[string]http.Handler{
		"GET /api/v1/status":        endpoint(a, withoutParameters(a.node.Status)),
		"GET /api/v1/alarms":        endpoint(a, a.alarms),
		"GET /api/v1/alarms/log":    endpoint(a, a.deeds),
		"GET /api/v1/rules":         endpoint(a, a.rules),
		"GET /api/v1/topology":      endpoint(a, withoutParameters(a.node.Topology)),
		"GET /api/v1/store":         endpoint(a, a.store),
		"GET /api/v1/streams":       endpoint(a, a.streams),
		"GET /api/v1/recent":        endpoint(a, a.recent),
		"GET /api/v1/export":        http.HandlerFunc(a.export),
		"GET /api/v1/history":       http.HandlerFunc(a.history),
		"POST /api/v1/alarms/ack":   act(a.node.Acknowledge, namesAnAlarm),
		"POST /api/v1/alarms/end":   act(a.node.End, namesAnAlarm),
		"POST /api/v1/alarms/pause": act(a.node.Pause, namesAnAlarm),
		"POST /api/v1/rules/set":    act(a.node.SetRule, namesAPrefix),
		"POST /api/v1/rules/remove": act(a.node.RemoveRule, namesAPrefix),
		"GET /api/": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			refuse(w, http.StatusNotFound, fmt.Errorf("there is no GET %s", r.URL.Path))
		}),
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
	if _, bad := errors.AsType[badRequest](err); bad {
		refuse(w, http.StatusBadRequest, err)
	} else {
		refuse(w, http.StatusServiceUnavailable, err)
	}
}

// endpoint serves one call at a time, so that however many browsers ask, forwarding keeps its turn.
func endpoint[V any](a *handler, get func(context.Context, url.Values) (V, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case a.calls <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		v, err := get(r.Context(), r.URL.Query())
		<-a.calls
		if err != nil {
			fail(w, err)
		} else {
			send(w, http.StatusOK, v)
		}
	})
}

func withoutParameters[V any](get func(context.Context) (V, error)) func(context.Context, url.Values) (V, error) {
	return func(ctx context.Context, _ url.Values) (V, error) { return get(ctx) }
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

func (a *handler) store(ctx context.Context, q url.Values) (api.Ranking, error) {
	request, err := countRequest(q, "prefix")
	if err != nil {
		return api.Ranking{}, err
	}
	return a.node.Ranking(ctx, request)
}

// health needs no token, so its answer says nothing about the wearers or the host.
func (a *handler) health(w http.ResponseWriter, _ *http.Request) {
	if err := a.checkHealth(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (a *handler) checkHealth() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if time.Since(a.checkedAt) < healthEvery {
		return a.healthErr
	}
	s, err := a.node.Status(context.Background())
	switch {
	case s.Disk.Error != "":
		err = errors.New("the disk cannot be written")
	case s.Keys != nil && s.Keys.KeyStatus != "active":
		err = errors.New("the node's key is not in force")
	}
	a.healthErr = err
	a.checkedAt = time.Now()
	return err
}
