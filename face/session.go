package face

import (
	"bytes"
	"io"
	"slices"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/session"
	"github.com/soma-ndn/soma/security/trust"
)

// This file starts and ends the sessions of encrypted faces. The frames themselves are encrypted in seal.go.

// seal is the state of an encrypted face.
type seal struct {
	channel *session.Channel // nil on the face of a whole medium
	proven  bool
	waiting []waitingInterest
}

type waitingInterest struct {
	at     mono.Time
	header ndn.Header
	wire   []byte
}

// Protect encrypts the links and verifies the Data of all faces to come.
func (t *Table) Protect(guard *trust.Guard, random io.Reader) {
	t.guard, t.endpoint = guard, session.NewEndpoint(guard, random)
	guard.OnChange(t.review)
}

// Keyed reports whether Protect has been called. It may be asked without the node's lock.
func (t *Table) Keyed() bool { return t.guard != nil }

// review is called when the node learns of new certificates or revocations. It ends the links of revoked keys, and
// changes the broadcast key so that they cannot read later broadcasts.
func (t *Table) review(now mono.Time, added []*trust.Statement) {
	revokes := slices.ContainsFunc(added, (*trust.Statement).MayEndKeys)
	if revokes {
		t.endpoint.RenewBroadcasts()
	}
	for _, f := range t.All() {
		if c := f.channel(); c != nil && c.Review(now) && revokes {
			c.Announce(now)
		}
		if f.Holder != nil && t.guard.KeyStatus(f.Holder, time.Time{}) == trust.Revoked {
			t.Close(now, f) // This also removes the routes that the key registered.
		}
	}
}

func (f *Face) encrypt() {
	f.seal = new(seal)
	if f.Link != fw.PointToPoint {
		return
	}
	f.seal.channel = &session.Channel{Endpoint: f.table.endpoint, Send: f.sendHandshake, OnUp: f.onSession, RetryInterval: wiredRetryInterval}
	if f.Radio {
		f.seal.channel.RetryInterval = radioRetryInterval
		f.seal.channel.Contended = true
	}
}

func (f *Face) channel() *session.Channel {
	if f.seal == nil {
		return nil
	}
	return f.seal.channel
}

// Sealed reports whether the face is encrypted.
func (f *Face) Sealed() bool { return f.seal != nil }

// Peer returns the certificate of the node at the other end, or nil while there is no session.
func (f *Face) Peer() *trust.Statement {
	if c := f.channel(); c != nil {
		return c.Peer()
	}
	return nil
}

// Agreed is the digest that both ends' ledgers had when the session began, or 0.
func (f *Face) Agreed() uint64 { return f.channel().Agreed() }

// unproven reports whether another host opened the face, and has yet to finish a handshake on it.
func (f *Face) unproven() bool {
	return f.channel() != nil && !f.seal.proven && f.Persistency == OnDemand
}

func (t *Table) dismissUnproven(now mono.Time) {
	unproven := slices.DeleteFunc(t.All(), func(f *Face) bool { return !f.unproven() })
	if len(unproven) >= maxUnproven {
		t.Drop(fw.DropFaceLimit)
		t.Close(now, unproven[0])
	}
}

func (f *Face) sendHandshake(now mono.Time, kind session.Kind, message []byte) {
	if f.framing != nil {
		f.framing.SendHandshake(now, append([]byte{byte(kind)}, message...))
	} else {
		f.transmit(now, tlv.Append(nil, uint32(kind), message), false)
	}
}

func (f *Face) onSession(now mono.Time) {
	waiting := f.seal.waiting
	*f.seal = seal{channel: f.seal.channel, proven: true}
	f.heardAt = now
	for _, i := range waiting {
		if now.Sub(i.at) < ndn.DefaultLifetime {
			(*output)(f).Send(now, ndn.KindInterest, i.wire, &i.header)
		}
	}
	if f.table.OnLink != nil {
		f.table.OnLink(now, f)
	}
}

// Ready reports whether the face can send. If it lacks a session, it asks for one.
func (f *Face) Ready(now mono.Time) bool {
	c := f.channel()
	return c == nil || c.Ready(now)
}

// awaitSession keeps an Interest until there is a session. If too many wait, the oldest are dropped.
func (f *Face) awaitSession(now mono.Time, wire []byte, header *ndn.Header) {
	f.seal.waiting = append(f.seal.waiting, waitingInterest{now, *header, bytes.Clone(wire)})
	size := 0
	for at, i := range slices.Backward(f.seal.waiting) {
		size += len(i.wire) + waitingOverhead
		if size > maxWaiting {
			f.table.counters.Drops[fw.DropNoSession] += uint64(at + 1)
			f.seal.waiting = slices.Delete(f.seal.waiting, 0, at+1)
			return
		}
	}
}
