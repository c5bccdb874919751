package face

import (
	"bytes"
	"cmp"
	"errors"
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

// On a node with keys, each frame of a link is a message of package link. It travels as an
// element whose type is the message's kind; or, over a Framing transport, after that one byte.

const (
	// Strangers have provingTime to finish a handshake. Past maxUnproven of them, the first goes.
	provingTime, maxUnproven = 45 * time.Second, 128
	// These are the least times between two tries of a handshake.
	wiredRetryInterval, radioRetryInterval = 100 * time.Millisecond, 1500 * time.Millisecond
	// maxHeld bounds the bytes of the Interests that wait for one.
	maxHeld = 4 << 10
	// elementHeader is the most that a message's type and length take.
	elementHeader = 4
)

// seal is the state of an encrypted face.
type seal struct {
	channel *session.Channel // nil on the face of a whole medium
	proven  bool
	held    []heldInterest
}

type heldInterest struct {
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

// review ends the links of revoked keys, and keeps those from reading later broadcasts.
func (t *Table) review(now mono.Time, added []*trust.Statement) {
	revokes := slices.ContainsFunc(added, func(s *trust.Statement) bool { return s.Certificate == nil })
	if revokes {
		t.endpoint.RenewBroadcasts()
	}
	for _, f := range t.All() {
		if c := f.channel(); c != nil && c.Review(now) && revokes {
			c.Announce(now)
		}
		if f.Holder != nil && t.guard.KeyStatus(f.Holder, time.Time{}) == trust.Revoked {
			t.Close(now, f) // and with it the routes that the key attracted
		}
	}
}

func (f *Face) encrypt() {
	if f.seal = new(seal); f.Link != fw.PointToPoint {
		return
	}
	f.seal.channel = &session.Channel{Endpoint: f.table.endpoint, Send: f.shake, OnUp: f.onSession, RetryInterval: wiredRetryInterval}
	if f.Radio {
		f.seal.channel.RetryInterval, f.seal.channel.Contended = radioRetryInterval, true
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

func (f *Face) shake(now mono.Time, kind session.Kind, message []byte) {
	if f.framing != nil {
		f.framing.Shake(now, append([]byte{byte(kind)}, message...))
	} else {
		f.transmit(now, tlv.Append(nil, uint32(kind), message), false)
	}
}

func (f *Face) onSession(now mono.Time) {
	held := f.seal.held
	f.seal.proven, f.seal.held, f.heardAt = true, nil, now
	for _, i := range held {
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

// hold keeps an Interest until there is a session. The oldest make way.
func (f *Face) hold(now mono.Time, wire []byte, header *ndn.Header) {
	f.seal.held = append(f.seal.held, heldInterest{now, *header, bytes.Clone(wire)})
	held, size := f.seal.held, 0
	for at, i := range slices.Backward(held) {
		if size += len(i.wire) + 128; size > maxHeld {
			f.table.counters.Drops[fw.DropNoSession] += uint64(at + 1)
			held = slices.Delete(held, 0, at+1)
			break
		}
	}
	f.seal.held = held
}

func (f *Face) kindFor(isBeacon, urgent bool) session.Kind {
	switch toAll := f.seal.channel == nil; {
	case toAll && isBeacon:
		return session.Beacon
	case toAll:
		return session.Broadcast
	case urgent:
		return session.Urgent
	}
	return session.Ordinary
}

// frameRoom is the MTU less what encryption adds to a packet, or to a fragment if that is nil.
func (f *Face) frameRoom(packet []byte) int {
	if f.seal == nil {
		return f.MTU
	}
	overhead := elementHeader + f.kindFor(f.seal.channel == nil && IsBeacon(packet), false).Overhead()
	return max(cmp.Or(f.MTU, ndn.MaxFrameSize)-overhead, MinMTU)
}

func (f *Face) appendSealed(dst []byte, now mono.Time, kind session.Kind, plain []byte) []byte {
	if kind.ForAll() {
		return f.table.endpoint.SealForAll(dst, kind, plain)
	}
	return f.seal.channel.Seal(dst, now, kind, plain)
}

// sealFrame returns nil if the session has ended.
func (f *Face) sealFrame(now mono.Time, frame []byte, urgent bool) []byte {
	t, toAll := f.table, f.seal.channel == nil
	if !toAll && f.Peer() == nil {
		t.Drop(fw.DropNoSession)
		return nil
	}
	kind := f.kindFor(toAll && IsBeacon(frame), urgent)
	element, mark := tlv.Open(t.sealed[:0], uint32(kind))
	t.sealed = tlv.Close(f.appendSealed(element, now, kind, frame), mark)
	return t.sealed
}

// Seal encrypts a message for a Framing transport. A neighbour's face must have a Peer.
func (f *Face) Seal(now mono.Time, plain []byte, isBeacon bool) []byte {
	kind := f.kindFor(isBeacon, false)
	return f.appendSealed([]byte{byte(kind)}, now, kind, plain)
}

// cutSealed gives a kind that is not Known for anything else.
func cutSealed(frame []byte) (session.Kind, []byte) {
	typ, message, rest, err := tlv.Cut(frame)
	if err != nil || len(rest) > 0 || typ > 0xFF {
		return 0, nil
	}
	return session.Kind(typ), message
}

// Meets reports whether a stranger's frame is worth a face, and counts it if not.
func (t *Table) Meets(now mono.Time, frame []byte) bool {
	if t.guard != nil {
		kind, message := cutSealed(frame)
		return t.MeetsSealed(now, kind, message)
	}
	if new(ndn.Frame).Parse(frame) != nil {
		t.dropUnparsed(now, nil, frame)
		return false
	}
	return true
}

var errKeyless = errors.New("it is encrypted, and this node has no keys")

func (t *Table) dropUnparsed(now mono.Time, f *Face, frame []byte) {
	if kind, message := cutSealed(frame); t.guard == nil && kind.Known() && len(message) >= kind.Overhead() {
		t.refuse(now, f, fw.DropMalformed, errKeyless)
	} else {
		t.Drop(fw.DropMalformed)
	}
}

// MeetsSealed is Meets for a Framing transport on a node with keys.
func (t *Table) MeetsSealed(now mono.Time, kind session.Kind, message []byte) bool {
	err := t.endpoint.Meets(now, kind, message)
	t.refuseMessage(now, nil, err)
	return err == nil
}

func (t *Table) refuseMessage(now mono.Time, f *Face, err error) {
	switch {
	case err == nil:
	case errors.Is(err, session.ErrReplayed):
		t.Drop(fw.DropReplayed)
	case errors.Is(err, session.ErrNotYet):
		t.Drop(fw.DropNoSession)
	default:
		t.refuse(now, f, fw.DropUnsealed, err)
	}
}

func (t *Table) refuse(now mono.Time, f *Face, reason fw.Drop, why error) {
	if t.Drop(reason); t.OnRefusal != nil {
		t.OnRefusal(now, f, why)
	}
}

// open returns what a message to this node alone carries, or nil. That is valid until the next call.
func (f *Face) open(now mono.Time, kind session.Kind, message []byte) []byte {
	t := f.table
	if f.seal.channel == nil {
		t.Drop(fw.DropUnsealed)
		return nil
	}
	plain, err := f.seal.channel.Open(t.opened[:0], now, kind, message)
	if t.refuseMessage(now, f, err); len(plain) == 0 {
		return nil
	}
	t.opened = plain
	return plain
}

// Unseal takes any message from the face's other end. If that carries something, then gets it, perhaps later.
func (f *Face) Unseal(now mono.Time, kind session.Kind, message []byte, then func(now mono.Time, plain []byte)) {
	if f.channel() == nil {
		f.table.Drop(fw.DropUnsealed)
	} else if kind.ForAll() {
		f.seal.channel.OpenForAll(now, f.ID(), kind, message, func(now mono.Time, plain []byte, err error) {
			if f.table.refuseMessage(now, f, err); err == nil && !f.closed {
				f.heardAt = now
				then(now, plain)
			}
		})
	} else if plain := f.open(now, kind, message); plain != nil {
		then(now, plain)
	}
}

// Overhear is Receive, on a node with keys, for a frame that the face's other end has sent to a whole medium.
func (f *Face) Overhear(now mono.Time, medium *Face, wire []byte) {
	kind, message := cutSealed(wire)
	if medium.Carried(now, false, wire); !kind.ForAll() {
		f.table.refuseMessage(now, f, session.ErrUnsealed)
		return
	}
	f.Unseal(now, kind, message, func(now mono.Time, plain []byte) {
		if kind == session.Beacon && medium.Beacons && IsBeacon(plain) {
			f.receive(now, 0, plain)
		} else if !medium.closed {
			medium.receive(now, f.ID(), plain)
		}
	})
}
