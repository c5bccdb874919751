package mgmt

import (
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// maxBackups bounds the snapshots of the state folder that are being taken, and also those that wait to be read.
	maxBackups = 4
	// backupPage is the most bytes of a snapshot in one answer.
	backupPage = 128 << 10
)

var (
	errNoStateFolder  = errors.New("the node has no state folder, so there is nothing to back up")
	errTooManyBackups = fmt.Errorf("%d backups of this node are beginning already; try again in a moment", maxBackups)
	errNoSuchPage     = errors.New("the node has no such part of a snapshot")
)

// StateFolder is a node's folder on a real disk.
type StateFolder interface {
	// Snapshot describes the folder as it is now, for the caller that via names. It calls done as the node's owner.
	Snapshot(now mono.Time, via string, done func(api.Folders, []byte, error))
	Rewrites() api.Rewrites
}

// backups has the snapshots of the state folder that callers have yet to read.
type backups struct {
	byFace map[uint64]*backup
	// taking counts those that are not ready, even if their callers have gone.
	taking int
}

type backup struct {
	id uint64
	// folders is nil until the snapshot is ready, or has failed.
	folders *api.Folders
	content []byte
	err     error
}

func (m *Manager) serveSnapshot(now mono.Time, c call, request api.SnapshotRequest) {
	page, err := m.snapshotPage(now, c.from, request)
	c.answer(now, page, err)
}

func (m *Manager) snapshotPage(now mono.Time, from uint64, request api.SnapshotRequest) (api.SnapshotPage, error) {
	b := m.backups.byFace[from]
	isNew := b == nil || b.id != request.ID
	switch {
	case isNew && request.Offset == 0:
		return api.SnapshotPage{}, m.beginBackup(now, from, request.ID)
	case isNew, request.Offset < 0, request.Offset > len(b.content):
		return api.SnapshotPage{}, errNoSuchPage
	case b.folders == nil:
		return api.SnapshotPage{}, nil
	}
	end := min(request.Offset+backupPage, len(b.content))
	if end == len(b.content) {
		delete(m.backups.byFace, from)
	}
	return api.SnapshotPage{Folders: b.folders, Content: b.content[request.Offset:end], Size: len(b.content)}, b.err
}

func (m *Manager) beginBackup(now mono.Time, from, id uint64) error {
	all := &m.backups
	delete(all.byFace, from)
	if m.config.StateFolder == nil {
		return errNoStateFolder
	}
	if max(len(all.byFace), all.taking) >= maxBackups {
		return errTooManyBackups
	}
	if all.byFace == nil {
		all.byFace = map[uint64]*backup{}
	}
	b := &backup{id: id}
	all.byFace[from] = b
	all.taking++
	m.config.StateFolder.Snapshot(now, m.describeCaller(now, from), func(folders api.Folders, content []byte, err error) {
		all.taking--
		*b = backup{id: id, folders: &folders, content: content, err: err}
	})
	return nil
}

func (m *Manager) serveRewrites(now mono.Time, c call) {
	if m.config.StateFolder == nil {
		c.refuse(now, errNoStateFolder)
		return
	}
	c.answer(now, m.config.StateFolder.Rewrites(), nil)
}
