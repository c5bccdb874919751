package meshtest

import (
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// Disk is a journal.Device that outlasts its node's crashes. A test may change its fields at any time.
type Disk struct {
	journal.Memory
	// Delay is how long each write takes.
	Delay time.Duration
	// Full makes every write fail.
	Full bool

	node *Node
}

// Durable implements journal.Device.
func (*Disk) Durable() bool { return true }

// Commit implements journal.Device.
func (d *Disk) Commit(_ mono.Time, b journal.Batch, done func(mono.Time, error)) {
	d.node.after(d.Delay, func(now mono.Time) {
		if d.Full {
			done(now, errors.New("no space left on device"))
			return
		}
		d.Apply(b)
		done(now, nil)
	})
}

// Do implements segment.Worker. Work that the node's crash overtakes is not done.
func (d *Disk) Do(_ mono.Time, work func(), done func(mono.Time)) {
	d.node.after(d.Delay, func(now mono.Time) {
		work()
		done(now)
	})
}
