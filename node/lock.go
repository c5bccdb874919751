package node

import (
	"sync"
	"time"

	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/core"
)

const (
	// turnLength is how long the node works without a pause before it looks at all its sockets.
	turnLength = 500 * time.Microsecond
	// A gap this long between visits is taken for such a pause.
	pause = 200 * time.Microsecond
)

// nodeLock gives the core one owner at a time. Whichever goroutine has read a batch
// runs the core itself, which costs one lock a batch, and spares the wake-up that
// handing the batch to a central loop would take.
type nodeLock struct {
	mu     sync.Mutex
	core   *core.Core
	clock  *mono.Clock
	timer  *time.Timer
	wakeAt mono.Time // what the timer is set for

	turn              *sockio.Turn
	busySince, leftAt mono.Time
}

func newNodeLock() (l *nodeLock, err error) {
	l = &nodeLock{clock: mono.NewClock(), wakeAt: mono.Never}
	if l.turn, err = sockio.NewTurn(); err != nil {
		return nil, err
	}
	l.timer = time.AfterFunc(time.Duration(mono.Never), l.wake)
	return l, nil
}

// Lock implements face.NodeLock.
func (l *nodeLock) Lock() mono.Time {
	l.mu.Lock()
	now := l.clock.Now()
	if now.Sub(l.leftAt) >= pause {
		l.busySince = now
	}
	return now
}

// Unlock implements face.NodeLock. The timer only ever moves earlier, so a busy node
// seldom touches it and an idle one never wakes.
func (l *nodeLock) Unlock() {
	l.core.Faces.Flush()
	l.leftAt = l.clock.Now()
	if next := l.core.NextWake(); next < l.wakeAt && l.timer != nil {
		l.wakeAt = next
		l.timer.Reset(next.Sub(l.leftAt))
	}
	hadItsTurn := l.leftAt.Sub(l.busySince) >= turnLength
	if hadItsTurn {
		l.busySince = l.leftAt
	}
	l.mu.Unlock()
	if hadItsTurn {
		l.turn.Pass() // or one flooded socket would starve the rest
	}
}

func (l *nodeLock) wake() {
	now := l.Lock()
	l.wakeAt = mono.Never
	if l.timer != nil {
		l.core.Wake(now)
	}
	l.Unlock()
}

// stop ends the wake-ups. Call it with the node's lock held.
func (l *nodeLock) stop() {
	if l.timer != nil {
		l.timer.Stop()
		l.timer = nil
	}
}
