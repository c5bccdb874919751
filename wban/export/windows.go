package export

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	// pageTries is how often a page is asked for, since a busy disk can outlast one call.
	pageTries = 15
	// convertingPause is the wait before asking again while the node converts an earlier release's history.
	convertingPause = 100 * time.Millisecond

	// A window starts at firstWindow, and is doubled or halved so that its blocks take about windowBytes.
	firstWindow, shortestWindow, longestWindow = time.Hour, time.Minute, 365 * 24 * time.Hour
	windowBytes                                = 8 << 20
	// A window that turns out to have more than maxWindowBytes is given up for a much shorter one.
	maxWindowBytes = 4 * windowBytes

	// beforeAll stands for a time that is earlier than any other, and leaves room to add to it.
	beforeAll = math.MinInt64 / 2
)

var errWindowTooLarge = errors.New("the window has too many blocks")

// reader goes through a node's history by one window of time after another, and feeds a merger.
type reader struct {
	source Source
	what   Selection
	merger *merger
	// length is that of the next window.
	length time.Duration
	// last is the time of the last selected sample that was in a block when the export began.
	last int64
}

// window is the answer to a query, over all its pages.
type window struct {
	parts         []history.StreamPage
	later, latest int64
	bytes         int
}

func (r *reader) run(ctx context.Context) error {
	m := r.merger
	r.length = firstWindow
	// The store comes first, so that a reading which is recorded meanwhile is seen twice and not never.
	if err := r.addAll(ctx, nodecall.HistoryRequest{Query: history.Query{Prefix: r.what.Prefix}, Stored: true}); err != nil {
		return err
	}
	w, err := r.addWindow(ctx, history.Query{Prefix: r.what.Prefix, From: m.from, Opening: true})
	if err != nil {
		return err
	}
	if r.what.OneStream && len(m.streams) == 0 {
		return ErrNoStream
	}
	// Blocks that begin later have come during the export. They are left out, or a live stream would never end.
	r.last = min(w.latest, m.to-1)
	for w.later <= r.last {
		if err := m.writeBefore(w.later); err != nil {
			return err
		}
		if w, err = r.addWindow(ctx, history.Query{Prefix: r.what.Prefix, From: w.later}); err != nil {
			return err
		}
	}
	if m.to != history.NoTime && w.later != history.NoTime {
		closing := history.Query{Prefix: r.what.Prefix, From: m.to, To: m.to, Closing: true}
		if err := r.addAll(ctx, nodecall.HistoryRequest{Query: closing}); err != nil {
			return err
		}
	}
	return m.writeBefore(history.NoTime)
}

// addAll gives the merger the answer to a request that cannot be made smaller.
func (r *reader) addAll(ctx context.Context, q nodecall.HistoryRequest) error {
	w, err := r.read(ctx, q, math.MaxInt)
	if err != nil {
		return err
	}
	return r.add(w, !q.Stored)
}

// addWindow chooses where a query ends, and gives the merger its answer.
func (r *reader) addWindow(ctx context.Context, q history.Query) (window, error) {
	for {
		q.To = min(q.From+r.length.Microseconds(), r.merger.to)
		limit := maxWindowBytes
		if r.length == shortestWindow {
			limit = math.MaxInt
		}
		w, err := r.read(ctx, nodecall.HistoryRequest{Query: q}, limit)
		if errors.Is(err, errWindowTooLarge) {
			r.length = max(r.length/16, shortestWindow)
			continue
		}
		if err != nil {
			return w, err
		}
		r.length = nextLength(r.length, w.bytes)
		return w, r.add(w, true)
	}
}

func nextLength(length time.Duration, bytes int) time.Duration {
	switch {
	case bytes > windowBytes:
		return max(length/2, shortestWindow)
	case bytes < windowBytes/4:
		return min(length*2, longestWindow)
	}
	return length
}

func (r *reader) add(w window, recorded bool) error {
	for _, part := range w.parts {
		if err := r.merger.addPage(part, recorded); err != nil {
			return fmt.Errorf("%s: %w", part.Name, err)
		}
	}
	return nil
}

// read gathers the pages of one window, unless their packets take more than a limit of bytes.
func (r *reader) read(ctx context.Context, q nodecall.HistoryRequest, limit int) (window, error) {
	w := window{later: history.NoTime}
	for {
		page, err := r.page(ctx, q)
		if err != nil {
			return w, err
		}
		w.later = min(w.later, page.Later)
		w.latest = max(w.latest, page.Latest)
		for _, part := range slices.DeleteFunc(page.Streams, r.isUnwanted) {
			w.parts = append(w.parts, part)
			for _, item := range part.Items {
				w.bytes += len(item.Wire)
			}
		}
		// In the recorded history, a stream comes before all those under it.
		if page.Resume == nil || !q.Stored && r.isUnwanted(history.StreamPage{Name: page.Resume.Name}) {
			return w, nil
		}
		if w.bytes > limit {
			return w, errWindowTooLarge
		}
		q.Resume = page.Resume
		r.report(false)
	}
}

func (r *reader) isUnwanted(part history.StreamPage) bool {
	return r.what.OneStream && !part.Name.Equal(r.what.Prefix)
}

func (r *reader) page(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	for unanswered := 0; unanswered < pageTries; {
		if err := ctx.Err(); err != nil {
			return history.Page{}, err
		}
		page, err := r.source.History(ctx, q)
		switch {
		case errors.Is(err, client.ErrNoAnswer):
			unanswered++
		case err != nil || !page.Converting:
			return page, err
		default:
			r.report(true)
			time.Sleep(convertingPause)
		}
	}
	return history.Page{}, errors.New("the node has stopped answering")
}

func (r *reader) report(converting bool) {
	if r.what.OnProgress == nil {
		return
	}
	p := Progress{Converting: converting}
	if m := r.merger; m.written > 0 && r.last > m.first {
		p.Done = min(float64(m.reached-m.first)/float64(r.last-m.first), 1)
	}
	r.what.OnProgress(p)
}
