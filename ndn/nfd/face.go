package nfd

import (
	"strings"

	"github.com/soma-ndn/soma/ndn"
)

const (
	typeChannel   = 130
	typeURIScheme = 131
	typeScope     = 132
	typeLinkType  = 134
	typeFilter    = 150
	typeEvent     = 192
	typeEventKind = 193
)

// FaceTraits are the three enumerations that describe a face.
type FaceTraits struct {
	Scope       uint64 // 1 if local
	Persistency uint64
	LinkType    uint64
}

func (t *FaceTraits) fields(c *codec) {
	c.uint(typeScope, &t.Scope)
	c.uint(typePersistency, &t.Persistency)
	c.uint(typeLinkType, &t.LinkType)
}

// FaceIdentity names a face.
type FaceIdentity struct {
	ID       uint64 `json:"id"`
	URI      string `json:"remote"`
	LocalURI string `json:"local"`
}

func (i *FaceIdentity) fields(c *codec) {
	c.uint(typeFaceID, &i.ID)
	c.text(typeURI, &i.URI)
	c.text(typeLocalURI, &i.LocalURI)
}

// FaceStatus is a record of faces/list and faces/query.
type FaceStatus struct {
	FaceIdentity
	Expiration *uint64 // milliseconds left
	FaceTraits
	Tuning
	Traffic
	InBytes, OutBytes, Flags uint64
}

func (*FaceStatus) recordType() uint32 { return typeRecord }

func (s *FaceStatus) fields(c *codec) {
	s.FaceIdentity.fields(c)
	c.optionalUint(typeExpiration, &s.Expiration)
	s.FaceTraits.fields(c)
	s.Tuning.fields(c)
	s.Traffic.fields(c)
	c.uint(148, &s.InBytes)
	c.uint(149, &s.OutBytes)
	c.uint(typeFlags, &s.Flags)
}

// Channel is a record of faces/channels.
type Channel struct{ LocalURI string }

func (*Channel) recordType() uint32 { return typeChannel }

func (ch *Channel) fields(c *codec) { c.text(typeLocalURI, &ch.LocalURI) }

// FaceEvent is a notification of faces/events.
type FaceEvent struct {
	Kind uint64
	FaceIdentity
	FaceTraits
	Flags uint64
}

func (*FaceEvent) recordType() uint32 { return typeEvent }

func (e *FaceEvent) fields(c *codec) {
	c.uint(typeEventKind, &e.Kind)
	e.FaceIdentity.fields(c)
	e.FaceTraits.fields(c)
	c.uint(typeFlags, &e.Flags)
}

// FaceFilter selects the faces that match all of its fields that are not nil.
type FaceFilter struct {
	ID                           *uint64
	Scheme, URI, LocalURI        *string
	Scope, Persistency, LinkType *uint64
}

func (f *FaceFilter) fields(c *codec) {
	c.optionalUint(typeFaceID, &f.ID)
	c.optionalText(typeURIScheme, &f.Scheme)
	c.optionalText(typeURI, &f.URI)
	c.optionalText(typeLocalURI, &f.LocalURI)
	c.optionalUint(typeScope, &f.Scope)
	c.optionalUint(typePersistency, &f.Persistency)
	c.optionalUint(typeLinkType, &f.LinkType)
}

// Component is the filter as the last component of a faces/query name.
func (f *FaceFilter) Component() ndn.Component {
	return ndn.Component{Type: ndn.TypeGeneric, Value: wrap(nil, typeFilter, f)}
}

// Parse reads the value of that component.
func (f *FaceFilter) Parse(component []byte) error { return unwrap(component, typeFilter, f) }

// Matches reports whether the filter selects a face. The scheme may be either end's.
func (f *FaceFilter) Matches(s *FaceStatus) bool {
	if f.Scheme != nil && !strings.HasPrefix(s.URI, *f.Scheme+"://") && !strings.HasPrefix(s.LocalURI, *f.Scheme+"://") {
		return false
	}
	return Or(f.ID, s.ID) == s.ID && Or(f.URI, s.URI) == s.URI && Or(f.LocalURI, s.LocalURI) == s.LocalURI &&
		s.FaceTraits == FaceTraits{Or(f.Scope, s.Scope), Or(f.Persistency, s.Persistency), Or(f.LinkType, s.LinkType)}
}
