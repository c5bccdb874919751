package nfd

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

// Prefix is where a forwarder answers management.
const Prefix = "/localhost/nfd"

const (
	typeResponse   = 101
	typeStatusCode = 102
	typeStatusText = 103
	typeParameters = 104
)

// Status codes.
const (
	StatusOK           = 200
	StatusMalformed    = 400
	StatusForbidden    = 403
	StatusNotFound     = 404
	StatusUnacceptable = 406
	StatusConflict     = 409
	StatusGone         = 410
	StatusTooLong      = 414
	StatusFailed       = 500
	StatusUnsupported  = 501
	StatusFull         = 503
	StatusUnreachable  = 504
)

// Route origins.
const (
	OriginApp          = 0
	OriginAnnouncement = 129
	OriginStatic       = 255
)

// Flags of a route, of a face and of the store.
const (
	RouteChildInherit = 1
	RouteCapture      = 2

	FaceLocalFields       = 1
	FaceReliability       = 2
	FaceCongestionMarking = 4

	StoreAdmit = 1
	StoreServe = 2
)

// Parameters are ControlParameters. A nil field is absent.
type Parameters struct {
	Name        ndn.Name `json:"name,omitzero"`
	FaceID      *uint64  `json:"face,omitempty"`
	URI         *string  `json:"remote,omitempty"`
	LocalURI    *string  `json:"local,omitempty"`
	Origin      *uint64  `json:"origin,omitempty"`
	Cost        *uint64  `json:"cost,omitempty"`
	Capacity    *uint64  `json:"capacity,omitempty"`
	Count       *uint64  `json:"count,omitempty"`
	Flags       *uint64  `json:"flags,omitempty"`
	Mask        *uint64  `json:"mask,omitempty"`
	Strategy    ndn.Name `json:"strategy,omitzero"`
	Expiration  *uint64  `json:"expiration_ms,omitempty"`
	Persistency *uint64  `json:"persistency,omitempty"`
	Tuning
}

// Tuning holds the settings that a face may or may not have.
type Tuning struct {
	MarkingInterval     *uint64 `json:"marking_interval_ns,omitempty"`
	CongestionThreshold *uint64 `json:"congestion_threshold,omitempty"` // bytes
	MTU                 *uint64 `json:"mtu,omitempty"`
}

func (t *Tuning) fields(c *codec) {
	c.optionalUint(typeInterval, &t.MarkingInterval)
	c.optionalUint(typeThreshold, &t.CongestionThreshold)
	c.optionalUint(typeMTU, &t.MTU)
}

func (p *Parameters) fields(c *codec) {
	c.optionalName(&p.Name)
	c.optionalUint(typeFaceID, &p.FaceID)
	c.optionalText(typeURI, &p.URI)
	c.optionalText(typeLocalURI, &p.LocalURI)
	c.optionalUint(typeOrigin, &p.Origin)
	c.optionalUint(typeCost, &p.Cost)
	c.optionalUint(typeCapacity, &p.Capacity)
	c.optionalUint(typeCount, &p.Count)
	c.optionalUint(typeFlags, &p.Flags)
	c.optionalUint(typeMask, &p.Mask)
	c.optionalStrategy(&p.Strategy)
	c.optionalUint(typeExpiration, &p.Expiration)
	c.optionalUint(typePersistency, &p.Persistency)
	p.Tuning.fields(c)
}

// Fields is a set of the fields of Parameters.
type Fields uint16

// The fields, in their order on the wire.
const (
	HasName Fields = 1 << iota
	HasFaceID
	HasURI
	HasLocalURI
	HasOrigin
	HasCost
	HasCapacity
	HasCount
	HasFlags
	HasMask
	HasStrategy
	HasExpiration
	HasPersistency
	HasTuning
)

// Present returns the fields that are not absent.
func (p *Parameters) Present() (set Fields) {
	for i, has := range [...]bool{
		p.Name != nil, p.FaceID != nil, p.URI != nil, p.LocalURI != nil, p.Origin != nil, p.Cost != nil,
		p.Capacity != nil, p.Count != nil, p.Flags != nil, p.Mask != nil, p.Strategy != nil, p.Expiration != nil,
		p.Persistency != nil, p.Tuning != Tuning{},
	} {
		set |= Fields(Flag(has, 1<<i))
	}
	return set
}

// Parse reads the name component of a command that holds its parameters.
func (p *Parameters) Parse(component []byte) error { return unwrap(component, typeParameters, p) }

// Or returns the value of a field, or fallback if it is absent.
func Or[V uint64 | string](field *V, fallback V) V {
	if field == nil {
		return fallback
	}
	return *field
}

// Command returns the signed Interest for a command such as "rib/register". The
// nonce and time keep it from being taken for a replay.
func Command(command string, p Parameters, nonce uint64, at time.Time) ndn.Interest {
	parameters := ndn.Component{Type: ndn.TypeGeneric, Value: wrap(nil, typeParameters, &p)}
	i := ndn.Interest{Name: ndn.MustName(Prefix + "/" + command).Append(parameters), MustBeFresh: true}
	i.Sign(nil, nil, nonce, at)
	return i
}

// Response is a ControlResponse. One whose code is not 200 is also an error.
type Response struct {
	Code uint64
	Text string
	// Body is written even if it is empty, because python-ndn cannot do without one.
	Body Parameters
}

func (r *Response) fields(c *codec) {
	c.uint(typeStatusCode, &r.Code)
	c.text(typeStatusText, &r.Text)
	c.nested(typeParameters, true, &r.Body)
}

// Append appends the response as the content of its Data.
func (r *Response) Append(dst []byte) []byte { return wrap(dst, typeResponse, r) }

// Parse reads the content of a response's Data.
func (r *Response) Parse(content []byte) error { return unwrap(content, typeResponse, r) }

func (r *Response) Error() string { return fmt.Sprintf("%s (status %d)", r.Text, r.Code) }

// Result reads the content of a response's Data. A refusal is returned as a *Response.
func Result(content []byte) (Parameters, error) {
	r := new(Response)
	if err := r.Parse(content); err != nil {
		return Parameters{}, fmt.Errorf("unreadable management response: %w", err)
	}
	if r.Code != StatusOK {
		return r.Body, r
	}
	return r.Body, nil
}

// Flag is bit if set is true, and else 0.
func Flag(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}
