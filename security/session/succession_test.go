package session

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

// replaced is a network whose root has been replaced, with so many members that the news takes several handshakes.
type replaced struct {
	old, next  trusttest.Network
	away, kept *trust.Identity
}

func newReplaced() replaced {
	old := trusttest.New(1)
	r := replaced{old: old, away: old.Key("/away", trust.Node), kept: old.Key("/kept", trust.Node)}
	statements := []*trust.Statement{r.away.Statement, r.kept.Statement}
	for i := range 120 {
		statements = append(statements, old.Key(fmt.Sprint("/s", i), trust.Sensor).Statement)
	}
	r.next = old.Replaced(old.Recovery(), statements...)
	return r
}

// A connection for gossip has no timers and ends at an error, so one call must be enough.
func TestANodeThatWasAwayLearnsOfTheNewRootFromOneCallEitherWay(t *testing.T) {
	r := newReplaced()
	for caller := range 2 {
		for _, neighbour := range []*trust.Identity{r.next.Key("/new", trust.Node), r.kept} {
			behind, ahead := trusttest.Guard(r.away), trusttest.Guard(neighbour)
			behind.Adopt(r.old.Revocation(neighbour), r.old.Revocation(r.away)) // These are a thief's.
			ahead.Adopt(r.next.Succession...)
			p := newPair(behind, ahead)
			p.ends[caller].Want(p.now)
			p.settle()
			testkit.Check(t, errors.Join(p.errs...))
			testkit.Equal(t, behind.Root().ID, r.next.ID)
			testkit.Equal(t, p.talks(time.Millisecond), true)
			for _, m := range p.recorded {
				testkit.Equal(t, len(m.body) <= trust.MaxStatement+120, true)
			}
		}
	}
}

func TestTheNewsOfARootSurvivesLoss(t *testing.T) {
	r := newReplaced()
	for seed := range uint64(5) {
		p, random := newPair(trusttest.Guard(r.away), trusttest.Guard(r.next.Key("/new", trust.Node))), rand.New(rand.NewPCG(seed, 0))
		for step := 0; p.ends[0].Peer() == nil; step++ {
			testkit.Equal(t, step < 2000, true)
			p.now = p.now.Add(150 * time.Millisecond)
			p.say(random.IntN(2), Ordinary)
			flying := p.flying
			p.flying = nil
			for _, m := range flying {
				if random.IntN(3) > 0 {
					_, _ = p.open(m)
				}
			}
		}
		p.settle()
		testkit.Equal(t, p.talks(time.Minute), true)
	}
}

func TestALinkCarriesAReplacementAndEndsIfItsKeyIsCancelled(t *testing.T) {
	r := newReplaced()
	for peer, stays := range map[*trust.Identity]bool{r.kept: true, r.old.Key("/spy", trust.Node): false} {
		p := newPair(trusttest.Guard(r.away), trusttest.Guard(peer))
		testkit.Equal(t, p.talks(time.Second), true)
		p.now = p.now.Add(time.Second)
		p.ends[0].guard.Adopt(r.next.Succession...)
		testkit.Equal(t, p.ends[0].Review(p.now), stays)
		testkit.Equal(t, p.talks(time.Millisecond), stays)
		testkit.Equal(t, p.talks(time.Minute), stays)
		testkit.Equal(t, p.ends[1].guard.Root().ID, r.next.ID)
	}
}

func TestARootUnderAnotherRecoveryKeyIsRefused(t *testing.T) {
	n := trusttest.New(1)
	thief := trusttest.Network{Authority: new(*n.Authority)}
	n.Recovery()
	p := newPair(trusttest.Guard(n.Key("/a", trust.Node)), trusttest.Guard(thief.Replaced(thief.Recovery()).Key("/spy", trust.Node)))
	testkit.Equal(t, p.talks(3*time.Second), false)
	testkit.Fails(t, errors.Join(p.errs...), "second recovery key")
	testkit.Equal(t, p.ends[0].guard.Root(), n.Network)
}
