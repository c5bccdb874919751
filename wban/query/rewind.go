package query

import (
	"context"
	"sync"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// rewind walks back from head, and returns the position of the oldest reading that can be fetched and
// was captured at or after cutoff. If there is none, it returns the position after head.
func (w *watcher) rewind(ctx context.Context, head *client.Reply, cutoff mono.Time) reading.Position {
	at, _ := reading.PositionOf(head.Name)
	oldest := at.Next()
	w.findHolders(ctx)
	misses := 0
	for batch := []*client.Reply{head}; ctx.Err() == nil; batch = w.fetchBackFrom(ctx, at) {
		for _, r := range batch {
			switch {
			case r == nil:
				misses++
			case r.Born < cutoff:
				return oldest
			default:
				misses = 0
				oldest = at
				if len(w.fetched) < maxFetched {
					w.fetched[at] = r
				}
			}
			reached := at
			more := misses < maxMisses
			if at.Seq > 0 {
				at.Seq--
			} else {
				at, more = w.before(ctx, r, at)
			}
			if !more { // A holder may have older readings, beyond the hole.
				at, more = w.holders.Load().newestBefore(reached)
				if !more {
					return oldest
				}
				misses = 0
				break
			}
		}
	}
	return oldest
}

// fetchBackFrom fetches a window of readings concurrently, from at downward, within its epoch.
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
