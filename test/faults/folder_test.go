package faults

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/storage/segment"
)

var errKilled = errors.New("the process has been killed")

// folder is a segment.Folder that keeps no more than that interface promises.
type folder struct {
	drive  *drive
	worker worker
	files  map[string]*file
	// removed has the files that a loss of power may bring back.
	removed map[string]*file
	// revived is set once one has come back.
	revived bool
	// While the folder is dying, it makes only stepsLeft more changes.
	dying     bool
	stepsLeft int
}

// file is what the kernel has of a file. Bytes are never changed in place, so the two slices may share them.
type file struct {
	data []byte
	// synced is what is sure to outlast a loss of power.
	synced []byte
}

func newFolder(d *drive) *folder {
	return &folder{drive: d, worker: worker{host: d.host}, files: map[string]*file{}, removed: map[string]*file{}}
}

func (f *folder) names() []string { return slices.Sorted(maps.Keys(f.files)) }

func (f *folder) List() (files []segment.File, err error) {
	for _, name := range f.names() {
		files = append(files, segment.File{Name: name, Size: int64(len(f.files[name].data))})
	}
	return files, nil
}

func (f *folder) Read(name string) ([]byte, error) {
	if f.files[name] == nil {
		return nil, fs.ErrNotExist
	}
	return bytes.Clone(f.files[name].data), nil
}

// step counts a change, and fails if the process does not live to finish it.
func (f *folder) step() error {
	f.stepsLeft--
	if f.dying && f.stepsLeft < 0 {
		return errKilled
	}
	return nil
}

// Write leaves a part of the data behind if the disk is full, or if the process dies in it.
func (f *folder) Write(name string, offset int64, data []byte, sync bool) error {
	if f.dying && f.stepsLeft < 0 {
		return errKilled
	}
	err := f.step()
	if f.drive.full || f.drive.crowded {
		err = syscall.ENOSPC
	}
	if err != nil {
		data = data[:f.drive.host.random.IntN(len(data)+1)]
	}
	if f.files[name] == nil {
		f.files[name] = new(file)
		delete(f.removed, name)
	}
	to := f.files[name]
	to.resize(int(offset))
	to.data = append(to.data, data...)
	if sync && err == nil {
		f.sync(to)
	}
	return err
}

func (f *file) resize(size int) {
	if size < len(f.data) {
		f.data = f.data[:size:size]
	} else {
		f.data = append(f.data, make([]byte, size-len(f.data))...)
	}
}

func (f *folder) sync(target *file) {
	written := target.data
	if f.drive.liesOfBlocks && f == f.drive.history {
		h := f.drive.host
		boot := h.boots
		h.After(lateBy, func() {
			if h.boots == boot {
				target.synced = written
			}
		})
		return
	}
	target.synced = written
}

func (f *folder) Rename(from, to string) error {
	moved, err := f.take(from)
	if err == nil {
		f.files[to] = moved
		clear(f.removed)
	}
	return err
}

func (f *folder) Remove(name string) error {
	gone, err := f.take(name)
	if err == nil {
		f.removed[name] = gone
	}
	return err
}

func (f *folder) Shred(name string) error {
	_, err := f.take(name)
	return err
}

func (f *folder) SyncRemovals() error {
	clear(f.removed)
	return nil
}

func (f *folder) take(name string) (*file, error) {
	taken := f.files[name]
	if taken == nil {
		return nil, fs.ErrNotExist
	}
	if err := f.step(); err != nil {
		return nil, err
	}
	delete(f.files, name)
	return taken, nil
}

func (f *folder) Room() segment.Room {
	if f.drive.full || f.drive.crowded {
		return segment.Room{Total: f.drive.size}
	}
	room := segment.Room{Free: f.drive.size, Total: f.drive.size}
	for _, held := range f.files {
		room.Free -= int64(len(held.data))
	}
	return room
}

// crash ends the job that is under way at any of its first few changes, or just after it.
func (f *folder) crash(powerLost bool) {
	w := f.drive.host.world
	if job := f.worker.stop(); job != nil {
		f.dying = true
		f.stepsLeft = w.random.IntN(4) - 1
		job()
		f.dying = false
	}
	if !powerLost {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(f.removed)) {
		if w.random.IntN(2) == 0 {
			f.files[name] = f.removed[name]
			f.revived = true
		}
	}
	clear(f.removed)
	for _, name := range f.names() {
		if neverSynced := f.files[name].synced == nil; neverSynced && w.random.IntN(2) == 0 {
			delete(f.files, name)
		} else {
			f.files[name].losePower(w)
		}
	}
}

// losePower leaves what was synced, or else some of what was written since, which may have a run of zeros in it.
func (f *file) losePower(w *world) {
	same := 0
	for same < min(len(f.data), len(f.synced)) && f.data[same] == f.synced[same] {
		same++
	}
	left := bytes.Clone(f.synced)
	if same < len(f.data) && w.random.IntN(3) > 0 {
		left = bytes.Clone(f.data[:same+w.random.IntN(len(f.data)-same+1)])
		hole := left[same+w.random.IntN(len(left)-same+1):]
		clear(hole[:w.random.IntN(len(hole)+1)*w.random.IntN(2)])
	}
	f.data = left
	f.synced = left
}

// flip changes one bit of a file. Call it while the node is down.
func (f *folder) flip(name string, offset int) {
	damaged := f.files[name]
	for _, content := range []*[]byte{&damaged.data, &damaged.synced} {
		if offset < len(*content) {
			*content = bytes.Clone(*content)
			(*content)[offset] ^= 1 << (offset % 8)
		}
	}
}
