// Package segmenttest has a disk that breaks at a chosen step, for the tests of packages that keep files.
package segmenttest

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
)

// ErrBroken is the error of the change at which a Disk breaks.
var ErrBroken = errors.New("the disk is broken")

// Disk is a segment.Folder in memory that knows what has been synced.
type Disk struct {
	segment.Memory
	// Changes counts the calls that change the disk. The one whose number is BreakAt is left
	// half done, and fails. So do all later ones, without any effect, unless Recovers is set.
	Changes, BreakAt int
	Recovers         bool
	// Opened lists the files that have been read.
	Opened []string

	synced  map[string][]byte
	removed []string
	// freed is the content that has been let go without being overwritten.
	freed [][]byte
}

// NewDisk returns an empty disk of a size.
func NewDisk(size int64) *Disk {
	return &Disk{Memory: segment.Memory{Size: size}, synced: map[string][]byte{}}
}

// Store returns a store on the disk, which does its work at once.
func (d *Disk) Store(sealer segment.Sealer) *segment.Store {
	return &segment.Store{Folder: d, Worker: segment.Inline{}, Sealer: sealer}
}

// change counts a change, and calls half for the one at which the disk breaks.
func (d *Disk) change(half func()) error {
	d.Changes++
	switch {
	case d.Changes == d.BreakAt:
		half()
		return ErrBroken
	case d.IsBroken() && !d.Recovers:
		return ErrBroken
	}
	return nil
}

// IsBroken reports whether the change BreakAt has been reached.
func (d *Disk) IsBroken() bool { return d.BreakAt > 0 && d.Changes >= d.BreakAt }

// Content returns nil for a missing file.
func (d *Disk) Content(name string) []byte {
	data, _ := d.Memory.Read(name)
	return data
}

// Set replaces a file, as damage or another program would.
func (d *Disk) Set(name string, data []byte) {
	if err := d.Memory.Write(name, 0, data, true); err != nil {
		panic(err)
	}
	d.synced[name] = bytes.Clone(data)
}

// Names lists the files.
func (d *Disk) Names() (names []string) {
	files, _ := d.List()
	for _, f := range files {
		names = append(names, f.Name)
	}
	return names
}

// Read implements segment.Folder.
func (d *Disk) Read(name string) ([]byte, error) {
	d.Opened = append(d.Opened, name)
	return d.Memory.Read(name)
}

// Write implements segment.Folder. On a full disk it leaves a file with as much as fits.
func (d *Disk) Write(name string, offset int64, data []byte, sync bool) error {
	if err := d.change(func() { _ = d.Memory.Write(name, offset, data[:len(data)/2], false) }); err != nil {
		return err
	}
	if err := d.Memory.Write(name, offset, data, sync); err != nil {
		_ = d.Memory.Write(name, offset, data[:min(d.Room().Free, int64(len(data)))], false)
		return err
	}
	if sync {
		d.synced[name] = d.Content(name)
	}
	if sync && offset == 0 {
		d.syncRemovals()
	}
	return nil
}

// SyncRemovals implements segment.Folder.
func (d *Disk) SyncRemovals() error {
	d.syncRemovals()
	return nil
}

func (d *Disk) syncRemovals() {
	for _, name := range d.removed {
		if d.Content(name) == nil {
			delete(d.synced, name)
		}
	}
	d.removed = nil
}

// Rename implements segment.Folder. Half done, it has taken effect and is not synced.
func (d *Disk) Rename(from, to string) error {
	if err := d.change(func() { _ = d.Memory.Rename(from, to) }); err != nil {
		return err
	}
	replaced := d.Content(to)
	if err := d.Memory.Rename(from, to); err != nil {
		return err
	}
	d.freed = append(d.freed, replaced)
	d.synced[to] = d.synced[from]
	delete(d.synced, from)
	return nil
}

// Remove implements segment.Folder. A loss of power brings the file back, unless a new one has been synced since.
func (d *Disk) Remove(name string) error {
	if err := d.change(func() {}); err != nil {
		return err
	}
	d.freed = append(d.freed, d.Content(name))
	d.removed = append(d.removed, name)
	return d.Memory.Remove(name)
}

// Shred implements segment.Folder.
func (d *Disk) Shred(name string) error {
	err := d.change(func() {
		if data := d.Content(name); data != nil {
			clear(data[:len(data)/2])
			d.Set(name, data)
		}
	})
	if err != nil {
		return err
	}
	delete(d.synced, name)
	return d.Memory.Remove(name)
}

// Restart mends the disk. After a loss of power, it has only what was synced.
func (d *Disk) Restart(powerLost bool) {
	d.BreakAt = 0
	if !powerLost {
		return
	}
	d.Memory = segment.Memory{Size: d.Size}
	for name, data := range d.synced {
		_ = d.Memory.Write(name, 0, data, true) // A removed file does not come back if its room has been taken.
	}
}

// HasTrace reports whether a text is in any file, or in space that was freed without being overwritten.
func (d *Disk) HasTrace(text string) bool {
	all := slices.AppendSeq(slices.Clone(d.freed), maps.Values(d.synced))
	for _, name := range d.Names() {
		all = append(all, d.Content(name))
	}
	return slices.ContainsFunc(all, func(data []byte) bool { return bytes.Contains(data, []byte(text)) })
}

// Queue is a segment.Worker that does its jobs only when it is told to, as a slow disk does.
type Queue struct{ jobs []func(mono.Time) }

// Do implements segment.Worker.
func (q *Queue) Do(_ mono.Time, work func(), done func(mono.Time)) {
	q.jobs = append(q.jobs, func(now mono.Time) {
		work()
		done(now)
	})
}

// Step does the next job, and reports whether there was one.
func (q *Queue) Step(now mono.Time) bool {
	if len(q.jobs) == 0 {
		return false
	}
	job := q.jobs[0]
	q.jobs = q.jobs[1:]
	job(now)
	return true
}
