package boltfile

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// queueLength is more requests than a journal.Journal ever has outstanding, so queueing never blocks.
const queueLength = 512

// Device does a file's I/O on a goroutine of its own, so forwarding never waits for the disk.
type Device struct {
	file     *file
	withLock func(func(mono.Time))
	queue    chan func()
	stop     chan struct{}
	stopped  chan struct{}
}

// Open opens soma.db in a folder, and creates the folder and the file if they are missing.
// The device reports its results through withLock, which must run a function with the node's lock held.
func Open(dir string, o Options, withLock func(func(mono.Time))) (*Device, error) {
	f, err := open(dir, o)
	if err != nil {
		return nil, err
	}
	d := &Device{file: f, withLock: withLock, queue: make(chan func(), queueLength), stop: make(chan struct{}), stopped: make(chan struct{})}
	go d.run()
	return d, nil
}

func (d *Device) run() {
	defer close(d.stopped)
	for {
		select {
		case work := <-d.queue:
			work()
		case <-d.stop:
			return
		}
	}
}

// Close finishes the request in progress, and drops the rest. The caller must not hold the
// node's lock, because that request needs the lock to report its result.
func (d *Device) Close() error {
	close(d.stop)
	<-d.stopped
	return d.file.db.Close()
}

// Durable implements journal.Device.
func (*Device) Durable() bool { return true }

// Load implements journal.Device.
func (d *Device) Load(r journal.Range, each func(journal.Record) error) error {
	return d.file.load(r, each)
}

// Commit implements journal.Device. It queues the batch for the goroutine that writes to the disk.
func (d *Device) Commit(_ mono.Time, b journal.Batch, done func(mono.Time, error)) {
	d.queue <- func() {
		err := d.file.commit(b)
		d.withLock(func(now mono.Time) { done(now, err) })
	}
}

// Scan implements journal.Device.
func (d *Device) Scan(_ mono.Time, r journal.Range, maxBytes int, done func(mono.Time, []journal.Record, error)) {
	d.queue <- func() {
		found, err := journal.Collect(d.file.load, r, maxBytes)
		d.withLock(func(now mono.Time) { done(now, found, err) })
	}
}
