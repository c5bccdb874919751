package journal

import "github.com/soma-ndn/soma/ndn"

// Packet is the saved form of an ndn.Aged. Its field numbers are in users' files.
type Packet struct {
	Wire         []byte `cbor:"1,keyasint"`
	Born         Stamp  `cbor:"2,keyasint"`
	AtLeast      bool   `cbor:"3,keyasint,omitempty"`
	Stale        bool   `cbor:"4,keyasint,omitempty"`
	Hops         uint8  `cbor:"5,keyasint,omitempty"`
	Interference uint32 `cbor:"6,keyasint,omitempty"`
}

// Pack prepares a packet for the disk. It does not copy the packet's bytes.
func (j *Journal) Pack(p ndn.Aged) Packet {
	return Packet{Wire: p.Wire, Born: j.Stamp(p.Born), AtLeast: p.AtLeast, Stale: p.Stale, Hops: p.Hops, Interference: p.Interference}
}

// Unpack puts a packet from the disk on this boot's clock. After a reboot its age is a lower
// bound, and it is never fresh.
func (j *Journal) Unpack(p Packet) ndn.Aged {
	born, rebooted := j.Instant(p.Born)
	origin := ndn.Origin{Born: born, AtLeast: p.AtLeast || rebooted, Stale: p.Stale || rebooted, Hops: p.Hops, Interference: p.Interference}
	return ndn.Aged{Wire: p.Wire, Origin: origin}
}
