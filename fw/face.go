package fw

import (
	"cmp"
	"maps"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

// LinkType says who hears a face. The values are those of NFD's management protocol.
type LinkType uint8

// The link types.
const (
	PointToPoint LinkType = iota
	MultiAccess
	// AdHoc is a medium whose members may not hear each other. It is the only kind
	// of face on which a packet may leave the way it came.
	AdHoc
)

// Output takes the packets that leave by a face. It must not call back into the
// forwarder, and must copy what it keeps.
type Output interface {
	Send(now mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header)
}

// Face is what the forwarder knows of a link or an application.
type Face struct {
	ID uint64
	// Local is set for the faces that /localhost may cross.
	Local bool
	// Application is set when the other end is taken for a producer or consumer,
	// not a forwarder. Data from it that carries no age is newly born.
	Application bool
	// Down keeps Interests off a face until its link is back. SetDown changes it.
	Down bool
	Link LinkType
	// ByteCost is the interference of sending one byte, in nanojoules radiated.
	ByteCost float64
	Output   Output
	// Quota, unless 0, bounds the bytes of its pending Interests. Every face is also held to a share of the table.
	Quota int

	pending   int           // bytes
	roundTrip time.Duration // of the link alone, smoothed
	// lagging is set when another face brought a fresh reading and this one brought a stale reading or none. It is
	// cleared when this face next brings Data that is not stale.
	lagging bool
}

// timeLink takes a Data's measured time on the link into the average, and returns that measured time.
func (f *Face) timeLink(measured time.Duration) time.Duration {
	f.roundTrip = cmp.Or(f.roundTrip, measured)
	f.roundTrip += (measured - f.roundTrip) / 4
	return measured
}

// AddFace attaches a face, whose ID is not 0 and has not been used before.
func (f *Forwarder) AddFace(face *Face) { f.faces[face.ID] = face }

// AddMeshFace attaches the face of the node's mesh. It gets every beacon and bundle, and each Interest for which an Observer's Holds is true.
func (f *Forwarder) AddMeshFace(face *Face) {
	f.meshFace = face
	f.AddFace(face)
}

// SendUnanswered sends an Interest that expects no answer straight out of a face.
func (f *Forwarder) SendUnanswered(now mono.Time, face uint64, interest []byte) {
	if to := f.faces[face]; to != nil && !to.Down {
		f.header = ndn.Header{}
		f.send(now, to, ndn.KindInterest, interest)
	}
}

// RemoveFace detaches a face, with its routes, next hops and PIT records.
func (f *Forwarder) RemoveFace(now mono.Time, id uint64) {
	delete(f.faces, id)
	f.rib.RemoveFace(id)
	f.fib.RemoveFace(id)
	maps.DeleteFunc(f.paths, func(key pathKey, _ *strategy.Path) bool { return key.face == id })
	if f.pit.MayHaveRecords(id) {
		for e := range f.pit.All() {
			if e.Downstream(id) != nil || e.Upstream(id) != nil {
				f.pit.RemoveIn(e, id)
				f.onUpstreamLost(now, e, id)
			}
		}
	}
	f.onNewNextHops(now)
}

// SetDown records that a face has lost its link, or has it back. The Interests that
// were sent by it look elsewhere, and those that came by it stay.
func (f *Forwarder) SetDown(now mono.Time, face *Face, down bool) {
	face.Down = down
	if !down {
		return
	}
	for e := range f.pit.All() {
		if e.Upstream(face.ID) != nil {
			f.onUpstreamLost(now, e, face.ID)
		}
	}
}

// send passes the scratch header and a packet to a face.
func (f *Forwarder) send(now mono.Time, to *Face, kind ndn.Kind, wire []byte) {
	f.counters.Out[kind]++
	to.Output.Send(now, kind, wire, &f.header)
}
