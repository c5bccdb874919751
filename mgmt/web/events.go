package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	// maxSubscribers bounds the streams of events that are open at once.
	maxSubscribers = 128
	// A stream asks the node for news every askEvery, and shows that it is alive every beatEvery.
	askEvery, beatEvery = 100 * time.Millisecond, 15 * time.Second
	// identifyEvery is how soon a stream ends once its user has been removed.
	identifyEvery = time.Second
	// maxTold bounds the acknowledgements that one stream remembers having told of.
	maxTold = 4096
)

func eventsRequest(r *http.Request) (q follow.Request, err error) {
	parameters := r.URL.Query()
	only := parameters.Get("only")
	q.Alarms = only == "" || only == "alarms"
	q.Readings = only == "" || only == "readings"
	if !q.Alarms && !q.Readings {
		return q, badRequest{fmt.Errorf("bad only %.40q: use alarms or readings", only)}
	}
	q.After, err = follow.ParseCursor(cmp.Or(r.Header.Get("Last-Event-ID"), parameters.Get("after")))
	if err != nil {
		return q, badRequest{fmt.Errorf("bad Last-Event-ID or after: %w", err)}
	}
	q.Prefix, err = nameIn(parameters, "prefix")
	return q, err
}

// events serves server-sent events. After any failure it only ends the stream, since the client comes back with its last id.
func (a *handler) events(w http.ResponseWriter, r *http.Request, c caller) {
	q, err := eventsRequest(r)
	if err != nil {
		fail(w, err)
		return
	}
	if !a.subscribers.TryAcquire(1) {
		refuseForNow(w, fmt.Sprintf("%d streams of events are open already", maxSubscribers))
		return
	}
	defer a.subscribers.Release(1)
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // The server's deadline would cancel the request.

	out := &eventStream{w: w, told: map[string]bool{}}
	for identifiedAt := time.Now(); ; {
		asked := time.Now()
		page, err := c.Events(r.Context(), q)
		if errors.Is(err, webuser.ErrRefused) && !out.hasBegun() {
			fail(w, err)
			return
		}
		if err != nil {
			out.end()
			return
		}
		if err := out.write(page, q.After, asked); err != nil {
			return
		}
		if page.More {
			a.breaks.take()
		} else if !sleep.For(r.Context(), askEvery) {
			return
		}
		q.After = page.Next
		if time.Since(identifiedAt) >= identifyEvery {
			if !c.isStillValid() {
				return
			}
			identifiedAt = time.Now()
		}
	}
}

// eventStream writes the format text/event-stream.
type eventStream struct {
	w       http.ResponseWriter
	text    bytes.Buffer
	wroteAt time.Time
	// told has the acknowledgements so far, since the node reports one whenever its episode changes.
	told map[string]bool
}

func (s *eventStream) hasBegun() bool { return !s.wroteAt.IsZero() }

func (s *eventStream) begin() {
	if s.hasBegun() {
		return
	}
	s.w.Header().Set("Content-Type", "text/event-stream")
	s.w.Header().Set("X-Accel-Buffering", "no") // This keeps nginx from holding events back.
	s.text.WriteString("retry: 1000\n")
}

// end answers with an empty stream if the node is too busy for the first page. A browser would never retry after an error's status.
func (s *eventStream) end() {
	if !s.hasBegun() {
		s.begin()
		_ = s.flush()
	}
}

// write sends a page that was asked for at some time. It ends with the page's own id, so that even a client who has had no event can resume.
func (s *eventStream) write(page follow.Page, after follow.Cursor, asked time.Time) error {
	s.begin()
	for _, e := range page.Events {
		kind, data := s.describe(e, page, after, asked)
		if data == nil {
			continue
		}
		line, err := json.Marshal(data)
		if err != nil { // Only a time past the year 9999 fails, and no retry would mend that.
			line, _ = json.Marshal(map[string]string{"error": err.Error()})
		}
		fmt.Fprintf(&s.text, "event: %s\ndata: %s\n", kind, line)
		// The id comes last, so that a client which acts on each line never notes the id of an event that it has not had.
		if e.Cursor != (follow.Cursor{}) {
			fmt.Fprintf(&s.text, "id: %s\n", e.Cursor)
		}
		s.text.WriteString("\n")
	}
	if s.text.Len() == 0 && time.Since(s.wroteAt) < beatEvery {
		return nil
	}
	fmt.Fprintf(&s.text, "id: %s\n\n", page.Next)
	return s.flush()
}

func (s *eventStream) flush() error {
	s.wroteAt = time.Now()
	if _, err := s.text.WriteTo(deadlineWriter{s.w}); err != nil {
		return err
	}
	return http.NewResponseController(s.w).Flush()
}

// gap tells that some alarms or readings, which came after a time, can no longer be sent.
type gap struct {
	Of    follow.Kind `json:"of"`
	Since time.Time   `json:"since"`
}

// describe returns no data for an event that is not to be sent.
func (s *eventStream) describe(e follow.Event, page follow.Page, after follow.Cursor, asked time.Time) (kind follow.Kind, data any) {
	switch e.Kind {
	case follow.LostAlarms, follow.LostReadings:
		return "gap", gap{e.Kind, time.Unix(after.Wall, 0).UTC()}
	case follow.Reading:
		answers := describe(nodecall.Page{At: page.At, Packets: []ndn.Aged{e.Reading}}, asked)
		if len(answers) == 0 {
			return "", nil
		}
		return e.Kind, listedStream{Stream: answers[0].Stream(), Answer: answers[0]}
	case follow.Acknowledged:
		key := fmt.Sprint(e.Alarm.Name, e.Alarm.Episode, e.Alarm.Note)
		if s.told[key] {
			return "", nil
		}
		if len(s.told) == maxTold {
			clear(s.told)
		}
		s.told[key] = true
	case follow.Alarm:
	}
	return e.Kind, e.Alarm
}

// withTokenFromQuery lets a browser's EventSource log in, which cannot set a header (RFC 6750, section 2.3).
func withTokenFromQuery(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token := r.URL.Query().Get("access_token"); token != "" {
			r = r.Clone(r.Context())
			r.Header.Set("Authorization", "Bearer "+token)
		}
		next.ServeHTTP(w, r)
	})
}
