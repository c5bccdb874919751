package backup

import (
	"context"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/statedir"
)

const passphrase = "a long enough passphrase"

// rig is an open state folder, as the Source of a backup.
type rig struct {
	*testing.T
	*statedir.State
	state, keys, backup string
	// unwritten stands for what the journals have in memory.
	unwritten statedir.Instant
	// afterSnapshot, if set, is what the node does once the next snapshot has been taken.
	afterSnapshot func()
	snapshots     int
}

func newRig(t *testing.T, withKeys bool) *rig {
	r := &rig{T: t, state: t.TempDir(), backup: filepath.Join(t.TempDir(), "backup")}
	if withKeys {
		r.keys = filepath.Join(t.TempDir(), "keys")
		member := trusttest.New(1).Key("/desk", trust.Gateway)
		_, err := keyfolder.Folder(r.keys).Join(&keyfolder.Bundle{Network: member.Network, Identity: member})
		testkit.Check(t, err)
	}
	v, err := VaultOf(r.keys)
	testkit.Check(t, err)
	r.State, err = statedir.Open(r.state, statedir.Options{Vault: v, Log: slog.New(slog.DiscardHandler), WithLock: func(f func(mono.Time)) { f(0) }})
	testkit.Check(t, err)
	t.Cleanup(r.Close)
	r.put(r.Alarms, journal.Alarms.Key(1), "private alarm")
	r.put(r.Latest, journal.Loose.Key(1), "private reading")
	r.append(r.History, "1-1", "private block")
	r.append(r.History, "2-2", "other block")
	r.append(r.Logbook, "1-1", "private entry")
	return r
}

func withAndWithoutKeys(t *testing.T, test func(*rig)) {
	t.Run("plain", func(t *testing.T) { test(newRig(t, false)) })
	t.Run("keys", func(t *testing.T) { test(newRig(t, true)) })
}

func (r *rig) commit(device journal.Device, b journal.Batch) {
	result := make(chan error, 1)
	device.Commit(0, b, func(_ mono.Time, err error) { result <- err })
	testkit.Check(r, <-result)
}

func batchOf(key journal.Key, value string) journal.Batch {
	return journal.Batch{Records: []journal.Record{{Key: key, Value: []byte(value)}}}
}

func (r *rig) put(device journal.Device, key journal.Key, value string) {
	r.commit(device, batchOf(key, value))
}

func (r *rig) append(store *segment.Store, name, record string) {
	before, err := store.Records(name)
	testkit.Check(r, segment.IgnoreMissing(err))
	_, err = store.Append(name, before.End, [][]byte{[]byte(record)}, false)
	testkit.Check(r, err)
}

func (r *rig) Rewrites(context.Context) (statedir.Rewrites, error) { return r.State.Rewrites(), nil }

func (r *rig) Snapshot(ctx context.Context) (*Snapshot, error) {
	r.snapshots++
	at := r.unwritten
	at.Wall = time.Now()
	at.Pause = func() {}
	s, err := r.BeginSnapshot(at)(ctx)
	testkit.Check(r, err)
	if change := r.afterSnapshot; change != nil {
		r.afterSnapshot = nil
		change()
	}
	v, err := VaultOf(r.keys)
	return &Snapshot{Snapshot: s, Node: "/desk", State: r.state, Keys: r.keys, Vault: v}, err
}

func options(write bool, passphrase string) Options {
	return Options{Write: write, Passphrase: func(bool) (string, error) { return passphrase, nil }, workFactor: 1}
}

func (r *rig) tryTaking(ctx context.Context, source Source, o TakeOptions) (Taken, error) {
	f, err := Open(r.backup, options(true, passphrase))
	testkit.Check(r, err)
	defer f.Close()
	return f.Take(ctx, source, o)
}

func (r *rig) take() Taken {
	r.Helper()
	taken, err := r.tryTaking(r.Context(), r, TakeOptions{})
	testkit.Check(r, err)
	return taken
}

// destination names two folders that do not exist, and nor does their parent.
func (r *rig) destination() RestoreOptions {
	machine := filepath.Join(r.TempDir(), "machine")
	return RestoreOptions{State: filepath.Join(machine, "state"), Keys: filepath.Join(machine, "keys")}
}

func (r *rig) tryRestoring(o RestoreOptions) (Restored, error) {
	f, err := Open(r.backup, options(false, passphrase))
	if err != nil {
		return Restored{}, err
	}
	defer f.Close()
	return f.Restore(r.Context(), o)
}

// restored returns the records of the backup: the alarms, the latest readings, the history and the logbook.
func (r *rig) restored() []string {
	r.Helper()
	o := r.destination()
	_, err := r.tryRestoring(o)
	testkit.Check(r, err)
	return r.recordsIn(o)
}

func (r *rig) recordsIn(o RestoreOptions) (records []string) {
	if r.keys == "" {
		o.Keys = ""
	}
	v, err := VaultOf(o.Keys)
	testkit.Check(r, err)
	s, err := statedir.Inspect(o.State, v)
	testkit.Check(r, err)
	defer s.Close()
	for _, device := range []journal.Device{s.Alarms, s.Latest} {
		testkit.Check(r, device.Load(journal.Everything(), func(record journal.Record) error {
			records = append(records, string(record.Value))
			return nil
		}))
	}
	for _, store := range []*segment.Store{s.History, s.Logbook} {
		files, err := store.List()
		testkit.Check(r, err)
		for _, f := range files {
			contents, err := store.Records(f.Name)
			testkit.Check(r, err)
			for _, record := range contents.Records {
				records = append(records, string(record))
			}
		}
	}
	return records
}

// atFirst is what a new rig has.
func atFirst() []string {
	return []string{"private alarm", "private reading", "private block", "other block", "private entry"}
}

// filesIn returns the content of each file under a folder, by its path in it.
func filesIn(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	testkit.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		all[name] = string(content)
		return err
	}))
	return all
}

// piecesOf returns the paths of the pieces of one file of the backup.
func (r *rig) piecesOf(path string) (paths []string) {
	f, err := Open(r.backup, options(false, passphrase))
	testkit.Check(r, err)
	defer f.Close()
	for _, one := range f.index.under(path) {
		for _, p := range one.Pieces {
			paths = append(paths, f.path(p.path()))
		}
	}
	return paths
}

func flipLastBit(t *testing.T, path string) {
	content, err := os.ReadFile(path)
	testkit.Check(t, err)
	content[len(content)-1] ^= 1
	testkit.Check(t, os.WriteFile(path, content, 0o600))
}
