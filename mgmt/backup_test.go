package mgmt_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
)

// slowFolder is a state folder whose snapshots are ready when a test says so.
type slowFolder struct {
	waiting []func(api.Folders, []byte, error)
}

func (f *slowFolder) Snapshot(_ mono.Time, _ string, done func(api.Folders, []byte, error)) {
	f.waiting = append(f.waiting, done)
}

func (*slowFolder) Rewrites() api.Rewrites { return api.Rewrites{} }

// newBackupRig has root as its only administrator.
func newBackupRig(t *testing.T) (*rig, *slowFolder) {
	r, folder := &rig{TB: t}, new(slowFolder)
	var err error
	r.Core, err = core.New(0, config.Default(), core.World{
		Admins: []uint32{0}, StateFolder: folder, Random: rand.New(rand.NewPCG(1, 1)), Network: r, Wall: func(mono.Time) time.Time { return epoch },
	})
	testkit.Check(t, err)
	return r, folder
}

func (p *port) snapshotPage(request api.SnapshotRequest) (page api.SnapshotPage) {
	first := p.ask(call(api.VerbSnapshot, request))
	version, _ := first.Name.CutLast()
	last, _ := first.FinalBlock.Number(ndn.TypeSegment)
	content := bytes.Clone(first.Content)
	for n := range last {
		content = append(content, p.ask(ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, n+1))}).Content...)
	}
	testkit.Check(p.rig, json.Unmarshal(content, &page))
	return page
}

func TestOnlyAnAdministratorGetsASnapshot(t *testing.T) {
	r, folder := newBackupRig(t)
	for _, verb := range []string{api.VerbSnapshot, api.VerbRewrites} {
		testkit.Contains(t, r.addUser(1001).refusalOf(call(verb, struct{}{})), "administrator")
		testkit.Contains(t, newRig(t).app.refusalOf(call(verb, struct{}{})), "no state folder")
	}
	testkit.Equal(t, len(folder.waiting), 0)
}

func TestASnapshotIsReadInPagesAndThenForgotten(t *testing.T) {
	r, folder := newBackupRig(t)
	admin, want := r.addUser(0), bytes.Repeat([]byte("snapshot!"), 40_000)
	for range 2 {
		testkit.Equal(t, admin.snapshotPage(api.SnapshotRequest{ID: 7}).Folders, nil)
	}
	testkit.Equal(t, len(folder.waiting), 1)
	folder.waiting[0](api.Folders{State: "/state"}, want, nil)
	for _, offset := range []int{-1, len(want) + 1} {
		testkit.Contains(t, admin.refusalOf(call(api.VerbSnapshot, api.SnapshotRequest{ID: 7, Offset: offset})), "no such part")
	}
	var got []byte
	for len(got) < len(want) {
		page := admin.snapshotPage(api.SnapshotRequest{ID: 7, Offset: len(got)})
		testkit.Equal(t, []any{page.Folders.State, page.Size, len(page.Content) < len(want)}, []any{"/state", len(want), true})
		got = append(got, page.Content...)
	}
	testkit.Equal(t, bytes.Equal(got, want), true)
	testkit.Contains(t, admin.refusalOf(call(api.VerbSnapshot, api.SnapshotRequest{ID: 7, Offset: 1})), "no such part")
}

func TestSnapshotsAreBoundedEvenIfTheirCallersGo(t *testing.T) {
	r, folder := newBackupRig(t)
	for range 4 {
		caller := r.addUser(0)
		caller.snapshotPage(api.SnapshotRequest{ID: 1})
		r.Faces.Close(r.now, caller.Face)
	}
	admin, request := r.addUser(0), call(api.VerbSnapshot, api.SnapshotRequest{ID: 2})
	testkit.Contains(t, admin.refusalOf(request), "try again")
	folder.waiting[0](api.Folders{}, nil, nil)
	testkit.Equal(t, admin.refusalOf(request), "")
	folder.waiting[4](api.Folders{}, nil, errors.New("the disk has failed"))
	testkit.Contains(t, admin.refusalOf(request), "the disk has failed")
}
