package face

import (
	"cmp"
	"errors"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/session"
)

// On a node with keys, each frame of a link is a message of package session. It travels as a TLV element whose
// type is the message's kind. Over a Framing transport, it follows one byte that gives the kind.

const (
	// A face that another host has opened is closed unless it finishes a handshake within provingTime. When
	// maxUnproven faces are waiting to do so, the oldest is closed.
	provingTime, maxUnproven = 45 * time.Second, 128
	// These are the least times between two tries of a handshake.
	wiredRetryInterval, radioRetryInterval = 100 * time.Millisecond, 1500 * time.Millisecond
	// maxWaiting bounds the bytes of the Interests that wait for a session. Each counts for waitingOverhead more than its size.
	maxWaiting, waitingOverhead = 4 << 10, 128
	// elementHeader is the most that a message's type and length take.
	elementHeader = 4
)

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

// frameRoom is the MTU, less what encryption adds to the packet. Pass nil for the room in a fragment.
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

// sealFrame encrypts a frame, or returns nil if the session has ended. The result is valid until the next call.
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

// cutSealed splits an encrypted frame into its kind and its message. For any other frame, the kind is not Known.
func cutSealed(frame []byte) (session.Kind, []byte) {
	typ, message, rest, err := tlv.Cut(frame)
	if err != nil || len(rest) > 0 || typ > 0xFF {
		return 0, nil
	}
	return session.Kind(typ), message
}

// Meets reports whether a frame from an unknown sender is valid enough to open a face for. If not, it counts the
// drop.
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
	t.countRefusal(now, nil, err)
	return err == nil
}

// countRefusal counts a message that could not be decrypted, under the reason that err gives. It does nothing if
// err is nil.
func (t *Table) countRefusal(now mono.Time, f *Face, err error) {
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
	t.Drop(reason)
	if t.OnRefusal != nil {
		t.OnRefusal(now, f, why)
	}
}

// open decrypts a message that was sent to this node alone. It returns nil if the message is refused or carries
// nothing. The result is valid until the next call.
func (f *Face) open(now mono.Time, kind session.Kind, message []byte) []byte {
	t := f.table
	if f.channel() == nil {
		t.Drop(fw.DropUnsealed)
		return nil
	}
	plain, err := f.seal.channel.Open(t.opened[:0], now, kind, message)
	t.countRefusal(now, f, err)
	if len(plain) == 0 {
		return nil
	}
	t.opened = plain
	return plain
}

// Unseal decrypts a message of any kind from the face's other end, and passes its content, if it has any, to then.
// For a broadcast whose signature must be checked, that happens after Unseal has returned.
func (f *Face) Unseal(now mono.Time, kind session.Kind, message []byte, then func(now mono.Time, plain []byte)) {
	if f.channel() != nil && kind.ForAll() {
		f.seal.channel.OpenForAll(now, f.ID(), kind, message, func(now mono.Time, plain []byte, err error) {
			f.table.countRefusal(now, f, err)
			if err == nil && !f.closed {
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
	medium.Carried(now, false, wire)
	if !kind.ForAll() {
		f.table.countRefusal(now, f, session.ErrUnsealed)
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
