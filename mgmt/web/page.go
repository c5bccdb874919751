package web

import (
	"context"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"golang.org/x/sync/semaphore"

	"github.com/soma-ndn/soma/mgmt/board"
	"github.com/soma-ndn/soma/wban/export"
)

// This file has what only the page uses. Its routes are no part of the API, and change with the page.

//go:embed page/*.html page/*.css page/*.js page/*.svg page/uplot
var pageFiles embed.FS

const (
	// maxPages bounds those that are open at once. It leaves half of the connections for requests.
	maxPages = maxConnections / 2
	// maxIntervals bounds the points of a trend, and maxSpan its time.
	maxIntervals, maxSpan = 4000, 366 * 24 * time.Hour
	// A browser cannot give a WebSocket a header. So the page offers pageProtocol, and its token as a second protocol, after tokenProtocol.
	pageProtocol, tokenProtocol = "soma-page", "bearer."
	// recheckEvery is how often the user of an open page is identified again.
	recheckEvery = time.Second
)

var errOtherUser = errors.New("the user's rights have changed")

// pages serves the open pages.
type pages struct {
	board.Boards
	open *semaphore.Weighted
	// life ends when the server closes, which does not otherwise end a WebSocket.
	life context.Context
	end  context.CancelFunc
}

func newPages() *pages {
	p := &pages{open: semaphore.NewWeighted(maxPages)}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

func (s *Server) addPageRoutes(mux *http.ServeMux) {
	files, _ := fs.Sub(pageFiles, "page") // Sub fails only for a malformed path.
	mux.Handle("GET /", http.FileServerFS(files))
	mux.Handle("GET /page/live", withTokenFromProtocol(s.guarded(s.private(s.live))))
	mux.Handle("GET /page/past", s.guarded(s.private(overTime(s.api, board.ReadPast))))
	mux.Handle("GET /page/trend", s.guarded(s.private(overTime(s.api, export.MakeTrend))))
}

func withTokenFromProtocol(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for protocol := range strings.SplitSeq(r.Header.Get("Sec-WebSocket-Protocol"), ",") {
			encoded, isToken := strings.CutPrefix(strings.TrimSpace(protocol), tokenProtocol)
			if token, err := base64.RawURLEncoding.DecodeString(encoded); isToken && err == nil {
				r = r.Clone(r.Context())
				r.Header.Set("Authorization", "Bearer "+string(token))
			}
		}
		next.ServeHTTP(w, r)
	})
}

// live pushes a page its changes. It uses a WebSocket because a browser keeps only six HTTP connections
// to one host, so that with an endless response for each, a sixth tab would block every Acknowledge.
func (s *Server) live(w http.ResponseWriter, r *http.Request, c caller) {
	if !s.pages.open.TryAcquire(1) {
		refuseForNow(w, "too many other pages are open")
		return
	}
	defer s.pages.open.Release(1)
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{pageProtocol}}) // It refuses a page of another origin.
	if err != nil {
		return
	}
	defer conn.CloseNow() //nolint:errcheck // The page connects again, whatever has happened.
	ctx, cancel := context.WithCancel(s.pages.life)
	defer cancel()
	focus := make(chan board.Focus)
	go func() {
		defer cancel()
		readFocus(ctx, conn, focus)
	}()
	checkedAt := time.Now()
	err = s.pages.Serve(ctx, board.Viewer{Node: c, User: c.user, Focus: focus, Send: func(m board.Message) error {
		if time.Since(checkedAt) >= recheckEvery {
			checkedAt = time.Now()
			if user, _, err := s.identify(r); err != nil || !reflect.DeepEqual(user, c.user) {
				return errOtherUser
			}
		}
		writing, cancel := context.WithTimeout(ctx, ioTimeout)
		defer cancel()
		return wsjson.Write(writing, conn, m)
	}})
	s.log.Debug("a page has gone", "error", err)
}

// readFocus returns when the page has gone, or has sent something else.
func readFocus(ctx context.Context, conn *websocket.Conn, into chan<- board.Focus) {
	// A focus costs a call of the node, so a page that sends a flood of them is slowed down.
	for pace := time.Tick(50 * time.Millisecond); ; <-pace {
		var focus board.Focus
		_, text, err := conn.Read(ctx)
		if err != nil || json.Unmarshal(text, &focus) != nil {
			return
		}
		select {
		case into <- focus:
		case <-ctx.Done():
			return
		}
	}
}

// overTime serves what a wearer's page shows of a name over some time. It waits its turn among the requests for history.
func overTime[V any](a *handler, read func(context.Context, export.Source, export.Selection, int) (V, error)) route {
	return func(w http.ResponseWriter, r *http.Request, c caller) {
		what, intervals, err := pastRequest(r)
		if err != nil {
			fail(w, err)
			return
		}
		_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // The server's deadline would cancel the request.
		if a.histories.Acquire(r.Context(), 1) != nil {
			return
		}
		what.OnProgress = func(export.Progress) { a.breaks.take() }
		answer, err := read(r.Context(), c, what, intervals)
		a.histories.Release(1)

		w = deadlineWriter{w}
		if err != nil {
			fail(w, err)
			return
		}
		send(w, http.StatusOK, answer)
	}
}

func pastRequest(r *http.Request) (what export.Selection, intervals int, err error) {
	what, err = selectionIn(r.URL.Query(), "name", time.Now())
	if err != nil {
		return what, 0, err
	}
	if what.From.IsZero() || what.To.IsZero() || what.To.Sub(what.From) > maxSpan {
		return what, 0, badRequest{errors.New("give a from and a to that are at most 366 days apart")}
	}
	intervals, err = strconv.Atoi(r.URL.Query().Get("points"))
	if err != nil || intervals < 1 || intervals > maxIntervals {
		return what, 0, badRequest{fmt.Errorf("bad points %q: use 1 to %d", r.URL.Query().Get("points"), maxIntervals)}
	}
	return what, intervals, nil
}
