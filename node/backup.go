package node

import (
	"context"
	"path/filepath"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/statedir"
)

// stateFolder is the mgmt.StateFolder of a node that has a disk. The node only describes
// its folder. Copying and encrypting are left to the caller's process, and so cannot hold it up.
type stateFolder struct{ node *Node }

func (f stateFolder) Rewrites() api.Rewrites { return api.Rewrites(f.node.disk.Rewrites()) }

func (f stateFolder) Snapshot(now mono.Time, via string, done func(api.Folders, []byte, error)) {
	n := f.node
	folders, err := f.folders()
	if err == nil {
		err = n.life.Err()
	}
	if err != nil {
		done(folders, nil, err)
		return
	}
	n.host.Log.Info("taking a snapshot for a backup", "via", via)
	finish := n.disk.BeginSnapshot(statedir.Instant{
		Now: now, Wall: n.wall(now), Pause: n.lock.turn.Pass,
		Alarms: n.lock.core.Journal.Unwritten(now), Latest: n.lock.core.Latest.Unwritten(now),
	})
	n.running.Go(func() {
		content, err := f.seal(finish)
		f.awaitStatements()
		n.withLock(func(mono.Time) { done(folders, content, err) })
	})
}

func (f stateFolder) seal(finish func(context.Context) (*statedir.Snapshot, error)) ([]byte, error) {
	snapshot, err := finish(f.node.life)
	if err != nil {
		return nil, err
	}
	f.node.lock.turn.Pass()
	return snapshot.Seal(f.node.vault)
}

// awaitStatements lets the node save what it has just learned about keys, since the caller reads the key folder next.
// It does not wait for long, because that folder may not be writable, which the log then says.
func (f stateFolder) awaitStatements() {
	n := f.node
	isBehind := func(mono.Time) bool { return n.keys != nil && len(n.keys.unsaved) > 0 }
	for deadline := time.Now().Add(stopTimeout); locked(n, isBehind) && time.Now().Before(deadline); {
		time.Sleep(5 * time.Millisecond)
	}
}

func (f stateFolder) folders() (folders api.Folders, err error) {
	cfg := &f.node.config
	folders.Node = cfg.Name.String()
	folders.State, err = filepath.Abs(cfg.State)
	if err == nil && cfg.Keys != "" {
		folders.Keys, err = filepath.Abs(cfg.Keys)
	}
	return folders, err
}
