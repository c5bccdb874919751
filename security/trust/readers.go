package trust

import (
	"errors"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// This file decides who may read what. A gateway may read everything, and any other node what it may publish.
// Grants change that. They last until their holder gets a key on other terms, or has no key left.

// Grant lets a node read the readings under a prefix, or ends that. A later one overrides an earlier one.
type Grant struct {
	Prefix ndn.Name
	Allows bool
}

func parseGrant(content []byte, allows bool) (*Grant, error) {
	value, found := tlv.Find(content, ndn.TypeName)
	prefix, err := ndn.NameFromWire(value)
	if !found || err != nil {
		return nil, errors.New("it names no prefix")
	}
	return &Grant{Prefix: prefix, Allows: allows}, nil
}

// Audience is who may read a name.
type Audience struct {
	// Readers has the latest certificate of each, in order of name.
	Readers []*Statement
	// Losses has the IDs of the statements by which a reader has lost its right, or one of its keys, oldest first.
	// A replacement of the root comes last, since it may have cancelled readers of whom the ledger no longer tells.
	// Each of them calls for a new content key.
	Losses []uint64
}

// Equal reports whether one content key can serve both audiences.
func (a Audience) Equal(other Audience) bool {
	return slices.Equal(a.Readers, other.Readers) && slices.Equal(a.Losses, other.Losses)
}

// Audience returns who may read a name.
func (l *Ledger) Audience(name ndn.Name) (a Audience) {
	var losses []*Statement
	for _, holder := range slices.Sorted(maps.Keys(l.nodes)) {
		r := l.replay(ndn.Name(holder), name)
		if r.reads {
			a.Readers = append(a.Readers, r.latest())
		}
		losses = append(losses, r.losses...)
	}
	slices.SortFunc(losses, order)
	if l.root != l.Network {
		losses = append(losses, l.root)
	}
	for _, s := range losses {
		a.Losses = append(a.Losses, s.ID)
	}
	return a
}

// MayRead reports whether a holder may read a name.
func (l *Ledger) MayRead(holder, name ndn.Name) bool { return l.replay(holder, name).reads }

// Reads returns the prefixes under which a holder may read, and those among them under which it may not.
func (l *Ledger) Reads(holder ndn.Name) (prefixes, except []ndn.Name) {
	for _, prefix := range l.boundaries(holder) {
		parent, _ := prefix.CutLast()
		switch inherited := len(prefix) > 0 && l.MayRead(holder, parent); l.MayRead(holder, prefix) {
		case inherited:
		case true:
			prefixes = append(prefixes, prefix)
		default:
			except = append(except, prefix)
		}
	}
	return prefixes, except
}

// boundaries returns, in order, every prefix at which a holder's right to read may change.
func (l *Ledger) boundaries(holder ndn.Name) []ndn.Name {
	all := []ndn.Name{{}, holder}
	for _, s := range l.about[string(holder)] {
		if s.Certificate != nil {
			all = append(all, s.Prefixes...)
		}
		if s.Grant != nil {
			all = append(all, s.Grant.Prefix)
		}
	}
	slices.SortFunc(all, ndn.Name.Compare)
	return slices.CompactFunc(all, ndn.Name.Equal)
}

// Concerning returns the statements from which a producer can work out the Audience of any name under a prefix,
// and the envelopes that there are for those names. It leaves out the members that have never had a part in them.
// The Succession is first, so they verify in the order given.
func (l *Ledger) Concerning(prefix ndn.Name) (statements []*Statement) {
	statements = l.Succession()
	for _, holder := range slices.Sorted(maps.Keys(l.nodes)) {
		hasRead := func(name ndn.Name) bool { return name.HasPrefix(prefix) && l.replay(ndn.Name(holder), name).hasRead }
		if hasRead(prefix) || slices.ContainsFunc(l.boundaries(ndn.Name(holder)), hasRead) {
			statements = append(statements, l.about[holder]...)
		}
	}
	for _, s := range l.all {
		if s.Envelope != nil && (s.Envelope.Prefix.HasPrefix(prefix) || prefix.HasPrefix(s.Envelope.Prefix)) {
			statements = append(statements, s)
		}
	}
	return statements
}

// right follows one holder's right to read one name, through the root's statements about that holder.
type right struct {
	name ndn.Name
	// keys has the certificates that are not revoked, oldest first.
	keys           []*Statement
	reads, hasRead bool
	losses         []*Statement
}

func (l *Ledger) replay(holder, name ndn.Name) right {
	r := right{name: name}
	for _, s := range l.about[string(holder)] {
		r.apply(s)
	}
	return r
}

// latest is nil if the holder has no key.
func (r *right) latest() *Statement {
	if len(r.keys) == 0 {
		return nil
	}
	return r.keys[len(r.keys)-1]
}

func (r *right) apply(s *Statement) {
	before, didRead := r.latest(), r.reads
	switch {
	case s.Certificate != nil:
		r.keys = append(r.keys, s)
	case s.IsRevocation():
		r.keys = slices.DeleteFunc(r.keys, func(c *Statement) bool { return c.Key.Equal(s.Key) })
	case before != nil && before.Kind.Links() && r.name.HasPrefix(s.Grant.Prefix):
		r.reads = s.Grant.Allows
	}
	if key := r.latest(); !haveSameTerms(before, key) {
		r.reads = key != nil && (key.Kind == Gateway || key.Kind == Node && key.Covers(r.name))
	}
	r.hasRead = r.hasRead || r.reads
	if didRead && !r.reads || r.hasRead && s.IsRevocation() {
		r.losses = append(r.losses, s)
	}
}

// haveSameTerms ignores when the certificates expire. It is false if either is nil.
func haveSameTerms(a, b *Statement) bool {
	return a != nil && b != nil && a.Kind == b.Kind && slices.EqualFunc(a.Prefixes, b.Prefixes, ndn.Name.Equal)
}
