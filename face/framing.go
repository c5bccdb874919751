package face

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// Framing is a Transport that carries packets in a form of its own, in place of
// NDNLPv2. It gets Send and never Queue, and answers with Deliver.
type Framing interface {
	// Send copies a packet and its link fields, and reports whether it was taken. The urgency is
	// passed apart from the header, because an answer has an urgency but does not carry it as a field.
	Send(now mono.Time, header *ndn.Header, packet []byte, urgency ndn.Urgency) bool
	// SendHandshake copies a message of an encrypted link's handshake, and sends it. The transport passes that link's
	// packets through Seal and Unseal.
	SendHandshake(now mono.Time, message []byte)
}

// Timed is a link layer that needs waking.
type Timed interface {
	NextWake() mono.Time
	Wake(now mono.Time)
}

// Air is what a radio face has cost, and how well it works.
type Air struct {
	// Frames counts transmissions, of which Retries were repeats. Lost counts the packets given up on.
	Frames, Retries, Lost uint64
	// Time is spent sending.
	Time time.Duration
	// Listening and Asleep are the rest of the radio's time. Only its own face has them.
	Listening, Asleep time.Duration
	// Sleep is the time between the polls of the neighbour, or on the radio's own face of this node. It is 0 for one that stays awake.
	Sleep time.Duration
	// Interference is radiated, and Energy drawn from the battery, in nanojoules.
	Interference, Energy float64
	// Delivery is the share of recent transmissions that were acknowledged.
	Delivery float64
	// LQI is the link quality of the latest frame, of 255; 0 if the radio does not tell.
	LQI uint8

	// Crowd counts the radios on its PAN that the radio has heard lately, be they neighbours or not. A neighbour's face has the count as of its last beacon.
	Crowd int
	// ListensUntil is how long the sleeper of Sleep has promised to keep its receiver on. On the radio's own face, routing may
	// put it off until it has passed.
	ListensUntil mono.Time
	// TwoWay is set by routing while the link to the neighbour works both ways.
	TwoWay bool
}

// Drive adds a link layer to those that the table's Wake and NextWake serve.
func (t *Table) Drive(link Timed) { t.links = append(t.links, link) }

// Deliver handles a packet from a Framing transport, and keeps nothing of it.
func (f *Face) Deliver(now mono.Time, header *ndn.Header, packet []byte) {
	if !f.closed {
		f.heardAt = now
		f.deliver(now, header, packet)
	}
}

// SetCost gives a face's measured interference for each byte of a packet, in nanojoules.
func (f *Face) SetCost(byteCost float64) { f.ByteCost, f.plane.ByteCost = byteCost, byteCost }

// Closed reports whether the face has ended.
func (f *Face) Closed() bool { return f.closed }

// IsBeacon reports whether a frame is a soma beacon. One that was sent to a whole
// medium belongs to the face of its sender, and not to the medium's.
func IsBeacon(frame []byte) bool { return wellknown.IsBeacon(ndn.NameOf(frame)) }

// Expectation says that a stream's next reading is due to cross a face a period after its last was captured.
type Expectation struct {
	Stream ndn.Name
	Born   mono.Time
	Period time.Duration
	// Incoming is set at the end that receives the readings.
	Incoming bool
}

// Expect tells a link on which either end may sleep when to listen. The sending end calls it just before it sends the
// reading's bundle, and the receiving end once that has come.
func (f *Face) Expect(now mono.Time, e Expectation) {
	if link, ok := f.transport.(interface{ Expect(mono.Time, Expectation) }); ok {
		link.Expect(now, e)
	}
}
