package face

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
)

// This file decides which packets a node with keys lets in and out.

// maySend reports whether a packet may leave now. An Interest that lacks only a session is kept, and sent once
// there is one.
func (f *Face) maySend(now mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header) bool {
	switch {
	case f.seal == nil && wellknown.IsBetweenNodes(ndn.NameOf(wire)):
		f.table.Drop(fw.DropForbidden)
	case kind == ndn.KindData && header.IncomingFace == wellknown.MeshFace && f.mayNotHave(wire):
		f.table.Drop(fw.DropForbidden)
	case f.Ready(now):
		return true
	case kind == ndn.KindInterest && !wellknown.IsUnanswered(ndn.NameOf(wire)): // A lost beacon or bundle is made up for by the mesh.
		f.awaitSession(now, wire, header)
	default:
		f.table.Drop(fw.DropNoSession)
	}
	return false
}

// mayNotHave reports whether Data from this node's history is only for programs on this host. Such a reading
// has been decrypted, and has only a digest. Another node's Interest may have joined the one that asked for it.
func (f *Face) mayNotHave(wire []byte) bool {
	var d ndn.Data
	if f.Local && f.Application || d.Parse(wire) != nil || wellknown.IsBetweenNodes(d.Name) {
		return false
	}
	return d.SignatureType == ndn.SignatureDigest && f.table.guard.Protects(d.Name)
}

// mayForward reports whether a packet may go to the forwarder now. Data that needs verifying does not: it is forwarded
// later, if it passes.
func (f *Face) mayForward(now mono.Time, p *ndn.Packet) bool {
	name, isData := p.Name(), p.Kind == ndn.KindData
	allowed := true
	switch {
	case wellknown.IsUnanswered(name):
		allowed = f.channel() != nil && !isData
	case wellknown.IsCall(name):
		allowed = f.seal != nil
	case wellknown.IsLocal(name): // The forwarder keeps such names on this host.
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

// verify queues a copy of a Data for checking its signature, and forwards it if it passes.
func (f *Face) verify(arrival mono.Time, p *ndn.Packet) {
	t := f.table
	wanted, urgent := t.forwarder.Wants(&f.plane, &p.Data)
	if !wanted {
		t.Drop(fw.DropUnsolicited)
		return
	}
	kept := new(ndn.Packet)
	_ = kept.Parse(new(p.Header.Clone()), bytes.Clone(p.Data.Wire)) // The same bytes have just been parsed.
	from := trust.Source{Face: f.ID(), Node: f.seal != nil, Holder: f.Holder, Urgent: urgent}
	t.guard.VerifyData(arrival, from, &kept.Data, func(now mono.Time, err error) {
		switch {
		case f.closed:
		case err == nil:
			kept.Header.Trail.Delay(now.Sub(arrival))
			f.forward(now, kept)
		case trust.IsOverload(err):
			t.Drop(fw.DropQueueFull)
		default:
			t.refuse(now, f, fw.DropUnverified, fmt.Errorf("the Data %s: %w", kept.Data.Name, err))
			t.forwarder.Reject(now, &f.plane, &kept.Data)
			t.afterPacket(now)
			if f.Holder != nil && t.guard.Serves(now, f.Holder) != nil {
				t.Close(now, f) // This frees the application's streams. It learns why when it connects again.
			}
		}
	})
}

var errBarred = errors.New("the node takes no such Data from that face")

// Accept gives the forwarder a reading that the face's other end has pushed in a bundle, once its signature has passed.
// It keeps d. The other arguments are those of fw.Forwarder.Accept, whose result goes to done unless there is an error.
func (f *Face) Accept(now mono.Time, d *ndn.Data, origin ndn.Origin, transit time.Duration, done func(mono.Time, ndn.Origin, error)) {
	t := f.table
	verified := func(now mono.Time, err error) {
		switch {
		case f.closed:
			return
		case err == nil && t.forwarder.Bars(&f.plane, d):
			err = errBarred
		case err == nil:
			f.Counters.In[ndn.KindData]++
			origin = t.forwarder.Accept(now, &f.plane, d, origin, transit)
		case trust.IsOverload(err):
			t.Drop(fw.DropQueueFull)
		default:
			t.refuse(now, f, fw.DropUnverified, fmt.Errorf("the Data %s: %w", d.Name, err))
		}
		done(now, origin, err)
	}
	if !t.guard.Protects(d.Name) {
		verified(now, nil)
		return
	}
	t.guard.VerifyData(now, trust.Source{Face: f.ID(), Node: true, Urgent: d.Class == ndn.Emergency}, d, verified)
}
