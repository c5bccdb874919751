package privacy

import (
	"log/slog"
	"math/rand/v2"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/storage/journal"
)

// node is a keeper that has its own ledger.
type node struct {
	*Keeper
	guard *trust.Guard
	heard int
}

func openNode(t *testing.T, g *trust.Guard, j *journal.Journal) *node {
	n := &node{guard: g}
	var err error
	n.Keeper, err = Open(0, Config{
		Guard: g, Journal: j, Secrets: trusttest.Random(1), Random: rand.New(rand.NewPCG(1, 1)), Log: slog.New(slog.DiscardHandler),
		OnKeys: func(_ mono.Time, keys []*access.Key) { n.heard += len(keys) },
	})
	testkit.Check(t, err)
	return n
}

func newJournal(t *testing.T) *journal.Journal {
	j, err := journal.Open(0, journal.Nowhere{}, "boot")
	testkit.Check(t, err)
	return j
}

// settle does all that the node has to do, and then gives its ledger to others.
func (n *node) settle(t *testing.T, others ...*node) {
	for n.NextWake() != mono.Never {
		n.Wake(n.NextWake())
	}
	for _, other := range others {
		for _, s := range n.guard.All() {
			testkit.Check(t, other.guard.Learn(0, s.Wire))
		}
		other.settle(t)
	}
}

func TestANodesOwnKeyReachesItsReadersNowAndLater(t *testing.T) {
	network := trusttest.New(1)
	hubKey, deskKey := network.Key("/hub", trust.Node, "/alice"), network.Key("/desk", trust.Gateway)
	hub, desk := openNode(t, trusttest.Guard(hubKey, deskKey), newJournal(t)), openNode(t, trusttest.Guard(deskKey), newJournal(t))
	d := &ndn.Data{Name: wearer.Append(ndn.Generic("mean")), Content: []byte("72")}
	hub.Encrypt(d.Name, d)
	hub.Wake(0)
	testkit.Equal(t, len(hub.guard.All())-len(hub.guard.FromRoot()), 1) // It does not wait, as it does to pass on another's key.
	hub.settle(t, desk)

	late := openNode(t, trusttest.Guard(network.Key("/late", trust.Gateway)), newJournal(t))
	relay := openNode(t, trusttest.Guard(network.Key("/relay", trust.Node)), newJournal(t))
	late.settle(t, desk)
	relay.settle(t, desk)
	desk.settle(t, late, relay)
	for n, reads := range map[*node]bool{desk: true, late: true, relay: false} {
		plain, _ := Decrypt(n.Keys(), d)
		testkit.Equal(t, []bool{string(plain.Content) == "72", n.heard == 1, n.MayRead(d.Name)}, []bool{reads, reads, reads})
	}
}

func TestWhichPatternsANodeMayRead(t *testing.T) {
	network := trusttest.New(1)
	hub := network.Key("/hub", trust.Node, "/ward/alice")
	g := trusttest.Guard(hub)
	g.Unprotected = []ndn.Name{ndn.MustName("/weather")}
	denial, err := network.Grant(trusttest.Wall(0), hub.Key, trust.Grant{Prefix: ndn.MustName("/ward/alice/wrist")})
	testkit.Check(t, err)
	g.Adopt(denial)
	n := openNode(t, g, newJournal(t))
	for _, pattern := range []string{"/", "/ward", "/ward/alice/chest", "/ward/*/chest", "/weather/roof"} {
		testkit.Check(t, n.CheckReads(ndn.MustName(pattern)))
	}
	for _, pattern := range []string{"/ward/bob", "/ward/bob/*", "/ward/alice/wrist"} {
		testkit.Fails(t, n.CheckReads(ndn.MustName(pattern)), "/hub may not read "+pattern, "soma keys grant")
	}
	testkit.Equal(t, n.KeyFor(ndn.MustName("/weather/mean")), nil)
}
