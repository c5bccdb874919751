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

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/metrics"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	maxBody = 8 << 10
	// maxCount bounds the parameter count.
	maxCount = 1000
	// healthEvery bounds the work that can be caused without the token.
	healthEvery = time.Second
)

type handler struct {
	client *client.Client
	// calls and exports bound those that are under way. More wait, or are refused.
	calls, exports chan struct{}

	mu        sync.Mutex
	checkedAt time.Time
	illness   error
}

func newAPI(c *client.Client) *handler {
	return &handler{client: c, calls: make(chan struct{}, 1), exports: make(chan struct{}, 2)}
}

func (a *handler) routes() map[string]http.Handler {
	return map[string]http.Handler{
		"GET /api/v1/status":      endpoint(a, plain[api.Status](a, api.VerbStatus)),
		"GET /api/v1/alarms":      endpoint(a, plain[nodecall.Alarms](a, nodecall.VerbAlarms)),
		"GET /api/v1/topology":    endpoint(a, a.topology),
		"GET /api/v1/store":       endpoint(a, a.store),
		"GET /api/v1/streams":     endpoint(a, a.streams),
		"GET /api/v1/recent":      endpoint(a, a.recent),
		"GET /api/v1/export":      http.HandlerFunc(a.export),
		"POST /api/v1/alarms/ack": http.HandlerFunc(a.acknowledge),
		"GET /api/": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			refuse(w, http.StatusNotFound, fmt.Errorf("there is no GET %s", r.URL.Path))
		}),
	}
}

// badRequest marks an error as the caller's.
type badRequest struct{ error }

func refuse(w http.ResponseWriter, code int, err error) {
	send(w, code, map[string]string{"error": err.Error()})
}

func send[V any](w http.ResponseWriter, code int, v V) {
	body, err := json.Marshal(v)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(append(body, '\n')) // the caller has gone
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
		if <-a.calls; err != nil {
			fail(w, err)
		} else {
			send(w, http.StatusOK, v)
		}
	})
}

func call[V, Request any](ctx context.Context, a *handler, verb string, request Request) (V, error) {
	v, err := client.Call[V](ctx, a.client, verb, request)
	if errors.Is(err, client.ErrNotSoma) {
		err = errors.New("the node does not answer")
	}
	return v, err
}

func plain[V any](a *handler, verb string) func(context.Context, url.Values) (V, error) {
	return func(ctx context.Context, _ url.Values) (V, error) { return call[V](ctx, a, verb, struct{}{}) }
}

func (a *handler) topology(ctx context.Context, _ url.Values) (members.Topology, error) {
	return call[members.Topology](ctx, a, api.VerbTopology, struct{}{})
}

// nameIn reads a parameter. One that is missing is the root.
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
	if r.Count, err = strconv.Atoi(cmp.Or(q.Get("count"), "100")); err != nil || r.Count < 1 || r.Count > maxCount {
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
	return call[api.Ranking](ctx, a, api.VerbRanking, request)
}

func (a *handler) acknowledge(w http.ResponseWriter, r *http.Request) {
	var request nodecall.NameRequest
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&request); err != nil || len(request.Name) == 0 {
		refuse(w, http.StatusBadRequest, errors.New(`the body must be JSON that names an alarm, as in {"name": "/alice/chest/alarm/v=1/seq=0"}`))
	} else if seen, err := call[nodecall.Alarms](r.Context(), a, api.VerbAck, request); err != nil {
		refuse(w, http.StatusConflict, err)
	} else {
		send(w, http.StatusOK, seen)
	}
}

// health needs no token, so it tells nothing of the wearers, nor of the host.
func (a *handler) health(w http.ResponseWriter, _ *http.Request) {
	a.mu.Lock()
	if time.Since(a.checkedAt) >= healthEvery {
		var s api.Status
		if s, a.illness = call[api.Status](context.Background(), a, api.VerbStatus, struct{}{}); s.Disk.Error != "" {
			a.illness = errors.New("the disk cannot be written")
		} else if s.Keys != nil && s.Keys.KeyStatus != "active" {
			a.illness = errors.New("the node's key is not in force")
		}
		a.checkedAt = time.Now()
	}
	illness := a.illness
	a.mu.Unlock()
	if illness != nil {
		http.Error(w, illness.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (a *handler) snapshot() (*metrics.Snapshot, error) {
	ctx := context.Background()
	status, statusErr := call[api.Status](ctx, a, api.VerbStatus, struct{}{})
	ranking, rankingErr := call[api.Ranking](ctx, a, api.VerbRanking, api.CountRequest{})
	alarms, alarmsErr := call[nodecall.Alarms](ctx, a, nodecall.VerbAlarms, struct{}{})
	members, err := call[api.Members](ctx, a, api.VerbMembers, struct{}{})
	return &metrics.Snapshot{Status: status, Ranking: ranking, Alarms: alarms.Alarms, Members: members.Members}, cmp.Or(statusErr, rankingErr, alarmsErr, err)
}
