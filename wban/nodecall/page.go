package nodecall

import (
	"encoding/json"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Page is part of a long answer that consists of packets. In JSON it is a Listing.
type Page struct {
	// At is when the page was made. The packets' instants mean something only in relation to At,
	// since the reader need not share the node's clock.
	At      mono.Time
	Packets []ndn.Aged
	Index
}

// Index is what a page of streams says beside its packets.
type Index struct {
	// Live lists the streams that have a producer on this node, and Recorded the streams
	// that have a history here. Only the first page has them.
	Live     []ndn.Name `json:"live,omitempty"`
	Recorded []ndn.Name `json:"recorded,omitempty"`
	// Ended lists those of the page's streams whose wearers have been ended.
	Ended []ndn.Name `json:"ended,omitempty"`
	// Next is the After of the request for the next page. It is empty on the last page.
	Next ndn.Name `json:"next,omitempty"`
}

// Listing is a Page as it crosses the socket.
type Listing struct {
	Held []Packet `json:"held"`
	Index
}

// MarshalJSON implements json.Marshaler.
func (p Page) MarshalJSON() ([]byte, error) {
	listing := Listing{Index: p.Index}
	for _, packet := range p.Packets {
		listing.Held = append(listing.Held, Pack(p.At, packet))
	}
	return json.Marshal(listing)
}

// UnmarshalJSON implements json.Unmarshaler.
func (p *Page) UnmarshalJSON(text []byte) error {
	var listing Listing
	err := json.Unmarshal(text, &listing)
	*p = Page{Index: listing.Index}
	for _, packet := range listing.Held {
		p.Packets = append(p.Packets, packet.Unpack(p.At))
	}
	return err
}

// Packet is an ndn.Aged in JSON. It has an age in place of an instant, since the two ends need not share a clock.
type Packet struct {
	Wire     []byte  `json:"wire"`
	Age      float64 `json:"age_s"`
	AgeExact bool    `json:"age_exact"`
	// Fresh is false if the packet is stale, whatever its age seems to be.
	Fresh bool `json:"fresh"`
}

// Pack prepares a packet that is sent now.
func Pack(now mono.Time, p ndn.Aged) Packet {
	return Packet{Wire: p.Wire, Age: units.Seconds(now.Sub(p.Born)), AgeExact: !p.AtLeast, Fresh: !p.Stale}
}

// Unpack is the reverse of Pack. Give it an instant no later than the packing, so that the age is never understated.
func (p Packet) Unpack(packedAt mono.Time) ndn.Aged {
	age := units.FromSeconds(min(max(p.Age, 0), units.MaxDuration.Seconds()))
	return ndn.Aged{Wire: p.Wire, Origin: ndn.Origin{Born: packedAt.Add(-age), AtLeast: !p.AgeExact, Stale: !p.Fresh}}
}
