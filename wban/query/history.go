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
	// leastTimeout is four tries, so that an ordinary loss is not taken for a gap.
	leastTimeout = 4 * resendAfter
)

// ask repeats an Interest for something that is thought to exist, for as long as
// patience lasts. It returns nil if nothing came.
func (w *watcher) ask(ctx context.Context, interest ndn.Interest, patience time.Duration) *client.Reply {
	ctx, cancel := context.WithTimeout(ctx, max(patience, leastTimeout))
	defer cancel()
	interest.Lifetime = getTimeout
	for began := time.Now(); ; {
		r, err := insist(ctx, func(ctx context.Context) (*client.Reply, error) { return w.client.Express(ctx, interest) })
		if !isNoRoute(err) || time.Since(began) >= min(patience, noRouteGrace) || !sleep(ctx, retryPause) {
			return r
		}
	}
}

func (w *watcher) fetch(ctx context.Context, at reading.Position, patience time.Duration) *client.Reply {
	i := ndn.Interest{Name: at.In(w.stream)}
	for limit := time.Now().Add(w.Timeout); ; {
		h := w.holders.Load().of(at)
		if h != nil && h.reachable {
			if r := w.ask(ctx, ndn.Interest{Name: i.Name, Hint: h.hint}, 0); r != nil {
				return r
			}
		}
		// It is no gap while somebody is known to hold it.
		r := w.ask(ctx, i, patience)
		if r != nil || h == nil || h.reachable || time.Now().After(limit) || !sleep(ctx, pollPause) {
			return r
		}
		w.findHolders(ctx)
	}
}

func (w *watcher) findHolders(ctx context.Context) {
	if all := findHolders(ctx, w.client, w.stream); ctx.Err() == nil || w.holders.Load() == nil {
		w.holders.Store(&all)
	}
}

// catchUp delivers everything up to head, which exists.
func (w *watcher) catchUp(ctx context.Context, head reading.Position) error {
	defer clear(w.fetched)
	if head != w.next || w.holders.Load() == nil {
		w.findHolders(ctx)
	}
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
// as far as the epochs' first readings and the holders lead back.
func (w *watcher) epochEnds(ctx context.Context, head reading.Position) []reading.Position {
	ends := []reading.Position{head}
	for at := head; at.Epoch > w.next.Epoch && len(ends) < maxEpochs; {
		start := reading.Position{Epoch: at.Epoch}
		if w.fetched[start] == nil {
			w.fetched[start] = w.fetch(ctx, start, noRouteGrace)
		}
		var ok bool
		if at, ok = w.before(ctx, w.fetched[start], start); !ok || at.Epoch < w.next.Epoch {
			at, ok = w.lastOf(ctx, w.next.Epoch) // the chain is broken, but we know of our own
		}
		if !ok || at.Compare(w.next) < 0 {
			break
		}
		ends = append(ends, at)
	}
	slices.Reverse(ends)
	return ends
}

// before returns the reading before an epoch's first. A producer may not know of
// its earlier runs, and its first reading may be lost, so the holders have a say.
func (w *watcher) before(ctx context.Context, first *client.Reply, start reading.Position) (reading.Position, bool) {
	named, isNamed := w.previous(ctx, first, start)
	if held, isHeld := w.holders.Load().newestBefore(start); isHeld && (!isNamed || held.Compare(named) > 0) {
		return held, true
	}
	return named, isNamed
}

// previous follows the link in an epoch's first reading. What that names is only the
// last that its producer knew of, and may be an epoch alone, so the network is asked too.
func (w *watcher) previous(ctx context.Context, first *client.Reply, start reading.Position) (reading.Position, bool) {
	if first == nil {
		return start, false
	}
	version, _ := first.Previous.Cut()
	epoch, ok := version.Number(ndn.TypeVersion)
	if !ok || epoch >= start.Epoch {
		return start, false
	}
	named, isNamed := reading.PositionOf(first.Previous)
	if held, isHeld := w.lastOf(ctx, epoch); isHeld && (!isNamed || held.Seq > named.Seq) {
		return held, true
	}
	return named, isNamed
}

// lastOf returns the newest reading of an epoch that anybody within reach holds.
func (w *watcher) lastOf(ctx context.Context, epoch uint64) (at reading.Position, ok bool) {
	if r := w.ask(ctx, ndn.Interest{Name: w.stream.Append(ndn.Numbered(ndn.TypeVersion, epoch)), CanBePrefix: true}, 0); r != nil {
		at, ok = reading.PositionOf(r.Name)
	}
	if held, found := w.holders.Load().newestBefore(reading.Position{Epoch: epoch + 1}); found && held.Epoch == epoch && (!ok || held.Seq > at.Seq) {
		return held, true
	}
	return at, ok
}

// deliverUpTo delivers the rest of w.next's epoch. Once one reading has used up
// the patience the others get little, or a long outage would be paid for again at
// each. A window of successes restores it.
func (w *watcher) deliverUpTo(ctx context.Context, last uint64) error {
	var successes atomic.Int64
	successes.Store(window)
	fetched := maps.Clone(w.fetched) // fetches may outlive this call
	fetch := func(ctx context.Context, at reading.Position) *client.Reply {
		switch {
		case fetched[at] != nil:
			return fetched[at]
		case successes.Load() < window:
			return w.fetch(ctx, at, 0)
		}
		return w.fetch(ctx, at, w.Timeout)
	}
	p := newPipeline(ctx, w.next)
	defer func() { p.close() }()
	for last = min(last, endless); w.next.Seq <= last; {
		p.fill(window, last, fetch)
		r := p.take(func() { w.stall("%s exists but cannot be reached; waiting%s", w.next.In(w.stream), w.holderOf(w.next)) })
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if r != nil {
			successes.Add(1)
			if err := w.emit(r); err != nil {
				return err
			}
			continue
		}
		successes.Store(0)
		if w.skip(w.next.Seq); w.gap.To-w.gap.From >= maxMisses && last-w.gap.To > maxMisses {
			p.close()
			w.skipLostHistory(ctx, last)
			p = newPipeline(ctx, w.next)
		}
	}
	return w.reportGap()
}

// skipLostHistory passes over a long hole by bisection. Producers keep their latest
// readings, so after so many misses what is held is taken to be a run that ends at last,
// or where a holder's next run starts.
func (w *watcher) skipLostHistory(ctx context.Context, last uint64) {
	for _, h := range *w.holders.Load() {
		if at, ok := h.spans.FirstMissing(w.next); ok && h.reachable && at.Epoch == w.next.Epoch {
			last = min(last, at.Seq)
		}
	}
	for held := last; w.next.Seq < held && ctx.Err() == nil; {
		if middle := w.next.Seq + (held-w.next.Seq)/2; w.fetch(ctx, reading.Position{Epoch: w.next.Epoch, Seq: middle}, 0) != nil {
			held = middle
		} else {
			w.skip(middle)
		}
	}
}

// rewind walks back from head, and returns the oldest reading that can be had
// and was born at or after cutoff; or the one after head, if there is none.
func (w *watcher) rewind(ctx context.Context, head *client.Reply, cutoff mono.Time) reading.Position {
	at, _ := reading.PositionOf(head.Name)
	oldest := at.Next()
	w.findHolders(ctx)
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
			reached, more := at, misses < maxMisses
			if at.Seq > 0 {
				at.Seq--
			} else {
				at, more = w.before(ctx, r, at)
			}
			if !more { // the holders may know of more, beyond a hole
				if at, more = w.holders.Load().newestBefore(reached); !more {
					return oldest
				}
				misses = 0
				break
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
			batch[i] = w.fetch(ctx, reading.Position{Epoch: at.Epoch, Seq: at.Seq - uint64(i)}, 0)
		})
	}
	fetches.Wait()
	return batch
}

func (w *watcher) holderOf(at reading.Position) string {
	if h := w.holders.Load().of(at); h != nil {
		return " for " + h.node.String()
	}
	return ""
}
