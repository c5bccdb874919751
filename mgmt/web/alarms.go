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
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func alarms(ctx context.Context, node api.Node, q url.Values) (nodecall.Alarms, error) {
	active, err := strconv.ParseBool(cmp.Or(q.Get("active"), "false"))
	if err != nil {
		return nodecall.Alarms{}, badRequest{fmt.Errorf("bad active %q: use true or false", q.Get("active"))}
	}
	return node.Alarms(ctx, desk.Filter{Active: active})
}

func rules(ctx context.Context, node api.Node, q url.Values) (api.Rules, error) {
	prefix, err := nameIn(q, "prefix")
	if err != nil {
		return api.Rules{}, err
	}
	return node.Rules(ctx, nodecall.NameRequest{Name: prefix})
}

func deeds(ctx context.Context, node api.Node, q url.Values) (api.Deeds, error) {
	prefix, err := nameIn(q, "prefix")
	if err != nil {
		return api.Deeds{}, err
	}
	entries, err := logbook.Read(nil, time.Time{}, func(q history.Query) (history.Page, error) {
		return node.History(ctx, nodecall.HistoryRequest{Query: q, Logbook: true})
	})
	return api.DeedsIn(entries, prefix), err
}

// act serves a change that a person makes. Check is given the request's body, which is zero if that is not JSON.
func act[Answer any](do func(api.Node, context.Context, api.Act) (Answer, error), check func(api.Act) error) route {
	return func(w http.ResponseWriter, r *http.Request, c caller) {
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
		switch answer, err := do(c, r.Context(), request); {
		case errors.Is(err, webuser.ErrRefused):
			refuse(w, http.StatusForbidden, err)
		case err != nil:
			refuse(w, http.StatusConflict, err)
		default:
			send(w, http.StatusOK, answer)
		}
	}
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
