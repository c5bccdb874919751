package trust_test

import (
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func wiresOf(statements ...*trust.Statement) (wires [][]byte) {
	for _, s := range statements {
		wires = append(wires, s.Wire)
	}
	return wires
}

func statusOf(g *trust.Guard, ids ...*trust.Identity) string {
	var words []string
	for _, id := range ids {
		words = append(words, string(g.KeyStatus(id.Statement, time.Time{})))
	}
	return strings.Join(words, " ")
}

// crowd returns enough certificates for a replacement to need several parts.
func crowd(n trusttest.Network) (certificates []*trust.Statement) {
	for i := range 90 {
		certificates = append(certificates, n.Key(fmt.Sprint("/s", i), trust.Sensor).Statement)
	}
	return certificates
}

func TestAReplacementUndoesAThiefInWhateverOrderStatementsCome(t *testing.T) {
	old, alice := trusttest.New(1), ndn.MustName("/alice/hr")
	hub, desk, lost, relay := old.Key("/hub", trust.Node), old.Key("/desk", trust.Gateway), old.Key("/lost", trust.Node), old.Key("/relay", trust.Node)
	recovery := old.Recovery()
	grant, err := old.Grant(trusttest.Wall(0), hub.Key, trust.Grant{Prefix: ndn.MustName("/alice"), Allows: true})
	testkit.Check(t, err)
	honest := append(crowd(old), hub.Statement, desk.Statement, lost.Statement, relay.Statement, old.Revocation(lost), grant)
	next := old.Replaced(recovery, honest...)
	newcomer := next.Key("/new", trust.Node)
	testkit.Equal(t, len(next.Succession) > 3, true)

	spy, double := old.Key("/spy", trust.Gateway), old.Key("/hub", trust.Node)
	leak, err := old.Grant(trusttest.Wall(0), relay.Key, trust.Grant{Allows: true})
	testkit.Check(t, err)
	envelope, err := spy.Enclose(trust.Envelope{Prefix: alice, ContentKey: 7}, 1)
	testkit.Check(t, err)
	stolen := []*trust.Statement{spy.Statement, double.Statement, old.Revocation(desk), leak, envelope, old.Revocation(newcomer), old.Revocation(next.Identity)}

	good := slices.Concat(honest, next.Succession, []*trust.Statement{newcomer.Statement})
	want := trusttest.Guard(hub)
	testkit.Check(t, want.Learn(0, wiresOf(good...)...))
	for seed := range uint64(8) {
		g, wires := trusttest.Guard(hub), wiresOf(slices.Concat(good, stolen)...)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(wires), func(i, j int) { wires[i], wires[j] = wires[j], wires[i] })
		for _, wire := range slices.Concat(wires, wires, wires) { // Neighbours offer again what has been refused.
			_ = g.Learn(0, wire)
		}
		for _, g := range []*trust.Guard{g, {Ledger: g.Clone()}} {
			testkit.Equal(t, wiresOf(g.All()...), wiresOf(want.All()...))
			testkit.Equal(t, g.Digest(), want.Digest())
			testkit.Equal(t, statusOf(g, hub, desk, newcomer, lost, spy, double), "active active active revoked revoked revoked")
			testkit.Equal(t, wiresOf(g.Audience(alice).Readers...), wiresOf(hub.Statement, desk.Statement))
			testkit.Equal(t, len(g.Envelopes(7)), 0)
		}
		testkit.Equal(t, g.Learn(0, spy.Wire), trust.ErrRetired)
	}
}

func TestAReplacementTakesEffectOnlyWhenItIsWhole(t *testing.T) {
	old, alice := trusttest.New(1), ndn.MustName("/alice/hr")
	recovery := old.Recovery()
	hub, sensor := old.Key("/hub", trust.Node), old.Key("/alice", trust.Sensor)
	next := old.Replaced(recovery, append(crowd(old), hub.Statement, sensor.Statement)...)
	spy, newcomer := old.Key("/spy", trust.Gateway, "/alice"), next.Key("/new", trust.Node)
	g, forged := trusttest.Guard(hub, sensor, spy), signed("/alice/hr", spy)
	before, last := g.Audience(alice), len(next.Succession)-1

	testkit.Check(t, g.Learn(0, wiresOf(next.Succession[:last]...)...))
	testkit.Equal(t, statusOf(g, hub, sensor, spy), "active active active")
	testkit.Equal(t, g.Learn(0, newcomer.Wire), trust.ErrForeign)
	testkit.Equal(t, g.Heeds(next.ID), false)

	rulings := g.Rulings()
	testkit.Check(t, g.Learn(0, newcomer.Wire, next.Succession[last].Wire))
	testkit.Equal(t, statusOf(g, hub, sensor, spy, newcomer), "active active revoked active")
	testkit.Equal(t, []bool{g.Heeds(next.ID), g.Heeds(spy.ID), g.HasRevoked(forged), g.Rulings() > rulings}, []bool{true, true, true, true})
	testkit.Fails(t, verify(g, 0, trust.Source{Node: true}, forged), "revoked")
	testkit.Check(t, verify(g, 0, trust.Source{}, signed("/alice/hr", sensor)))
	testkit.Equal(t, g.Prover(spy.Prove(nil)), nil)
	testkit.Equal(t, g.Prover(next.Prove(nil)), nil)

	// The spy has the content key in use, so producers must leave it, and must be able to verify why.
	testkit.Equal(t, g.Audience(alice).Losses, append(before.Losses, next.ID))
	producer := trust.NewLedger(old.Network)
	for _, s := range g.Concerning(alice) {
		testkit.Check(t, producer.Load(s))
	}
	testkit.Equal(t, producer.Audience(alice).Equal(g.Audience(alice)), true)
}

func TestTheLatestReplacementDecidesAndNeedsNoEarlierOne(t *testing.T) {
	first := trusttest.New(1)
	recovery := first.Recovery()
	hub, forgotten := first.Key("/hub", trust.Node), first.Key("/forgotten", trust.Node)
	second := first.Replaced(recovery, hub.Statement)
	middle := second.Key("/middle", trust.Node)
	third := second.Replaced(recovery, hub.Statement, forgotten.Statement, middle.Statement)
	spy := second.Key("/spy", trust.Node)

	present, away := trusttest.Guard(hub, forgotten), trusttest.Guard(hub, forgotten)
	testkit.Check(t, present.Learn(0, wiresOf(append(second.Succession, middle.Statement, spy.Statement)...)...))
	testkit.Equal(t, statusOf(present, forgotten, spy), "revoked active")
	var heard []*trust.Statement
	present.OnChange(func(_ mono.Time, added []*trust.Statement) { heard = added })
	testkit.Check(t, present.Learn(0, wiresOf(third.Succession...)...))
	testkit.Equal(t, wiresOf(heard...), wiresOf(third.Statement, forgotten.Statement))

	testkit.Check(t, away.Learn(0, wiresOf(append(third.Succession, middle.Statement)...)...))
	testkit.Check(t, away.Learn(0, wiresOf(second.Succession...)...))
	for _, g := range []*trust.Guard{present, away} {
		testkit.Equal(t, statusOf(g, hub, forgotten, middle, spy), "active active active revoked")
		testkit.Equal(t, wiresOf(g.Roots()...), wiresOf(first.Network, second.Statement, third.Statement))
	}
	testkit.Equal(t, present.Digest(), away.Digest())
}

func TestAThiefOfTheRootCanNeitherReplaceItNorBlockThat(t *testing.T) {
	n := trusttest.New(1)
	thief := trusttest.Network{Authority: new(*n.Authority)}
	recovery := n.Recovery()
	hub := n.Key("/hub", trust.Node)
	g := trusttest.Guard(hub)
	_, err := n.NameRecovery(trusttest.Wall(0))
	testkit.Fails(t, err, "already")

	rival := thief.Recovery()
	testkit.Equal(t, g.Learn(0, rival.Wire), trust.ErrRivalRecovery)
	testkit.Equal(t, g.Learn(0, thief.Replaced(rival).Wire), trust.ErrForeign)
	posing := *recovery
	posing.Private = thief.Private
	testkit.Equal(t, g.Learn(0, thief.Replaced(&posing).Wire), trust.ErrForeign)

	digest := g.Digest()
	spki, _ := x509.MarshalPKIXPublicKey(recovery.Private.Public())
	again, err := thief.Certify(trusttest.Wall(1e12), recovery.Key, spki, trust.Terms{Kind: trust.Recovery})
	testkit.Check(t, err)
	testkit.Check(t, g.Learn(0, again.Wire))
	testkit.Equal(t, g.Digest(), digest)

	for i := 0; g.Learn(0, thief.Revocation(hub).Wire) == nil; i++ {
		testkit.Equal(t, i <= trust.MaxCertificates, true)
	}
	testkit.Check(t, g.Learn(0, thief.Key("/a", trust.Node).Wire))
	next := n.Replaced(recovery, hub.Statement)
	_, value, _, _ := tlv.Cut(next.Wire)
	testkit.Fails(t, g.Learn(0, tlv.Append(nil, ndn.TypeData, tlv.Append(slices.Clone(value), 200, nil))))
	testkit.Check(t, g.Learn(0, next.Wire, next.Revocation(next.Key("/b", trust.Node)).Wire))
	testkit.Equal(t, statusOf(g, hub), "active")
	testkit.Equal(t, len(g.All()), 4)
}

func TestAReplacementFitsTheLongestNameAndAnyNumberOfStatements(t *testing.T) {
	a, err := trust.NewAuthority(trusttest.Wall(0), ndn.MustName("/"+strings.Repeat("n", 126)), trusttest.Random(1))
	testkit.Check(t, err)
	n := trusttest.Network{Authority: a}
	recovery, hub := n.Recovery(), n.Key("/hub", trust.Node)
	for _, count := range []int{0, 1, 3 * trust.MaxCertificates} {
		next := n.Replaced(recovery, slices.Repeat([]*trust.Statement{hub.Statement}, count)...)
		testkit.Check(t, next.Check())
		testkit.Equal(t, trusttest.Guard(next.Key("/a", trust.Node)).IsCancelled(hub.Statement), count == 0)
		testkit.Equal(t, len(next.Succession) < trust.MaxSuccession/8, true)
	}
}

func TestNoChangedRequestIsTaken(t *testing.T) {
	request := trust.NewRequest(trusttest.New(1).Private)
	parsed, err := trust.ParseRequest(request.Wire)
	testkit.Check(t, err)
	testkit.Equal(t, parsed, request)
	for i := range request.Wire {
		changed := slices.Clone(request.Wire)
		changed[i] ^= 1
		_, err := trust.ParseRequest(changed)
		testkit.Fails(t, err, "signature")
		_, err = trust.ParseRequest(request.Wire[:i])
		testkit.Fails(t, err, "bytes")
	}
}
