// Package lease is how a node tells a sensor when to publish: a lease, and its answer.
//
// A lease is an Interest <stream>/32=pace/<CBOR>, and the answer is that Interest's
// Data. Both are CBOR maps whose numbered fields are only ever added to. A lease is
// soft state: its holder renews it, and once it runs out the sensor returns to normal.
// All times are real time, whatever the speed of a replay. A producer that knows
// nothing of leases sends a Nack, or nothing.
package lease

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
)

const (
	// Version is that of the lease's format. A sensor refuses a higher one.
	Version = 1
	// MaxTerm bounds how long a lease lasts. A sensor shortens a longer one.
	MaxTerm = time.Hour
	// MaxInterval bounds a period, a window and the time between updates.
	MaxInterval = 7 * 24 * time.Hour
	// MaxLeases is how many nodes may hold a lease on one stream.
	MaxLeases = 16

	maxHolder, maxUnit, maxRefusal = 256, 32, 512 // These are in bytes.
	keyword                        = "pace"
)

// Terms say when a stream is published: by a period, or by a tolerance, never both.
type Terms struct {
	// Period is the time between samples, and Window how long each stays fresh. The
	// readings are then on demand.
	Period time.Duration `cbor:"1,keyasint,omitempty"`
	Window time.Duration `cbor:"2,keyasint,omitempty"`

	// A reader's estimate is to be within Tolerance of the signal for the share
	// Confidence of the time. Unit, unless it is empty, must be the signal's.
	Tolerance  float64 `cbor:"3,keyasint,omitempty"`
	Unit       string  `cbor:"4,keyasint,omitempty"`
	Confidence float64 `cbor:"5,keyasint,omitempty"`
	// Printed schedules updates by the paper's formula, which does not adapt to the errors that it makes.
	Printed bool `cbor:"6,keyasint,omitempty"`
	// Longest, if not 0, bounds the time between those updates.
	Longest time.Duration `cbor:"7,keyasint,omitempty"`
}

// Check fails unless the terms are of one kind, and in range.
func (t Terms) Check() error {
	inRange := func(d time.Duration) bool { return d >= time.Millisecond && d <= MaxInterval }
	switch byPeriod := (Terms{Period: t.Period, Window: t.Window}); {
	case t == byPeriod && inRange(t.Period) && inRange(t.Window):
		return nil
	case t == byPeriod:
		return fmt.Errorf("a period and a window must each be from 1ms to %v", MaxInterval)
	case byPeriod != Terms{}:
		return errors.New("the terms have both a period and a tolerance")
	case !(t.Tolerance > 0 && t.Tolerance <= math.MaxFloat32):
		return errors.New("the tolerance must be above 0")
	case !(t.Confidence > 0 && t.Confidence < 1):
		return errors.New("the confidence must be above 0 and below 1")
	case t.Longest != 0 && !inRange(t.Longest):
		return fmt.Errorf("the longest time between updates must be from 1ms to %v", MaxInterval)
	case len(t.Unit) > maxUnit:
		return fmt.Errorf("a unit has at most %d bytes", maxUnit)
	}
	return nil
}

// Lease asks a sensor to publish on some terms for a while. It replaces the same holder's earlier lease.
type Lease struct {
	// Holder is the node that asks.
	Holder ndn.Name `cbor:"1,keyasint"`
	// Serial is random. It gives each renewal a new name, so that no PIT takes it for a repeat.
	Serial uint32 `cbor:"2,keyasint,omitempty"`
	// Term is how long the lease lasts from its arrival. Zero gives it up.
	Term time.Duration `cbor:"3,keyasint,omitempty"`
	// Terms that are zero ask for every sample, which is the strictest lease of all.
	Terms Terms `cbor:"4,keyasint,omitzero"`
}

// versioned is a lease as it is sent.
type versioned struct {
	Version uint64 `cbor:"0,keyasint"`
	Lease
}

func prefix(stream ndn.Name) ndn.Name {
	return stream.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(keyword)})
}

// Name returns the name of the Interest that carries the lease to a stream's producer.
func (l Lease) Name(stream ndn.Name) ndn.Name {
	return prefix(stream).Append(ndn.Generic(string(encode(versioned{Version, l}))))
}

// IsLease reports whether an Interest is meant as a lease on a stream.
func IsLease(stream, name ndn.Name) bool {
	under, _ := name.CutLast()
	parent, last := under.CutLast()
	return last.Type == ndn.TypeKeyword && string(last.Value) == keyword && parent.Equal(stream)
}

// ParseLease is the reverse of Name. The text of its error can be sent as an Answer's Refusal.
func ParseLease(name ndn.Name) (Lease, error) {
	var v versioned
	_, last := name.CutLast()
	switch err := cbor.Unmarshal(last.Value, &v); {
	case v.Version > Version:
		return Lease{}, fmt.Errorf("the lease has version %d, and this sensor reads %d", v.Version, Version)
	case err != nil || v.Version == 0 || len(v.Holder) == 0 || len(v.Holder) > maxHolder || v.Term < 0:
		return Lease{}, errors.New("the lease is damaged")
	case v.Term == 0 || v.Terms == Terms{}:
		return v.Lease, nil
	}
	return v.Lease, v.Terms.Check()
}

// Answer is a sensor's reply to a lease.
type Answer struct {
	// Refusal says why the lease was not taken. It is empty if it was.
	Refusal string `cbor:"1,keyasint,omitempty"`
	// Nearest, with a refusal, are the closest terms that would be taken, if there are any.
	Nearest Terms `cbor:"2,keyasint,omitzero"`
	// Term is how long the lease was taken for.
	Term time.Duration `cbor:"3,keyasint,omitempty"`
	// Kept are the terms in force, which another holder may have made stricter. They are
	// zero if every sample is published.
	Kept Terms `cbor:"4,keyasint,omitzero"`
	// SourcePeriod is the time between the source's own samples, and so the shortest Period.
	SourcePeriod time.Duration `cbor:"5,keyasint,omitempty"`
	Achieved     Achieved      `cbor:"6,keyasint,omitzero"`
}

// Achieved is what a source has measured of itself under the terms in force.
type Achieved struct {
	// Samples came from the source, and Updates of them were published.
	Samples uint64 `cbor:"1,keyasint,omitempty"`
	Updates uint64 `cbor:"2,keyasint,omitempty"`
	// Within counts the samples that a reader's estimate had within the tolerance.
	Within uint64 `cbor:"3,keyasint,omitempty"`
}

// Data returns the packet that answers the lease with the given name. No soma node stores that packet, or takes it
// for one of the stream's readings.
func (a Answer) Data(lease ndn.Name, signer ndn.Signer) []byte {
	return (&ndn.Data{Name: lease, MetaInfo: ndn.MetaInfo{ContentType: ndn.ContentReply}, Content: encode(a)}).AppendSigned(nil, signer)
}

// ParseAnswer reads the content of what Data made.
func ParseAnswer(content []byte) (Answer, error) {
	var a Answer
	sound := func(t Terms) bool { return t == Terms{} || t.Check() == nil }
	if err := cbor.Unmarshal(content, &a); err != nil || len(a.Refusal) > maxRefusal || !sound(a.Nearest) || !sound(a.Kept) ||
		a.Term < 0 || a.Term > MaxTerm || a.SourcePeriod < 0 || a.Achieved.Within > a.Achieved.Samples {
		return Answer{}, errors.New("not an answer to a lease")
	}
	return a, nil
}

func encode[V versioned | Answer](v V) []byte {
	wire, err := cbor.Marshal(v)
	if err != nil {
		panic(err) // CBOR can represent every value of these types.
	}
	return wire
}
