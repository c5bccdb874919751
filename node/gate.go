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

// gate gives the core one owner at a time. Whichever goroutine has read a batch
// runs the core itself, which costs one lock a batch, and spares the wake-up that
// handing the batch to a central loop would take.
type gate struct {
	mu     sync.Mutex
	core   *core.Core
	clock  *mono.Clock
	timer  *time.Timer
	wakeAt mono.Time // what the timer is set for

	turn              *sockio.Turn
	busySince, leftAt mono.Time
}

func newGate() (g *gate, err error) {
	g = &gate{clock: mono.NewClock(), wakeAt: mono.Never}
	if g.turn, err = sockio.NewTurn(); err != nil {
		return nil, err
	}
	g.timer = time.AfterFunc(time.Duration(mono.Never), g.wake)
	return g, nil
}

// Enter implements face.Gate.
func (g *gate) Enter() mono.Time {
	g.mu.Lock()
	now := g.clock.Now()
	if now.Sub(g.leftAt) >= pause {
		g.busySince = now
	}
	return now
}

// Leave implements face.Gate. The timer only ever moves earlier, so a busy node
// seldom touches it and an idle one never wakes.
func (g *gate) Leave() {
	g.core.Faces.Flush()
	g.leftAt = g.clock.Now()
	if next := g.core.NextWake(); next < g.wakeAt && g.timer != nil {
		g.wakeAt = next
		g.timer.Reset(next.Sub(g.leftAt))
	}
	hadItsTurn := g.leftAt.Sub(g.busySince) >= turnLength
	if hadItsTurn {
		g.busySince = g.leftAt
	}
	g.mu.Unlock()
	if hadItsTurn {
		g.turn.Pass() // or one flooded socket would starve the rest
	}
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
