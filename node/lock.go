package node

import (
	"sync"
	"time"

	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/core"
)

const (
	// turnLength is how long the node may stay busy before it lets the goroutines of its other sockets run.
	turnLength = 500 * time.Microsecond
	// idleGap is how long the lock must have been free for the node to count as idle, which starts a new turn.
	idleGap = 200 * time.Microsecond
)

// nodeLock gives the core one owner at a time, and wakes the core when it has work due. The goroutine
// that has read a batch of packets runs the core itself. That costs one lock for each batch, and avoids
// the wake-up that handing the batch to a central loop would cost.
type nodeLock struct {
	mu     sync.Mutex
	core   *core.Core
	clock  *mono.Clock
	timer  *time.Timer // nil once the node has closed
	wakeAt mono.Time   // what the timer is set for

	turn      *sockio.Turn
	busySince mono.Time // when the present turn began
	leftAt    mono.Time // when the lock was last released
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
	if now.Sub(l.leftAt) >= idleGap {
		l.busySince = now
	}
	return now
}

// Unlock implements face.NodeLock. It flushes the faces, and sets the timer for the core's next work.
// It only ever moves the timer earlier, so a busy node seldom resets it.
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
		l.turn.Pass() // Otherwise one flooded socket would starve the others.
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

// withLock runs work with the node's lock held.
func (n *Node) withLock(work func(now mono.Time)) {
	defer n.lock.Unlock()
	work(n.lock.Lock())
}

// locked is withLock for work that has a result.
func locked[V any](n *Node, work func(now mono.Time) V) V {
	defer n.lock.Unlock()
	return work(n.lock.Lock())
}

// runUnlocked runs slow work without the node's lock, and then calls done with the lock held.
// The node has one thread, so the work lets waiting packets pass between its steps.
func (n *Node) runUnlocked(step func() (more bool), done func(mono.Time)) {
	if n.life.Err() != nil {
		return
	}
	n.running.Go(func() {
		for more := true; more; more = step() {
			n.lock.turn.Pass()
			if n.life.Err() != nil {
				return
			}
		}
		n.withLock(done)
	})
}
