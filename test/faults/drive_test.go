package faults

import (
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// drive is a disk that takes its time, and can fill up.
type drive struct {
	journal.Memory
	host *host
	full bool
	// lies makes it report a write long before that would survive a crash.
	lies bool

	freeAt  time.Duration
	writing *journal.Batch
}

func (*drive) Durable() bool { return true }

func (d *drive) inTurn(work func(mono.Time)) {
	d.freeAt = max(d.freeAt, d.host.now()) + d.host.between(time.Millisecond, 30*time.Millisecond)
	d.host.later(d.freeAt-d.host.now(), work)
}

func (d *drive) Commit(_ mono.Time, b journal.Batch, done func(mono.Time, error)) {
	d.writing = &b
	d.inTurn(func(now mono.Time) {
		switch d.writing = nil; {
		case d.full:
			done(now, syscall.ENOSPC)
			return
		case d.lies:
			d.host.later(10*time.Second, func(mono.Time) { d.Apply(b) })
		default:
			d.Apply(b)
		}
		done(now, nil)
	})
}

func (d *drive) Scan(_ mono.Time, r journal.Range, maxBytes int, done func(mono.Time, []journal.Record, error)) {
	d.inTurn(func(now mono.Time) { d.Memory.Scan(now, r, maxBytes, done) })
}

// crash leaves the batch that was being written either whole or absent.
func (d *drive) crash() {
	if d.writing != nil && !d.full && d.host.random.IntN(2) == 0 {
		d.Apply(*d.writing)
	}
	d.writing = nil
}
