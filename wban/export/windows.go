package export

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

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

	// beforeAll stands for a time that is earlier than any other, and leaves room to add to it.
	beforeAll = math.MinInt64 / 2
)

// reader goes through a node's history by one window of time after another, and feeds a merger.
type reader struct {
	source Source
	what   Selection
	merger *merger
}

// window is what a query has shown, over all its pages.
type window struct {
	later, latest int64
	bytes         int
}

func (r *reader) run(ctx context.Context) error {
	m := r.merger
	length := firstWindow
	q := history.Query{Prefix: r.what.Prefix, From: m.from, To: min(m.from+length.Microseconds(), m.to), Opening: true}
	w, err := r.read(ctx, nodecall.HistoryRequest{Query: q})
	if err != nil {
		return err
	}
	if _, err := r.read(ctx, nodecall.HistoryRequest{Query: q, Stored: true}); err != nil {
		return err
	}
	// Blocks that come during the export are left out, or a live stream would never end.
	first, last := w.later, min(w.latest, m.to-1)
	for w.later <= last {
		if err := m.writeBefore(w.later); err != nil {
			return err
		}
		r.report(Progress{Done: float64(w.later-first) / float64(last-first+1)})
		length = nextLength(length, w.bytes)
		q = history.Query{Prefix: q.Prefix, From: w.later, To: min(w.later+length.Microseconds(), m.to)}
		if w, err = r.read(ctx, nodecall.HistoryRequest{Query: q}); err != nil {
			return err
		}
	}
	if m.to != history.NoTime && w.later != history.NoTime {
		q = history.Query{Prefix: q.Prefix, From: m.to, To: m.to, Closing: true}
		if _, err := r.read(ctx, nodecall.HistoryRequest{Query: q}); err != nil {
			return err
		}
	}
	return m.writeBefore(history.NoTime)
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

// read gives the merger all the pages of one window.
func (r *reader) read(ctx context.Context, q nodecall.HistoryRequest) (window, error) {
	w := window{later: history.NoTime}
	for {
		page, err := r.page(ctx, q)
		if err != nil {
			return w, err
		}
		w.later = min(w.later, page.Later)
		w.latest = max(w.latest, page.Latest)
		for _, part := range page.Streams {
			for _, item := range part.Items {
				w.bytes += len(item.Wire)
			}
			if err := r.merger.addPage(part, !q.Stored); err != nil {
				return w, fmt.Errorf("%s: %w", part.Name, err)
			}
		}
		if page.Resume == nil {
			return w, nil
		}
		q.Resume = page.Resume
	}
}

func (r *reader) page(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	for unanswered := 0; unanswered < pageTries; {
		page, err := r.source.History(ctx, q)
		switch {
		case errors.Is(err, nodecall.ErrNoAnswer):
			unanswered++
		case err != nil || !page.Converting:
			return page, err
		default:
			r.report(Progress{Converting: true})
			time.Sleep(convertingPause)
		}
	}
	return history.Page{}, errors.New("the node has stopped answering")
}

func (r *reader) report(p Progress) {
	if r.what.OnProgress != nil {
		r.what.OnProgress(p)
	}
}
