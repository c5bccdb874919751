package web

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func (a *handler) alarms(ctx context.Context, q url.Values) (nodecall.Alarms, error) {
	active, err := strconv.ParseBool(cmp.Or(q.Get("active"), "false"))
	if err != nil {
		return nodecall.Alarms{}, badRequest{fmt.Errorf("bad active %q: use true or false", q.Get("active"))}
	}
	return a.node.Alarms(ctx, desk.Filter{Active: active})
}

func (a *handler) rules(ctx context.Context, q url.Values) (api.Rules, error) {
	prefix, err := nameIn(q, "prefix")
	if err != nil {
		return api.Rules{}, err
	}
	return a.node.Rules(ctx, nodecall.NameRequest{Name: prefix})
}

func (a *handler) deeds(ctx context.Context, q url.Values) (api.Deeds, error) {
	prefix, err := nameIn(q, "prefix")
	if err != nil {
		return api.Deeds{}, err
	}
	entries, err := logbook.Read(nil, time.Time{}, func(q history.Query) (history.Page, error) {
		return a.node.History(ctx, nodecall.HistoryRequest{Query: q, Logbook: true})
	})
	return api.DeedsIn(entries, prefix), err
}

// act serves a change that a person makes. Check is given the request's body, which is zero if that is not JSON.
func act[Answer any](do func(context.Context, api.Act) (Answer, error), check func(api.Act) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request api.Act
		if json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&request) != nil {
			request = api.Act{}
		}
		if err := check(request); err != nil {
			refuse(w, http.StatusBadRequest, err)
			return
		}
		host, _, _ := net.SplitHostPort(r.RemoteAddr)
		request.Via = "http " + host
		answer, err := do(r.Context(), request)
		if err != nil {
			refuse(w, http.StatusConflict, err)
			return
		}
		send(w, http.StatusOK, answer)
	})
}

func namesAnAlarm(request api.Act) error {
	if len(request.Name) == 0 {
		return errors.New(`the body must be JSON that names an alarm, as in {"name": "/alice/chest/alarm/v=1/seq=0"}`)
	}
	return nil
}

func namesAPrefix(request api.Act) error {
	if request.Prefix == "" {
		return errors.New(`the body must be JSON with a prefix, as in {"prefix": "/alice/chest", "rule": "spo2 < 88 for 10s"}`)
	}
	return nil
}
