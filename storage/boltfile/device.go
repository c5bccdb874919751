package boltfile

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// queueLength is more than a disk.Journal ever has outstanding.
const queueLength = 512

// Device does a file's I/O on a goroutine of its own, so forwarding never waits for it.
type Device struct {
	file    *file
	asOwner func(func(mono.Time))
	queue   chan func()
	stop    chan struct{}
	stopped chan struct{}
}

// Open opens the store in a folder, and makes both if need be. AsOwner must run a function as the node's owner.
func Open(dir string, o Options, asOwner func(func(mono.Time))) (*Device, error) {
	f, err := open(dir, o)
	if err != nil {
		return nil, err
	}
	d := &Device{file: f, asOwner: asOwner, queue: make(chan func(), queueLength), stop: make(chan struct{}), stopped: make(chan struct{})}
	go func() {
		defer close(d.stopped)
		for {
			select {
			case work := <-d.queue:
				work()
			case <-d.stop:
				return
			}
		}
	}()
	return d, nil
}

// Close finishes the request in progress, and drops the rest. It must not be called as the owner.
func (d *Device) Close() error {
	close(d.stop)
	<-d.stopped
	return d.file.db.Close()
}

// Durable implements disk.Device.
func (*Device) Durable() bool { return true }

// Load implements disk.Device.
func (d *Device) Load(r journal.Range, visit func(journal.Record) error) error {
	return d.file.load(r, visit)
}

// Commit implements disk.Device.
func (d *Device) Commit(_ mono.Time, b journal.Batch, done func(mono.Time, error)) {
	d.queue <- func() {
		err := d.file.commit(b)
		d.asOwner(func(now mono.Time) { done(now, err) })
	}
}

// Scan implements disk.Device.
func (d *Device) Scan(_ mono.Time, r journal.Range, maxBytes int, done func(mono.Time, []journal.Record, error)) {
	d.queue <- func() {
		found, err := journal.Collect(d.file.load, r, maxBytes)
		d.asOwner(func(now mono.Time) { done(now, found, err) })
	}
}
