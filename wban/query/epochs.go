package query

import (
	"context"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/reading"
)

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
		at, ok = w.before(ctx, w.fetched[start], start)
		if !ok || at.Epoch < w.next.Epoch {
			at, ok = w.lastOf(ctx, w.next.Epoch) // No link leads back to the watch's own epoch, so it is asked for directly.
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
// its earlier runs, and its first reading may be lost, so the holders are asked too.
func (w *watcher) before(ctx context.Context, first *client.Reply, start reading.Position) (reading.Position, bool) {
	named, isNamed := w.previous(ctx, first, start)
	if held, isHeld := w.holders.Load().newestBefore(start); isHeld && (!isNamed || held.Compare(named) > 0) {
		return held, true
	}
	return named, isNamed
}

// previous follows the link in an epoch's first reading. The link names only the last reading
// that the producer knew of, or just an epoch, so the network is asked for a later one too.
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
