package boltfile

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
)

// Device is an open soma.db. Its worker does the writing, so forwarding never waits for the disk.
type Device struct {
	file   *file
	worker segment.Worker
}

// Open opens soma.db in a folder. The error matches fs.ErrNotExist if there is none.
func Open(dir string, o Options, worker segment.Worker) (*Device, error) {
	f, err := open(dir, o)
	if err != nil {
		return nil, err
	}
	return &Device{file: f, worker: worker}, nil
}

// Reserve sets the file's room aside, if it has not got it yet. It fails on a disk that is full already.
func (d *Device) Reserve() error { return allocate(d.file.db.Path(), reserved) }

// Close releases the file. The worker must have stopped.
func (d *Device) Close() error { return d.file.db.Close() }

// Durable implements journal.Device.
func (*Device) Durable() bool { return true }

// Load implements journal.Device.
func (d *Device) Load(r journal.Range, each func(journal.Record) error) error {
	return d.file.load(r, each)
}

// Records returns every record. Only the device's worker may call it.
func (d *Device) Records() (records []journal.Record, err error) {
	err = d.file.load(journal.Everything(), func(r journal.Record) error {
		records = append(records, r)
		return nil
	})
	return records, err
}

// Commit implements journal.Device.
func (d *Device) Commit(now mono.Time, b journal.Batch, done func(mono.Time, error)) {
	var err error
	d.worker.Do(now, func() { err = d.file.commit(b) }, func(now mono.Time) { done(now, err) })
}
