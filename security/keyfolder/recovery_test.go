package keyfolder

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

func newRecovery(t *testing.T, home Folder) *trust.Identity {
	t.Helper()
	path := filepath.Join(t.TempDir(), "recovery.pem")
	_, err := rootOf(t, home).NameRecovery(path)
	testkit.Check(t, err)
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	id, err := ReadRecovery(bytes.NewReader(text))
	testkit.Check(t, err)
	return id
}

func invite(t *testing.T, home Folder, holder string, kind trust.Kind) *Bundle {
	t.Helper()
	b, err := rootOf(t, home).Invite(ndn.MustName(holder), trust.Terms{Kind: kind})
	testkit.Check(t, err)
	return b
}

func ledgerOf(t *testing.T, f Folder) *trust.Ledger {
	t.Helper()
	ledger, err := f.Ledger()
	testkit.Check(t, err)
	return ledger
}

func export(t *testing.T, f Folder) *Bundle {
	ledger := ledgerOf(t, f)
	return &Bundle{Network: ledger.Network, Statements: ledger.FromRoot()}
}

func copyOf(t *testing.T, f Folder) Folder {
	to := newFolder(t)
	testkit.Check(t, os.CopyFS(string(to), os.DirFS(string(f))))
	testkit.Check(t, os.Chmod(string(to), 0o700))
	testkit.Check(t, os.Chmod(to.path(rootFile), 0o600))
	return to
}

func replace(t *testing.T, f Folder, recovery *trust.Identity, copies ...*Bundle) {
	t.Helper()
	plan, err := f.PlanReplacement(recovery, copies...)
	testkit.Check(t, err)
	_, err = plan.Commit()
	testkit.Check(t, err)
}

func TestAPlannedReplacementKeepsEveryMemberAndAPendingKey(t *testing.T) {
	home, hub := newNetwork(t), newFolder(t)
	testkit.Check(t, joinText(hub, invite(t, home, "/hub", trust.Node).Encode()))
	pending := invite(t, home, "/hub", trust.Node)
	recovery, former := newRecovery(t, home), copyOf(t, home)
	replace(t, home, recovery)
	testkit.Equal(t, ledgerOf(t, home).Get(pending.Identity.ID), nil)

	sensor := newFolder(t)
	_, answer := answerTo(t, sensor, home, "/alice", trust.Sensor)
	testkit.Check(t, joinText(sensor, answer))
	testkit.Check(t, joinText(hub, export(t, home).Encode()))
	testkit.Equal(t, ledgerOf(t, hub).Digest(), ledgerOf(t, home).Digest())
	testkit.Equal(t, ledgerOf(t, sensor).Root().ID, ledgerOf(t, home).Root().ID)
	testkit.Fails(t, joinText(hub, invite(t, former, "/hub", trust.Node).Encode()), "has been replaced")
	testkit.Check(t, joinText(hub, pending.Encode()))
	testkit.Equal(t, ledgerOf(t, hub).KeyStatus(pending.Identity.Statement, time.Time{}), trust.Active)

	testkit.Check(t, joinText(former, export(t, home).Encode()))
	_, err := former.Root()
	testkit.Fails(t, err, "has been replaced by")
}

func TestAStolenRootIsReplacedFromANodesLedger(t *testing.T) {
	stolen, hub, home := newNetwork(t), newFolder(t), newFolder(t)
	recovery := newRecovery(t, stolen)
	own := invite(t, stolen, "/hub", trust.Node)
	testkit.Check(t, joinText(hub, own.Encode()))
	spy := invite(t, stolen, "/spy", trust.Gateway).Identity
	_, err := rootOf(t, stolen).Revoke(ndn.MustName("/hub"), "")
	testkit.Check(t, err)
	testkit.Check(t, joinText(hub, export(t, stolen).Encode()))

	plan, err := home.PlanReplacement(recovery, export(t, hub))
	testkit.Check(t, err)
	testkit.Equal(t, len(plan.Statements), 3)
	for _, s := range plan.Statements[1:] {
		plan.Cancels[s.ID] = true
	}
	_, err = plan.Commit()
	testkit.Check(t, err)
	invite(t, home, "/spy", trust.Sensor) // The name is free again.
	testkit.Check(t, joinText(hub, export(t, home).Encode()))
	testkit.Fails(t, joinText(hub, export(t, stolen).Encode()), "2 of its statements are refused")

	// A later replacement does not bring back what this one has cancelled, even from the thief's own ledger.
	replace(t, home, recovery, export(t, stolen), export(t, hub))
	testkit.Check(t, joinText(hub, export(t, home).Encode()))
	ledger := ledgerOf(t, hub)
	testkit.Equal(t, ledger.Digest(), ledgerOf(t, home).Digest())
	testkit.Equal(t, []int{len(ledger.Roots()), len(ledger.Cancelled())}, []int{3, 2})
	testkit.Equal(t, ledger.KeyStatus(own.Identity.Statement, time.Time{}), trust.Active)
	testkit.Equal(t, ledger.KeyStatus(spy.Statement, time.Time{}), trust.Revoked)

	// A running node reads the same files in batches, and never reads one twice.
	wires, err := home.Watch().Statements()
	testkit.Check(t, err)
	guard := &trust.Guard{Ledger: trust.NewLedger(ledger.Network)}
	for _, wire := range wires {
		testkit.Check(t, guard.Learn(0, wire))
	}
}

func TestWhatWouldLoseANetworkIsRefused(t *testing.T) {
	home, sensor := newNetwork(t), newFolder(t)
	thief, occupied := copyOf(t, home), home.path(rootFile)
	_, err := rootOf(t, home).NameRecovery(occupied)
	testkit.Fails(t, err, "exists")
	recovery := newRecovery(t, home)
	_, err = rootOf(t, home).NameRecovery(home.RecoveryPath())
	testkit.Fails(t, err, "already")
	revoked, err := rootOf(t, home).Revoke(ndn.MustName("/ward"), "")
	testkit.Check(t, err)
	testkit.Equal(t, len(revoked), 0)

	testkit.Check(t, joinText(sensor, invite(t, home, "/alice", trust.Sensor).Encode()))
	for _, f := range []Folder{newFolder(t), sensor} {
		_, err = f.PlanReplacement(recovery)
		testkit.Fails(t, err, "every member would be cancelled")
	}
	_, err = newNetwork(t).PlanReplacement(recovery)
	testkit.Fails(t, err, "another network")
	_, err = home.PlanReplacement(recovery, invitation())
	testkit.Fails(t, err, "not the recovery key's network")
	testkit.Fails(t, joinText(newFolder(t), (&Bundle{Network: recovery.Network, Identity: recovery}).Encode()), "not an invitation")
	_, err = ReadRecovery(bytes.NewReader(invitation().Encode()))
	testkit.Fails(t, err, "not a recovery key")

	replace(t, thief, newRecovery(t, thief))
	testkit.Fails(t, joinText(sensor, export(t, thief).Encode()), "second recovery key")
	testkit.Equal(t, len(ledgerOf(t, sensor).Roots()), 1)
}
