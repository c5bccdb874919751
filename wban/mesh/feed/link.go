package feed

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// This file has what an inlet and an outlet have in common: the neighbour at the other end, and the one call between them.

const (
	// A subscription lapses once missedRenewals in a row have failed to come.
	missedRenewals = 4
	longestRenewal = 5 * time.Minute
)

// peer is one run of a neighbour. It is zero for a neighbour that is not heard.
type peer struct {
	name        string
	incarnation uint64
}

type link struct {
	face uint64
	peer peer
}

func (l *link) neighbour() ndn.Name { return ndn.Name(l.peer.name) }

func (f *Feed) neighbourOn(face uint64) peer {
	if n := f.Router.Node(f.Router.NameOn(face)); n != nil {
		return peer{string(n.Name), n.Incarnation}
	}
	return peer{}
}

// linksWith lists, in order, the faces of the inlets or outlets that lead to a node.
func linksWith[L interface{ neighbour() ndn.Name }](links map[uint64]L, node ndn.Name) (faces []uint64) {
	for face, l := range links {
		if l.neighbour().Equal(node) {
			faces = append(faces, face)
		}
	}
	slices.Sort(faces)
	return faces
}

func (f *Feed) isRadio(id uint64) bool {
	face := f.Faces.Get(id)
	return face != nil && face.Radio
}

// request changes or renews an inlet's subscriptions. It is harmless to repeat.
type request struct {
	_           struct{} `cbor:",toarray"`
	Incarnation uint64
	// Term numbers the caller's inlets within its incarnation. All that two nodes agree on holds for one term.
	Term uint64
	// Number rises with each call of a term, so that one which was overtaken can be ignored.
	Number uint64
	// Opens is set until a call of the term has been answered.
	Opens bool
	// Renewal is the most seconds until the next call.
	Renewal uint16
	Changes []change
	// Missed has the bundles that did not arrive, or could not be read.
	Missed serials
}

// change sets the level of one subscription. Unless that is None, the topic's latest is then sent whole.
type change struct {
	_              struct{} `cbor:",toarray"`
	Source, Stream []byte
	Level          Level
}

// answer describes the outlet.
type answer struct {
	_ struct{} `cbor:",toarray"`
	// Known is false if the answerer has no outlet for the term. The other fields are then zero.
	Known bool
	// Clock is the answerer's, rounded up, and Opened is when it opened the outlet.
	Clock, Opened stamp
	// Sent counts the outlet's bundles.
	Sent uint64
}

// serials is the bundles of a term from From up to, but not including, Until.
type serials struct {
	_           struct{} `cbor:",toarray"`
	From, Until uint64
}

func (s serials) isEmpty() bool          { return s.From >= s.Until }
func (s serials) has(serial uint64) bool { return s.From <= serial && serial < s.Until }

// join returns the least range that covers both.
func (s serials) join(other serials) serials {
	switch {
	case other.isEmpty():
		return s
	case s.isEmpty():
		return other
	}
	return serials{From: min(s.From, other.From), Until: max(s.Until, other.Until)}
}

// without leaves a bundle out, if it is at one end of the range.
func (s serials) without(serial uint64) serials {
	if serial == s.From && !s.isEmpty() {
		s.From++
	} else if serial+1 == s.Until {
		s.Until--
	}
	return s
}

// expectNext tells a link of a reading that crosses it, so that a sleeper listens for the next.
func (f *Feed) expectNext(now mono.Time, id uint64, t *topic, u *update, incoming bool) {
	if u.isPeriodic() && u.data.Period > 0 && f.isRadio(id) {
		f.Faces.Get(id).Expect(now, face.Expectation{Stream: t.stream, Born: u.origin.Born, Period: u.data.Period, Incoming: incoming})
	}
}
