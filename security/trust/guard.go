package trust

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// These errors say why Data is refused.
var (
	errUnsigned   = errors.New("it is not signed by a key of this network")
	errOutside    = errors.New("its name is outside the prefixes of its key")
	errSignature  = errors.New("its signature is wrong")
	errOverloaded = errors.New("too much from its sender awaits verification")
)

// Guard is one node's trust: its own key, its ledger, and the signatures that await checking.
// It is not safe for concurrent use. A node with no keys has a nil Guard, on which only
// Protects, Signer and Acceptable may be called.
type Guard struct {
	*Ledger
	Self *Identity
	// Unprotected are the prefixes under which Data needs no signature.
	Unprotected []ndn.Name
	// Entrusts, if set, reports whether a gateway has let a key publish a name that its certificate does not cover.
	Entrusts func(c *Statement, name ndn.Name) bool
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	Queue

	listeners []func(mono.Time, []*Statement)
	renewedAt map[string]mono.Time // This is when each holder's latest certificate was learnt.
}

// Protects reports whether Data with a name must be verified. A nil Guard protects nothing.
func (g *Guard) Protects(name ndn.Name) bool {
	return g != nil && !slices.ContainsFunc(g.Unprotected, name.HasPrefix)
}

// Signer returns a signer that follows changes of the node's key. It is nil for a nil Guard.
func (g *Guard) Signer() ndn.Signer {
	if g == nil {
		return nil
	}
	return ownKey{g}
}

type ownKey struct{ *Guard }

func (k ownKey) AppendInfo(dst []byte) []byte { return k.Self.AppendInfo(dst) }
func (k ownKey) Sign(signed []byte) []byte    { return k.Self.Sign(signed) }

// OnChange registers a function that is called when statements are added or Self changes.
func (g *Guard) OnChange(listen func(now mono.Time, added []*Statement)) {
	g.listeners = append(g.listeners, listen)
}

// Learn adds the statements that verify, in whatever order they are given. It returns an error if one does not.
func (g *Guard) Learn(now mono.Time, wires ...[]byte) (first error) {
	var statements []*Statement
	for _, wire := range wires {
		s, err := Parse(wire)
		if err == nil {
			statements = append(statements, s)
		}
		if err == nil && s.Envelope != nil { // This spares a radio carrying the certificate a second time.
			statements = append(statements, s.Envelope.Issuer)
		}
		first = cmp.Or(first, err)
	}
	added, err := g.addAll(statements)
	if len(added) > 0 {
		g.notify(now, added)
	}
	return cmp.Or(first, err)
}

// addAll returns the statements that count now and did not before. A replacement of the root may bring back some that an earlier one cancelled.
func (g *Guard) addAll(statements []*Statement) (added []*Statement, first error) {
	slices.SortStableFunc(statements, SuccessionFirst)
	root, cancelled := g.root, g.cancelled
	for _, s := range statements {
		isNew, err := g.Add(s)
		if isNew {
			added = append(added, s)
		}
		first = cmp.Or(first, err)
	}
	if g.root != root {
		added = append(added, slices.DeleteFunc(slices.SortedFunc(maps.Values(cancelled), order), g.IsCancelled)...)
	}
	return added, first
}

// Become changes the node's own key for a later one of the same holder.
func (g *Guard) Become(now mono.Time, id *Identity) error {
	if id.Network.ID != g.Network.ID || !id.Holder.Equal(g.Self.Holder) || id.Kind != g.Self.Kind {
		return fmt.Errorf("the new key is that of the %s %s in %s, and only a restart can change that", id.Kind, id.Holder, id.Network.Holder)
	}
	added, err := g.addAll(append(slices.Clone(id.Succession), id.Statement))
	if err == nil {
		g.Self = id
	}
	g.notify(now, added)
	return err
}

// notify notes which holders have a new key, and calls the listeners.
func (g *Guard) notify(now mono.Time, added []*Statement) {
	for _, s := range added {
		if g.renewedAt == nil {
			g.renewedAt = map[string]mono.Time{}
		}
		if g.Latest(s.Holder) == s {
			g.renewedAt[string(s.Holder)] = now
		}
	}
	for _, listen := range g.listeners {
		listen(now, added)
	}
}

// Active fails unless the certificate's key status is Active. It fails for a nil certificate too.
func (g *Guard) Active(now mono.Time, c *Statement) error {
	if c == nil {
		return errUnsigned
	}
	var wall time.Time
	if !c.Until.IsZero() {
		wall = g.Wall(now)
	}
	if status := g.KeyStatus(c, wall); status != Active {
		return fmt.Errorf("the key of %s is %s", c.Holder, status)
	}
	return nil
}

// changeover is how long a program may go on using a key that has been replaced. The program
// needs that time to notice the new key in its folder.
const changeover = 10 * time.Second

// Serves is like Active, but is for a key with which a program has already logged in. It also
// accepts a key that was replaced less than changeover ago.
func (g *Guard) Serves(now mono.Time, c *Statement) error {
	err := g.Active(now, c)
	if err != nil && c != nil && g.KeyStatus(c, time.Time{}) == Replaced {
		if at, known := g.renewedAt[string(c.Holder)]; known && now.Sub(at) < changeover {
			return nil
		}
	}
	return err
}

// Author returns the certificate that parsed Data names as its signer. It fails if that key is
// unknown, is revoked, or may not publish the Data's name. It is cheap, since it does not check the signature.
func (g *Guard) Author(d *ndn.Data) (*Statement, error) {
	_, info := d.Signed()
	return g.author(d.Name, info)
}

func (g *Guard) author(name ndn.Name, signatureInfo []byte) (*Statement, error) {
	switch c := g.Locate(signatureInfo); {
	case c == nil:
		return nil, errUnsigned
	case g.IsRevoked(c):
		return nil, fmt.Errorf("the key of %s is %s", c.Holder, Revoked)
	case !g.Allows(c, name):
		return nil, errOutside
	default:
		return c, nil
	}
}

// Allows reports whether a certificate's holder may publish a name.
func (g *Guard) Allows(c *Statement, name ndn.Name) bool {
	return c.Covers(name) || g.Entrusts != nil && g.Entrusts(c, name)
}

// Acceptable reports whether other nodes would accept Data that this node already holds. They
// would not if the Data is from before the network had keys, or if its key has been revoked.
// The signature is not checked again.
func (g *Guard) Acceptable(wire []byte) bool {
	var d ndn.Data
	if g == nil || d.Parse(wire) != nil {
		return true
	}
	_, info := d.Signed()
	return g.Accepts(d.Name, info)
}

// Accepts is Acceptable for Data that is known only by its name and its SignatureInfo.
func (g *Guard) Accepts(name ndn.Name, signatureInfo []byte) bool {
	if !g.Protects(name) {
		return true
	}
	_, err := g.author(name, signatureInfo)
	return err == nil
}

// HasRevoked reports whether Data claims to be signed by a revoked key.
func (g *Guard) HasRevoked(wire []byte) bool {
	var d ndn.Data
	if d.Parse(wire) != nil {
		return false
	}
	_, info := d.Signed()
	c := g.Locate(info)
	return c != nil && g.IsRevoked(c)
}

// Source is who has sent something to verify.
type Source struct {
	Face uint64
	// Node is set if the sender is another node. A node may pass on Data whose key has since been
	// replaced or has expired.
	Node bool
	// Holder is the certificate with which an application has logged in, or nil. The application
	// may pass on such Data too, but only under that certificate's prefixes.
	Holder *Statement
	// Urgent puts the check ahead of the face's other checks.
	Urgent bool
}

// VerifyData checks parsed Data and calls done with the result, perhaps before it returns.
// The Data must not change until then.
func (g *Guard) VerifyData(now mono.Time, from Source, d *ndn.Data, done func(mono.Time, error)) {
	c, err := g.Author(d)
	if err == nil && !from.Node && (g.Serves(now, from.Holder) != nil || !g.Allows(from.Holder, d.Name)) {
		err = g.Active(now, c)
	}
	if err != nil {
		done(now, err)
		return
	}
	finish := func(now mono.Time, valid bool) {
		_, err := g.Author(d) // The key may have been revoked while the check waited.
		if !valid {
			err = errSignature
		}
		done(now, err)
	}
	if !g.Submit(now, from, len(d.Wire), func() bool { return c.Signs(d) }, finish) {
		done(now, errOverloaded)
	}
}

// IsOverload reports whether an error of VerifyData means that the queue was full, and the Data was never checked.
func IsOverload(err error) bool { return errors.Is(err, errOverloaded) }

// IsUnknownKey reports whether an error of VerifyData means that the ledger has no certificate for the signer.
func IsUnknownKey(err error) bool { return errors.Is(err, errUnsigned) }

// Prover returns the certificate that a proof names, or nil if that certificate is unknown or
// revoked. It does not check the signature.
func (g *Guard) Prover(p Proof) *Statement {
	if len(p) != ProofSize {
		return nil
	}
	if c := g.Get(binary.BigEndian.Uint64(p)); c != nil && c.Certificate != nil && !c.IsSuccession() && !g.IsRevoked(c) {
		return c
	}
	return nil
}

// VerifyProof calls done, perhaps before it returns, with the certificate whose key signed the
// text. It passes nil if the proof is bad or the queue is full.
func (g *Guard) VerifyProof(now mono.Time, face uint64, text []byte, p Proof, done func(mono.Time, *Statement)) {
	c := g.Prover(p)
	finish := func(now mono.Time, valid bool) {
		if !valid {
			p = nil
		}
		done(now, g.Prover(p))
	}
	if c == nil || !g.Submit(now, Source{Face: face, Urgent: true}, len(text), func() bool { return c.Verify(text, p.Signature()) }, finish) {
		done(now, nil)
	}
}
