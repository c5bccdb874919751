package face

import (
	"bytes"
	"fmt"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
)

// What a node with keys lets in and out.

// clears reports whether a packet may leave now.
func (f *Face) clears(now mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header) bool {
	switch {
	case f.seal == nil && wellknown.IsBetweenNodes(nameOf(wire)):
		f.table.Drop(fw.DropForbidden)
	case f.Ready(now):
		return true
	case kind == ndn.KindInterest && !IsBeacon(wire): // a new session brings a new beacon
		f.hold(now, wire, header)
	default:
		f.table.Drop(fw.DropNoSession)
	}
	return false
}

// screen reports whether a packet may go on now. Data that needs verifying goes on by itself, if it passes.
func (f *Face) screen(now mono.Time, p *ndn.Packet) bool {
	name, isData, allowed := p.Interest.Name, p.Kind == ndn.KindData, true
	if isData {
		name = p.Data.Name
	}
	switch {
	case wellknown.IsBeacon(name):
		allowed = f.channel() != nil && !isData
	case wellknown.IsCall(name):
		allowed = f.seal != nil
	case wellknown.IsLocal(name): // the forwarder keeps it on this host
		allowed = !isData || !wellknown.IsManagement(name)
	case !f.table.guard.Protects(name):
	case isData:
		f.verify(now, p)
		return false
	default:
		allowed = !f.Plain || p.Kind == ndn.KindNack
	}
	if !allowed {
		f.table.Drop(fw.DropForbidden)
	}
	return allowed
}

func (f *Face) verify(arrival mono.Time, p *ndn.Packet) {
	t := f.table
	wanted, urgent := t.forwarder.Wants(&f.plane, &p.Data)
	if !wanted {
		t.Drop(fw.DropUnsolicited)
		return
	}
	kept, header := new(ndn.Packet), p.Header
	header.PitToken = bytes.Clone(header.PitToken)
	_ = kept.Parse(&header, bytes.Clone(p.Data.Wire)) // as it has just been
	from := trust.Source{Face: f.ID(), Node: f.seal != nil, Holder: f.Holder, Urgent: urgent}
	t.guard.VerifyData(arrival, from, &kept.Data, func(now mono.Time, err error) {
		switch {
		case f.closed:
		case err == nil:
			kept.Header.Trail.Age += now.Sub(arrival)
			kept.Header.Trail.Held += now.Sub(arrival)
			f.forward(now, kept)
		case trust.IsOverload(err):
			t.Drop(fw.DropQueueFull)
		default:
			t.refuse(now, f, fw.DropUnverified, fmt.Errorf("the Data %s: %w", kept.Data.Name, err))
			t.forwarder.Reject(now, &f.plane, &kept.Data)
			if t.afterPacket(now); f.Holder != nil && t.guard.Serves(now, f.Holder) != nil {
				t.Close(now, f) // which frees its streams, and tells it why when it connects again
			}
		}
	})
}
