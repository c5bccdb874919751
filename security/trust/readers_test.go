package trust_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func TestWhatANodeMayRead(t *testing.T) {
	for _, c := range []struct{ steps, reads, except string }{
		{"", "/alice /hub", ""},
		{"grant=/bob revoke=/alice", "/bob /hub", ""},
		{"grant=/ revoke=/bob", "/", "/bob"},
		{"revoke=/bob grant=/", "/", ""},
		{"revoke=/ grant=/bob/hr", "/bob/hr", ""},
		{"grant=/carol rotate=/alice", "/alice /carol /hub", ""},
		{"grant=/carol rotate=/dave", "/dave /hub", ""},
		{"grant=/carol end rotate=/alice", "/alice /hub", ""},
		{"end", "", ""},
	} {
		n := trusttest.New(1)
		hub := n.Key("/hub", trust.Node, "/alice")
		statements := []*trust.Statement{hub.Statement}
		for step := range strings.FieldsSeq(c.steps) {
			switch verb, prefix, _ := strings.Cut(step, "="); verb {
			case "rotate":
				statements = append(statements, n.Key("/hub", trust.Node, prefix).Statement)
			case "end":
				statements = append(statements, n.Revocation(hub))
			default:
				grant, err := n.Grant(trusttest.Wall(0), hub.Key, trust.Grant{Prefix: ndn.MustName(prefix), Allows: verb == "grant"})
				testkit.Check(t, err)
				statements = append(statements, grant)
			}
		}
		slices.Reverse(statements) // The order in which they come must not matter.
		l := trust.NewLedger(hub.Network)
		l.Adopt(statements...)
		reads, except := l.Reads(hub.Holder)
		testkit.Equal(t, []string{c.steps, uris(reads), uris(except)}, []string{c.steps, c.reads, c.except})
	}
}

func uris(names []ndn.Name) string {
	var all []string
	for _, name := range names {
		all = append(all, name.String())
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func TestAProducerIsToldOnlyOfItsOwnReaders(t *testing.T) {
	n := trusttest.New(1)
	desk := n.Key("/desk", trust.Gateway)
	l := trusttest.Guard(desk, n.Key("/hub1", trust.Node, "/alice"), n.Key("/hub2", trust.Node, "/bob"), n.Key("/nurse", trust.Node, "/alice/chest/hr"), n.Key("/bob", trust.Sensor))
	var holders []ndn.Name
	for _, s := range l.Concerning(ndn.MustName("/alice/chest")) {
		holders = append(holders, s.Holder)
	}
	testkit.Equal(t, uris(holders), "/desk /hub1 /nurse")
}

func TestALedgerTakesOnlyItsMembersEnvelopesAndOnlySoMany(t *testing.T) {
	n := trusttest.New(1)
	sensor, stranger := n.Key("/alice", trust.Sensor), trusttest.New(2).Key("/alice", trust.Sensor)
	l := trust.NewLedger(sensor.Network)
	add := func(id *trust.Identity, key, issued uint64) error {
		s, err := id.Enclose(trust.Envelope{Prefix: id.Holder, ContentKey: key}, issued)
		if err == nil {
			_, err = l.Add(s)
		}
		return err
	}
	testkit.Equal(t, errors.Is(add(stranger, 0, 0), trust.ErrForeign), true)
	borrowed := *sensor
	borrowed.Private = stranger.Private
	testkit.Equal(t, errors.Is(add(&borrowed, 0, 0), trust.ErrForeign), true)
	testkit.Fails(t, add(sensor, 0, math.MaxUint64), "malformed")
	for _, issued := range []func(uint64) uint64{func(uint64) uint64 { return 0 }, func(n uint64) uint64 { return n }} {
		for key := uint64(1); add(sensor, key+uint64(len(l.All()))<<16, issued(key)) == nil; key++ {
			testkit.Equal(t, key < 1000, true)
		}
		testkit.Equal(t, slices.Contains([]int{4, 256}, len(l.All())), true)
	}
	testkit.Equal(t, len(l.FromRoot()), 0)
}
