package query

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxFetched bounds the readings that a watch holds before their turn.
	maxFetched = 16384
	// maxMisses is the run of missing readings at which a walk back in time stops.
	maxMisses = 4 * window
	// maxEpochs is how many restarts of a sensor a watch bridges at once.
	maxEpochs = 64
	// noRouteGrace rides out the restart of a node, while its routes come back.
	noRouteGrace = time.Second
)

// fetch asks for a reading that is known to exist, for as long as patience lasts.
func (w *watcher) fetch(ctx context.Context, at reading.Position, patience time.Duration) *client.Reply {
	for began := time.Now(); ; {
		r, err := w.client.Express(ctx, ndn.Interest{Name: at.In(w.stream), Lifetime: resendAfter})
		waited := time.Since(began)
		if err == nil || waited >= patience || isNoRoute(err) && waited >= noRouteGrace || !sleep(ctx, retryPause) {
			return r
		}
	}
}

// catchUp delivers everything up to head, which exists.
func (w *watcher) catchUp(ctx context.Context, head reading.Position) error {
	defer clear(w.fetched)
	for _, end := range w.epochEnds(ctx, head) {
		if end.Epoch > w.next.Epoch {
			w.next = reading.Position{Epoch: end.Epoch}
		}
		if err := w.deliverUpTo(ctx, end.Seq); err != nil {
			return err
		}
	}
	return nil
}

// epochEnds returns the last known reading of each epoch from w.next's to head's,
// as far as the epochs' first readings lead back.
func (w *watcher) epochEnds(ctx context.Context, head reading.Position) []reading.Position {
	ends := []reading.Position{head}
	for at := head; at.Epoch > w.next.Epoch && len(ends) < maxEpochs; {
		start := reading.Position{Epoch: at.Epoch}
		if w.fetched[start] == nil {
			w.fetched[start] = w.fetch(ctx, start, 2*resendAfter)
		}
		var ok bool
		if at, ok = before(w.fetched[start], start); !ok || at.Compare(w.next) < 0 {
			break
		}
		ends = append(ends, at)
	}
	slices.Reverse(ends)
	return ends
}

// before returns the reading before an epoch's first, if that names it.
func before(first *client.Reply, start reading.Position) (reading.Position, bool) {
	if first == nil {
		return start, false
	}
	at, ok := reading.PositionOf(first.Previous)
	return at, ok && at.Epoch < start.Epoch && at.Seq <= endless
}

// deliverUpTo delivers the rest of w.next's epoch. Once one reading has used up
// the patience, the others get a single try, or a long outage would be paid for
// again at each.
func (w *watcher) deliverUpTo(ctx context.Context, last uint64) error {
	var patience atomic.Int64
	patience.Store(int64(w.Patience))
	fetched := maps.Clone(w.fetched) // fetches may outlive this call
	p := newPipeline(ctx, w.next)
	defer func() { p.close() }()
	for last = min(last, endless); w.next.Seq <= last; {
		p.fill(window, last, func(ctx context.Context, at reading.Position) *client.Reply {
			if r := fetched[at]; r != nil {
				return r
			}
			return w.fetch(ctx, at, time.Duration(patience.Load()))
		})
		r := p.take(func() { w.stall("%s exists but cannot be reached; waiting", w.next.In(w.stream)) })
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if r != nil {
			if err := w.emit(r); err != nil {
				return err
			}
			continue
		}
		patience.Store(0)
		if w.skip(w.next.Seq); w.gap.To-w.gap.From >= maxMisses && last-w.gap.To > maxFetched {
			w.skip(last - maxFetched) // no producer keeps more than that
			p.close()
			p = newPipeline(ctx, w.next)
		}
	}
	return w.reportGap()
}

// rewind walks back from head, and returns the oldest reading that can be had
// and was born at or after cutoff; or the one after head, if there is none.
func (w *watcher) rewind(ctx context.Context, head *client.Reply, cutoff mono.Time) reading.Position {
	at, _ := reading.PositionOf(head.Name)
	oldest := at.Next()
	for misses, batch := 0, []*client.Reply{head}; ctx.Err() == nil; batch = w.fetchBackFrom(ctx, at) {
		for _, r := range batch {
			switch {
			case r == nil:
				misses++
			case r.Born < cutoff:
				return oldest
			default:
				if misses, oldest = 0, at; len(w.fetched) < maxFetched {
					w.fetched[at] = r
				}
			}
			more := misses < maxMisses
			if at.Seq > 0 {
				at.Seq--
			} else {
				at, more = before(r, at)
			}
			if !more {
				return oldest
			}
		}
	}
	return oldest
}

// fetchBackFrom fetches a window of readings at once, from at downward, within its epoch.
func (w *watcher) fetchBackFrom(ctx context.Context, at reading.Position) []*client.Reply {
	batch := make([]*client.Reply, min(at.Seq, window-1)+1)
	var fetches sync.WaitGroup
	for i := range batch {
		fetches.Go(func() {
			batch[i] = w.fetch(ctx, reading.Position{Epoch: at.Epoch, Seq: at.Seq - uint64(i)}, retryPause)
		})
	}
	fetches.Wait()
	return batch
}
