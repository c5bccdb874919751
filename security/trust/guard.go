package trust

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Why Data is not believed.
var (
	errUnsigned   = errors.New("it is not signed by a key of this network")
	errOutside    = errors.New("its name is outside the prefixes of its key")
	errSignature  = errors.New("its signature is wrong")
	errOverloaded = errors.New("too much from its sender awaits verification")
)

// Guard is one node's trust: its own key, its ledger, and the signatures that await
// checking. It has one owner. A nil Guard is that of a node with no keys, where said so.
type Guard struct {
	*Ledger
	Self *Identity
	// Unprotected are the prefixes under which Data needs no signature.
	Unprotected []ndn.Name
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	Queue

	listeners []func(mono.Time, []*Statement)
	renewedAt map[string]mono.Time // by holder
}

// Protects reports whether Data with a name must be verified. A nil Guard protects nothing.
func (g *Guard) Protects(name ndn.Name) bool {
	if g == nil {
		return false
	}
	for _, prefix := range g.Unprotected {
		if name.HasPrefix(prefix) {
			return false
		}
	}
	return true
}

// Signer signs with whichever key the node has at the time. It is nil for a nil Guard.
func (g *Guard) Signer() ndn.Signer {
	if g == nil {
		return nil
	}
	return ownKey{g}
}

type ownKey struct{ *Guard }

func (k ownKey) AppendInfo(dst []byte) []byte { return k.Self.AppendInfo(dst) }
func (k ownKey) Sign(signed []byte) []byte    { return k.Self.Sign(signed) }

// OnChange adds one who hears of new statements, and of a change of Self.
func (g *Guard) OnChange(listen func(now mono.Time, added []*Statement)) {
	g.listeners = append(g.listeners, listen)
}

// Learn adds the statements that verify, and returns the error of the first that does not.
func (g *Guard) Learn(now mono.Time, wires ...[]byte) (first error) {
	var added []*Statement
	for _, wire := range wires {
		s, err := Parse(wire)
		isNew := false
		if err == nil {
			isNew, err = g.Add(s)
		}
		if isNew {
			added = append(added, s)
		} else if first == nil {
			first = err
		}
	}
	if len(added) > 0 {
		g.tell(now, added)
	}
	return first
}

// Become changes the node's own key for a later one of the same holder.
func (g *Guard) Become(now mono.Time, id *Identity) error {
	if id.Network.ID != g.Network.ID || !id.Holder.Equal(g.Self.Holder) || id.Kind != g.Self.Kind {
		return fmt.Errorf("the new key is that of the %s %s in %s, and only a restart can change that", id.Kind, id.Holder, id.Network.Holder)
	}
	added, err := g.Add(id.Statement)
	if err != nil {
		return err
	}
	if g.Self = id; added {
		g.tell(now, []*Statement{id.Statement})
	} else {
		g.tell(now, nil)
	}
	return nil
}

func (g *Guard) tell(now mono.Time, added []*Statement) {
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

// Active fails unless a certificate, which may be nil, is in force.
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

// changeover is how long a replaced key still serves the programs that use it, which notice the new one in their own time.
const changeover = 10 * time.Second

// Serves is Active, but for a key that is already in use.
func (g *Guard) Serves(now mono.Time, c *Statement) error {
	err := g.Active(now, c)
	if err != nil && c != nil && g.KeyStatus(c, time.Time{}) == Replaced {
		if at, known := g.renewedAt[string(c.Holder)]; known && now.Sub(at) < changeover {
			return nil
		}
	}
	return err
}

// Author returns the certificate that parsed Data claims to be signed under, if that may
// sign it. It is cheap, since it does not check the signature.
func (g *Guard) Author(d *ndn.Data) (*Statement, error) {
	_, info := d.Signed()
	switch c := g.Locate(info); {
	case c == nil:
		return nil, errUnsigned
	case g.revoked[string(c.Key)]:
		return nil, fmt.Errorf("the key of %s is %s", c.Holder, Revoked)
	case !c.Covers(d.Name):
		return nil, errOutside
	default:
		return c, nil
	}
}

// Vouches reports whether other nodes would take Data that this one has already taken.
// They would not if it is from before there were keys, or its key has been revoked.
func (g *Guard) Vouches(wire []byte) bool {
	var d ndn.Data
	if g == nil || d.Parse(wire) != nil || !g.Protects(d.Name) {
		return true
	}
	_, err := g.Author(&d)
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
	return c != nil && g.revoked[string(c.Key)]
}

// Source is who has sent something to verify.
type Source struct {
	Face uint64
	// Node is set for another node, which may pass on what an old key signed in its time.
	Node bool
	// Holder is the key that an application has shown, or nil. It may do so within its prefixes.
	Holder *Statement
	// Urgent goes ahead of what else the face has sent.
	Urgent bool
}

// VerifyData checks parsed Data, which must stay as it is until done has been called.
// That may be before it returns.
func (g *Guard) VerifyData(now mono.Time, from Source, d *ndn.Data, done func(mono.Time, error)) {
	c, err := g.Author(d)
	if err == nil && !from.Node && (g.Serves(now, from.Holder) != nil || !from.Holder.Covers(d.Name)) {
		err = g.Active(now, c)
	}
	if err != nil {
		done(now, err)
		return
	}
	finish := func(now mono.Time, sound bool) {
		_, err := g.Author(d) // it may have been revoked meanwhile
		if !sound {
			err = errSignature
		}
		done(now, err)
	}
	if !g.Submit(now, from, len(d.Wire), func() bool { return c.Signs(d) }, finish) {
		done(now, errOverloaded)
	}
}

// IsOverload reports whether an error of VerifyData says nothing about the Data.
func IsOverload(err error) bool { return errors.Is(err, errOverloaded) }

// IsUnknownKey reports whether an error of VerifyData may be for want of a certificate.
func IsUnknownKey(err error) bool { return errors.Is(err, errUnsigned) }

// Prover returns the certificate that a proof claims to be made under, unless it is unknown or revoked.
func (g *Guard) Prover(p Proof) *Statement {
	if len(p) != ProofSize {
		return nil
	}
	if c := g.Get(binary.BigEndian.Uint64(p)); c != nil && c.Certificate != nil && !g.revoked[string(c.Key)] {
		return c
	}
	return nil
}

// VerifyProof gives done the certificate whose key signed a text, or nil. It may do so before it returns.
func (g *Guard) VerifyProof(now mono.Time, face uint64, text []byte, p Proof, done func(mono.Time, *Statement)) {
	c := g.Prover(p)
	finish := func(now mono.Time, sound bool) {
		if !sound {
			p = nil
		}
		done(now, g.Prover(p))
	}
	if c == nil || !g.Submit(now, Source{Face: face, Urgent: true}, len(text), func() bool { return c.Verify(text, p[8:]) }, finish) {
		done(now, nil)
	}
}
