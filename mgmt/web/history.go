package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/wban/export"
)

const (
	defaultPoints, maxPoints = 500, 10_000
	// maxHistories bounds the requests for history that are under way.
	maxHistories = 8
)

func historyRequest(q url.Values) (what export.Selection, points int, err error) {
	if what, err = selectionIn(q, "stream", time.Now()); err != nil {
		return what, 0, err
	}
	if len(what.Prefix) == 0 {
		return what, 0, errNoStreamNamed
	}
	what.OneStream = true
	points, err = strconv.Atoi(cmp.Or(q.Get("points"), strconv.Itoa(defaultPoints)))
	if err != nil || points < 1 || points > maxPoints {
		return what, 0, badRequest{fmt.Errorf("bad points %q: use 1 to %d", q.Get("points"), maxPoints)}
	}
	return what, points, nil
}

// history reads every selected sample of a stream, so it may take as long as an export.
func (a *handler) history(w http.ResponseWriter, r *http.Request, c caller) {
	what, points, err := historyRequest(r.URL.Query())
	if err != nil {
		fail(w, err)
		return
	}
	if !a.histories.TryAcquire(1) {
		refuseForNow(w, "too many other requests for history are under way")
		return
	}
	summariser := export.NewSummariser(what, points)
	err = a.runExport(w, r, c, what, summariser)
	a.histories.Release(1)

	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(ioTimeout)) // HTTP/1 always supports deadlines.
	switch {
	case errors.Is(err, export.ErrNoStream):
		refuse(w, http.StatusNotFound, fmt.Errorf("the node has no readings of %s; /api/v1/streams lists its streams", what.Prefix))
	case err != nil:
		fail(w, err)
	default:
		send(w, http.StatusOK, summariser.Summary())
	}
}
