// Package trusttest makes networks and keys for tests, the same on every run.
package trusttest

import (
	"io"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// Wall is the time of day at an instant.
func Wall(at mono.Time) time.Time {
	return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(at))
}

// Network is a root. Its methods panic where the authority's would fail.
type Network struct{ *trust.Authority }

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}

// Random returns a seeded source of bytes, which is not fit for real keys.
func Random(seed byte) io.Reader { return rand.NewChaCha8([32]byte{seed}) }

// New returns one of 256 networks, which all have one name.
func New(seed byte) Network {
	return Network{must(trust.NewAuthority(Wall(0), ndn.MustName("/network"), Random(seed)))}
}

// Key enrols a holder.
func (n Network) Key(holder string, kind trust.Kind, prefixes ...string) *trust.Identity {
	terms := trust.Terms{Kind: kind}
	for _, prefix := range prefixes {
		terms.Prefixes = append(terms.Prefixes, ndn.MustName(prefix))
	}
	return must(n.Enrol(Wall(0), ndn.MustName(holder), terms))
}

// Revocation returns a statement that revokes an identity's key.
func (n Network) Revocation(id *trust.Identity) *trust.Statement {
	return must(n.Revoke(Wall(0), id.Key))
}

// Recovery makes the network's recovery key.
func (n Network) Recovery() *trust.Identity { return must(n.NameRecovery(Wall(0))) }

// Replaced returns the network under a new root, which keeps some statements. The old root can still sign, as a thief would.
func (n Network) Replaced(recovery *trust.Identity, kept ...*trust.Statement) Network {
	a := *n.Authority
	a.Identity = recovery
	a.Identity = must(a.Replace(Wall(0), kept))
	return Network{&a}
}

// Guard returns the guard of a node whose ledger has its own key and the known ones.
func Guard(self *trust.Identity, known ...*trust.Identity) *trust.Guard {
	g := &trust.Guard{Ledger: trust.NewLedger(self.Network), Self: self, Wall: Wall}
	for _, id := range append(known, self) {
		g.Adopt(id.Succession...)
		g.Adopt(id.Statement)
	}
	return g
}
