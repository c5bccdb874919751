package session

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

const (
	// A session is replaced after one to two sessionLifes, or once a lane has used renewAfter nonces.
	sessionLife = time.Hour
	renewAfter  = math.MaxUint32 / 2
	// stopAfter leaves nonces for whatever is already queued.
	stopAfter = math.MaxUint32 / 4 * 3
	// A peer that has answered none of so many messages for so long may have lost the session.
	silentMessages, silentTime = 4, 10 * time.Second
	// doubtTime is how long nothing must have opened for a message that does not to mean the same.
	doubtTime = 3 * time.Second
)

// Channel is one end of a link. Set its exported fields before use, and Close it after.
type Channel struct {
	*Endpoint
	// Send carries a message of the handshake. It must copy it, and not call back.
	Send func(now mono.Time, kind Kind, message []byte)
	// OnUp hears of each new session.
	OnUp func(now mono.Time)
	// RetryInterval is the least time between two tries of a handshake.
	RetryInterval time.Duration
	// Contended marks a medium that would choke if all on it shook hands at once.
	Contended bool

	// current seals. previous still opens, since the ends do not change over together.
	current, previous *session
	calling, called   *handshake
	triedAt           mono.Time
	tried             bool

	heardAt, askedAt mono.Time
	unanswered       int
}

// session is the keys that one handshake gave.
type session struct {
	peer          *trust.Statement
	self          *trust.Identity
	send, receive noise.Cipher
	sent          [2]uint32
	received      [2]window
	renewAt       mono.Time
	// agreed is the digest that both ledgers had, if they had the same.
	agreed uint64
}

// Peer returns the certificate of the other end, or nil while there is no session.
func (c *Channel) Peer() *trust.Statement {
	if c.current == nil {
		return nil
	}
	return c.current.peer
}

// Agreed is the digest that both ends' ledgers had at the handshake, or 0 if they differed.
func (c *Channel) Agreed() uint64 {
	if c.current == nil {
		return 0
	}
	return c.current.agreed
}

// Close forgets the sessions. The channel can be used again.
func (c *Channel) Close() {
	c.hangUp()
	c.current, c.previous, c.calling, c.tried = nil, nil, nil, false
}

// Review ends the sessions with a key that has been revoked, and starts to replace one with a
// key that is merely out of date. Call it after the guard has changed. It reports whether a session is left.
func (c *Channel) Review(now mono.Time) bool {
	revoked := func(s *session) bool { return s != nil && c.guard.KeyStatus(s.peer, time.Time{}) == trust.Revoked }
	if c.calling != nil && revoked(c.calling.session) {
		c.calling = nil
	}
	if revoked(c.previous) {
		c.previous = nil
	}
	if revoked(c.current) {
		c.Close()
	}
	if s := c.current; s != nil && (s.self != c.guard.Self || c.guard.Active(now, s.peer) != nil) {
		s.renewAt = min(s.renewAt, now)
		c.Want(now)
	}
	return c.current != nil
}

// lapse ends a session that has not been replaced in time, if its peer's key is no longer active.
// Until then it carries on, so that changing a key loses nothing.
func (c *Channel) lapse(now mono.Time) {
	if s := c.current; s != nil && now >= s.renewAt.Add(silentTime) && c.guard.Active(now, s.peer) != nil {
		c.current, c.previous, c.calling = nil, nil, nil
	}
}

func laneOf(kind Kind) int {
	if kind == Ordinary {
		return 0
	}
	return 1
}

// nonce keeps the kinds apart, so that a message of one cannot be passed off as another.
func nonce(kind Kind, counter uint32) uint64 { return uint64(kind)<<32 | uint64(counter) }

// Ready reports whether Seal would work. It starts or repeats a handshake if one is due.
func (c *Channel) Ready(now mono.Time) bool {
	s := c.current
	if s == nil || c.calling != nil || now >= s.renewAt || max(s.sent[0], s.sent[1]) >= renewAfter ||
		c.unanswered >= silentMessages && now.Sub(c.askedAt) >= silentTime {
		c.lapse(now)
		c.Want(now)
	}
	return c.current != nil && max(c.current.sent[0], c.current.sent[1]) < stopAfter
}

// Seal appends a message of the kind Ordinary or Urgent. Ready must have held when it was queued, and there must be a Peer.
func (c *Channel) Seal(dst []byte, now mono.Time, kind Kind, plain []byte) []byte {
	if c.unanswered++; c.unanswered == 1 {
		c.askedAt = now
	}
	return c.current.seal(dst, kind, plain)
}

func (s *session) seal(dst []byte, kind Kind, plain []byte) []byte {
	counter := s.sent[laneOf(kind)]
	s.sent[laneOf(kind)]++
	return s.send.Encrypt(binary.BigEndian.AppendUint32(dst, counter), nonce(kind, counter), nil, plain)
}

func (s *session) open(dst []byte, kind Kind, message []byte) ([]byte, error) {
	if s == nil || len(message) < counterSize {
		return nil, ErrUnsealed
	}
	counter := binary.BigEndian.Uint32(message)
	plain, err := s.receive.Decrypt(dst, nonce(kind, counter), nil, message[counterSize:])
	if err != nil {
		return nil, ErrUnsealed
	}
	if !s.received[laneOf(kind)].admit(counter) {
		return nil, ErrReplayed
	}
	return plain, nil
}

// Open takes a message that was sent to this node alone, and appends what it carries.
// One of a handshake carries nothing.
func (c *Channel) Open(dst []byte, now mono.Time, kind Kind, message []byte) ([]byte, error) {
	switch kind {
	case hello:
		return nil, c.onHello(now, message)
	case answer:
		return nil, c.onAnswer(now, message)
	case finish:
		return nil, c.onFinish(now, message)
	case confirm, Ordinary, Urgent:
	default:
		return nil, ErrUnsealed
	}
	c.lapse(now)
	plain, s, err := c.try(dst, kind, message)
	if errors.Is(err, ErrUnsealed) {
		return nil, c.doubt(now)
	}
	if err != nil {
		return nil, err
	}
	c.heardAt, c.unanswered = now, 0
	called := c.calling != nil && c.calling.session == s
	if kind == confirm {
		if c.hearGroupKey(s.peer, plain[len(dst):]); called {
			c.calling = nil
		}
		plain = nil
	}
	if called && s != c.current && s != c.previous {
		c.establish(now, s)
	} else if now >= c.current.renewAt {
		c.Want(now)
	}
	return plain, nil
}

func (c *Channel) try(dst []byte, kind Kind, message []byte) (plain []byte, s *session, err error) {
	sessions := [...]*session{c.current, c.previous, nil}
	if c.calling != nil {
		sessions[2] = c.calling.session
	}
	for _, s = range sessions {
		if plain, err = s.open(dst, kind, message); !errors.Is(err, ErrUnsealed) {
			break
		}
	}
	return plain, s, err
}

// doubt takes a message that nothing opens. Its sender may have a session that this end lacks.
func (c *Channel) doubt(now mono.Time) error {
	if c.current == nil {
		c.Want(now)
		return ErrNotYet
	}
	if now.Sub(c.heardAt) >= doubtTime {
		c.Want(now)
	}
	return ErrUnsealed
}

func (c *Channel) establish(now mono.Time, s *session) {
	if c.previous = c.current; c.previous != nil && !c.previous.peer.Holder.Equal(s.peer.Holder) {
		c.previous = nil // another node has the address now
	}
	c.current, c.heardAt, c.unanswered = s, now, 0
	c.OnUp(now)
}
