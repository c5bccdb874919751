package session

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// Each node encrypts its broadcasts with a key of its own, which it gives each neighbour over their
// session, with the counter that it has reached. So an earlier broadcast cannot be replayed to a later neighbour.

const (
	seedSize         = 16
	announcementSize = seedSize + counterSize
)

// groupKey is one node's key for broadcasts.
type groupKey struct {
	seed     [seedSize]byte
	cipher   noise.Cipher
	sent     uint32 // at the sender
	received window // elsewhere
}

func (e *Endpoint) newGroupKey(seed [seedSize]byte) groupKey {
	return groupKey{seed: seed, cipher: e.config.CipherSuite.Cipher([keySize]byte(trust.Derive(seed[:], "broadcast")))}
}

func (k *groupKey) announce() []byte {
	return binary.BigEndian.AppendUint32(slices.Clone(k.seed[:]), k.sent)
}

// RenewBroadcasts takes a new key for them. A neighbour that is not told by Announce asks when it next hears one.
func (e *Endpoint) RenewBroadcasts() {
	var seed [seedSize]byte
	if _, err := io.ReadFull(e.random, seed[:]); err != nil {
		panic(err) // nothing here is safe without randomness
	}
	e.own = e.newGroupKey(seed)
}

// Announce gives the other end the present key for broadcasts, if its own key is active.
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

func (e *Endpoint) hearGroupKey(from *trust.Statement, announcement []byte) {
	if len(announcement) < announcementSize {
		return
	}
	if old, seed := e.groups[from.ID], [seedSize]byte(announcement); old == nil || old.seed != seed {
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
	if dst = binary.BigEndian.AppendUint32(dst, e.own.sent); kind == Beacon {
		plain = slices.Concat(plain, e.guard.Self.Sign(e.own.beaconText(dst[start:], plain)))
	}
	dst = e.own.cipher.Encrypt(dst, nonce(kind, e.own.sent), nil, plain)
	e.own.sent++
	return append(dst, e.mark(kind, nil, dst[start:])...)
}

// OpenForAll takes a message that the other end sent to all, and gives done what it carries.
// A beacon waits for its signature to be checked, as a job of a face.
func (c *Channel) OpenForAll(now mono.Time, face uint64, kind Kind, message []byte, done func(mono.Time, []byte, error)) {
	plain, key, err := c.openForAll(now, kind, message)
	if err != nil || kind == Broadcast {
		done(now, plain, err)
		return
	}
	peer, end := c.Peer(), len(plain)-signatureSize
	text := key.beaconText(message[:counterSize], plain[:end])
	checked := func(now mono.Time, sound bool) {
		if sound && c.Peer() == peer {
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
	if message = c.unmark(kind, nil, message); message == nil {
		return nil, nil, ErrUnsealed
	}
	if c.lapse(now); c.current != nil {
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
	c.heardAt, c.unanswered = now, 0
	return plain, key, nil
}
