package session

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// Each node encrypts its broadcasts with a group key of its own. It announces that key to each
// neighbour over their session, together with the counter that it has reached. The neighbour
// refuses lower counters, so broadcasts from before it joined cannot be replayed to it.

const (
	seedSize         = 16
	announcementSize = seedSize + counterSize
)

// groupKey is one node's key for broadcasts.
type groupKey struct {
	seed     [seedSize]byte
	cipher   noise.Cipher
	sent     uint32 // The sender counts its broadcasts here.
	received window // A neighbour notes here which broadcasts have come.
}

func (e *Endpoint) newGroupKey(seed [seedSize]byte) groupKey {
	return groupKey{seed: seed, cipher: e.config.CipherSuite.Cipher([keySize]byte(trust.Derive(seed[:], "broadcast")))}
}

func (k *groupKey) announce() []byte {
	return binary.BigEndian.AppendUint32(slices.Clone(k.seed[:]), k.sent)
}

// RenewBroadcasts makes a new group key. A neighbour that is not told by Announce fails to open
// the next broadcast, and learns the key by starting a handshake.
func (e *Endpoint) RenewBroadcasts() {
	var seed [seedSize]byte
	if _, err := io.ReadFull(e.random, seed[:]); err != nil {
		panic(err) // It is not safe to carry on without randomness.
	}
	e.own = e.newGroupKey(seed)
}

// Announce sends this node's group key to the peer, unless the peer's key is no longer active.
func (c *Channel) Announce(now mono.Time) {
	if c.guard.Active(now, c.Peer()) == nil {
		c.announceOver(now, c.current)
	}
}

func (c *Channel) announceOver(now mono.Time, s *session) {
	if s.sent[laneOf(confirm)] < renewAfter {
		c.Send(now, confirm, s.seal(nil, confirm, c.own.announce()))
	}
}

// hearGroupKey takes a neighbour's announcement. A repeat of the same key does not reset its replay window.
func (e *Endpoint) hearGroupKey(from *trust.Statement, announcement []byte) {
	if len(announcement) < announcementSize {
		return
	}
	seed := [seedSize]byte(announcement)
	if old := e.groups[from.ID]; old == nil || old.seed != seed {
		key := e.newGroupKey(seed)
		key.received = windowFrom(binary.BigEndian.Uint32(announcement[seedSize:]))
		e.groups[from.ID] = &key
	}
}

func (k *groupKey) beaconText(counter, plain []byte) []byte {
	return trust.ForBeacon.Text(k.seed[:], counter, plain)
}

// SealForAll appends a message of the kind Broadcast or Beacon.
func (e *Endpoint) SealForAll(dst []byte, kind Kind, plain []byte) []byte {
	if e.own.sent == renewAfter {
		e.RenewBroadcasts()
	}
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(dst, e.own.sent)
	if kind == Beacon {
		plain = slices.Concat(plain, e.guard.Self.Sign(e.own.beaconText(dst[start:], plain)))
	}
	dst = e.own.cipher.Encrypt(dst, nonce(kind, e.own.sent), nil, plain)
	e.own.sent++
	return append(dst, e.mark(kind, nil, dst[start:])...)
}

// OpenForAll decrypts a Broadcast or Beacon from the peer, and calls done with its content. For a
// Beacon, done is called only once the guard's queue has checked the signature, in the turn of face.
func (c *Channel) OpenForAll(now mono.Time, face uint64, kind Kind, message []byte, done func(mono.Time, []byte, error)) {
	plain, key, err := c.openForAll(now, kind, message)
	if err != nil || kind == Broadcast {
		done(now, plain, err)
		return
	}
	peer := c.Peer()
	end := len(plain) - signatureSize
	text := key.beaconText(message[:counterSize], plain[:end])
	checked := func(now mono.Time, valid bool) {
		if valid && c.Peer() == peer {
			done(now, plain[:end], nil)
		} else {
			done(now, nil, ErrUnsealed)
		}
	}
	if !c.guard.Submit(now, trust.Source{Face: face, Urgent: true}, 2*len(text), func() bool { return peer.Verify(text, plain[end:]) }, checked) {
		done(now, nil, ErrNotYet)
	}
}

func (c *Channel) openForAll(now mono.Time, kind Kind, message []byte) (plain []byte, key *groupKey, err error) {
	if !kind.ForAll() || len(message) < kind.Overhead() {
		return nil, nil, ErrUnsealed
	}
	message = c.unmark(kind, nil, message)
	if message == nil {
		return nil, nil, ErrUnsealed
	}
	c.dropOverdue(now)
	if c.current != nil {
		key = c.groups[c.current.peer.ID]
	}
	counter := binary.BigEndian.Uint32(message)
	if key != nil {
		plain, err = key.cipher.Decrypt(nil, nonce(kind, counter), nil, message[counterSize:])
	}
	switch {
	case key == nil || err != nil:
		c.Want(now)
		return nil, nil, ErrNotYet
	case !key.received.admit(counter):
		return nil, nil, ErrReplayed
	case now >= c.current.renewAt:
		c.Want(now)
	}
	c.noteHeard(now)
	return plain, key, nil
}
