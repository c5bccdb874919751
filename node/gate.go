package node

import (
	"sync"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/core"
)

// gate gives the core one owner at a time. Whichever goroutine has read a batch
// runs the core itself, which costs one lock a batch, and spares the wake-up that
// handing the batch to a central loop would take.
type gate struct {
	mu     sync.Mutex
	core   *core.Core
	clock  *mono.Clock
	timer  *time.Timer
	wakeAt mono.Time // what the timer is set for
}

func newGate() *gate {
	g := &gate{clock: mono.NewClock(), wakeAt: mono.Never}
	g.timer = time.AfterFunc(time.Duration(mono.Never), g.wake)
	return g
}

// Enter implements face.Gate.
func (g *gate) Enter() mono.Time {
	g.mu.Lock()
	return g.clock.Now()
}

// Leave implements face.Gate. The timer only ever moves earlier, so a busy node
// seldom touches it and an idle one never wakes.
func (g *gate) Leave() {
	g.core.Faces.Flush()
	if next := g.core.NextWake(); next < g.wakeAt && g.timer != nil {
		g.wakeAt = next
		g.timer.Reset(next.Sub(g.clock.Now()))
	}
	g.mu.Unlock()
}

func (g *gate) wake() {
	now := g.Enter()
	g.wakeAt = mono.Never
	if g.timer != nil {
		g.core.Wake(now)
	}
	g.Leave()
}

// stop ends the wake-ups. Call it inside the gate.
func (g *gate) stop() {
	if g.timer != nil {
		g.timer.Stop()
		g.timer = nil
	}
}
