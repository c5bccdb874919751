package segment

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
)

// ErrMemoryFull is the error of a Memory that has reached its size.
var ErrMemoryFull = errors.New("the memory that stands in for a disk is full; give it a state folder")

// Memory is the Folder of a node or a shim that has no disk.
type Memory struct {
	// Size is the most bytes that it holds.
	Size int64

	files map[string][]byte
	used  int64
}

// InMemory returns a store that holds up to size bytes, until its process ends.
func InMemory(size int64) *Store { return &Store{Folder: &Memory{Size: size}, Worker: Inline{}} }

// List implements Folder.
func (m *Memory) List() (files []File, err error) {
	for _, name := range slices.Sorted(maps.Keys(m.files)) {
		files = append(files, File{Name: name, Size: int64(len(m.files[name]))})
	}
	return files, nil
}

// Read implements Folder.
func (m *Memory) Read(name string) ([]byte, error) {
	data, exists := m.files[name]
	if !exists {
		return nil, fs.ErrNotExist
	}
	return bytes.Clone(data), nil
}

// Write implements Folder.
func (m *Memory) Write(name string, offset int64, data []byte, _ bool) error {
	old := m.files[name]
	growth := offset + int64(len(data)-len(old))
	if growth > 0 && m.used+growth > m.Size {
		return ErrMemoryFull
	}
	if m.files == nil {
		m.files = map[string][]byte{}
	}
	if hole := offset - int64(len(old)); hole > 0 {
		old = append(old, make([]byte, hole)...)
	}
	m.files[name] = append(old[:offset], data...)
	m.used += growth
	return nil
}

// Rename implements Folder.
func (m *Memory) Rename(from, to string) error {
	data, exists := m.files[from]
	if !exists {
		return fs.ErrNotExist
	}
	m.used -= int64(len(m.files[to]))
	m.files[to] = data
	delete(m.files, from)
	return nil
}

// Remove implements Folder.
func (m *Memory) Remove(name string) error {
	data, exists := m.files[name]
	if !exists {
		return fs.ErrNotExist
	}
	m.used -= int64(len(data))
	delete(m.files, name)
	return nil
}

// Shred implements Folder.
func (m *Memory) Shred(name string) error { return m.Remove(name) }

// SyncRemovals implements Folder.
func (*Memory) SyncRemovals() error { return nil }

// Room implements Folder.
func (m *Memory) Room() Room { return Room{Free: max(m.Size-m.used, 0), Total: m.Size} }
