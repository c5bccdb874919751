package web

import (
	"sync"
	"sync/atomic"
	"time"
)

// Exports and requests for history together work for about workSpell, and then rest for restSpell.
const workSpell, restSpell = 2 * time.Millisecond, 500 * time.Microsecond

// breaks keeps long work from delaying packets. A node runs on one thread, and Go looks at the sockets
// only every 10 ms while any goroutine is ready to run. So yielding is not enough: all such work must sleep at once.
type breaks struct {
	// arrivals counts the calls of take.
	arrivals atomic.Uint64

	mu    sync.Mutex
	ended time.Time // the last rest
}

// take rests if that is due, or waits for the end of a rest that another request has begun.
func (b *breaks) take() {
	b.arrivals.Add(1)
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.ended) < workSpell {
		return
	}
	// If another request arrives during a sleep, it has been working, and the sleep was no rest. Each can arrive only once.
	for seen := uint64(0); seen != b.arrivals.Load(); {
		seen = b.arrivals.Load()
		time.Sleep(restSpell)
	}
	b.ended = time.Now()
}
