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
	// A session is replaced after between one and two times sessionLife, or once either lane has
	// used renewAfter nonces.
	sessionLife = time.Hour
	renewAfter  = math.MaxUint32 / 2
	// After stopAfter nonces no more messages are accepted for sending. The remaining nonces are
	// for the messages that are already queued.
	stopAfter = math.MaxUint32 / 4 * 3
	// A peer that has sent nothing back for silentMessages and silentTime may have lost the
	// session, so a new handshake starts.
	silentMessages, silentTime = 4, 10 * time.Second
	// On a contended medium that takes contendedSilence, since a sensor there may hear little but the next beacon, half a minute later.
	contendedSilence = 3 * time.Minute
	// A message that cannot be decrypted starts a handshake only if no good message has come for
	// doubtTime. Noise or forgery thus does not disturb a session that works.
	doubtTime = 3 * time.Second
)

// Channel is this node's end of a link with one peer. Set its exported fields before use, and Close it after.
type Channel struct {
	*Endpoint
	// Send transmits a handshake message. It must copy the message, and must not call the channel.
	Send func(now mono.Time, kind Kind, message []byte)
	// OnUp is called for each new session.
	OnUp func(now mono.Time)
	// RetryInterval is the least time between two tries of a handshake.
	RetryInterval time.Duration
	// Contended marks a shared medium that would be swamped if all its nodes started handshakes at once.
	Contended bool

	// Messages are sealed with current. The previous session still opens messages, because the
	// two ends do not change over at the same instant.
	current, previous *session
	// initiated is the handshake that this end began, and accepted the one that the peer began.
	initiated, accepted *handshake
	triedAt             mono.Time
	tried               bool
	// newsHeard counts the statements of a succession that have come from the peer.
	newsHeard uint64

	// unanswered counts the messages sealed since heardAt. The first of them was sealed at askedAt.
	heardAt, askedAt mono.Time
	unanswered       int
}

// session is the keys that one handshake gave, with a counter and a replay window for each lane.
type session struct {
	peer          *trust.Statement
	self          *trust.Identity
	root          *trust.Statement // This was the root in force at both ends at the handshake.
	send, receive noise.Cipher
	sent          [2]uint32
	received      [2]window
	renewAt       mono.Time
	// agreed is the digest of both ends' ledgers at the handshake, or 0 if they differed.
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
	c.dropAccepted()
	c.dropSessions()
	c.tried = false
}

func (c *Channel) dropSessions() {
	c.current, c.previous = nil, nil
	c.initiated = nil
}

// Review ends the sessions whose peer's key has been revoked. If either end's key has only been
// replaced or has expired, or the root has been replaced, it starts a new handshake. Call it after the
// guard has changed. It reports whether a session is left.
func (c *Channel) Review(now mono.Time) bool {
	revoked := func(s *session) bool { return s != nil && c.guard.KeyStatus(s.peer, time.Time{}) == trust.Revoked }
	if c.initiated != nil && revoked(c.initiated.session) {
		c.initiated = nil
	}
	if revoked(c.previous) {
		c.previous = nil
	}
	if revoked(c.current) {
		c.Close()
	}
	if s := c.current; s != nil && (s.self != c.guard.Self || s.root != c.guard.Root() || c.guard.Active(now, s.peer) != nil) {
		s.renewAt = min(s.renewAt, now)
		c.Want(now)
	}
	return c.current != nil
}

// dropOverdue ends a session whose renewal is overdue, if the peer's key is no longer active.
// Until then the session carries on, so that changing a key loses no messages.
func (c *Channel) dropOverdue(now mono.Time) {
	if s := c.current; s != nil && now >= s.renewAt.Add(silentTime) && c.guard.Active(now, s.peer) != nil {
		c.dropSessions()
	}
}

// noteHeard notes that an authentic message has come from the peer.
func (c *Channel) noteHeard(now mono.Time) {
	c.heardAt = now
	c.unanswered = 0
}

// laneOf returns which of a session's two counters a kind uses. Urgent messages have their own,
// so that they can overtake any number of ordinary ones without pushing them out of the replay window.
func laneOf(kind Kind) int {
	if kind == Ordinary {
		return 0
	}
	return 1
}

// nonce includes the kind, so that a message of one kind cannot be passed off as another.
func nonce(kind Kind, counter uint32) uint64 { return uint64(kind)<<32 | uint64(counter) }

// Ready reports whether Seal would work. It starts or repeats a handshake if one is due.
func (c *Channel) Ready(now mono.Time) bool {
	s, silence := c.current, silentTime
	if c.Contended {
		silence = contendedSilence
	}
	if s == nil || c.initiated != nil || now >= s.renewAt || max(s.sent[0], s.sent[1]) >= renewAfter ||
		c.unanswered >= silentMessages && now.Sub(c.askedAt) >= silence {
		c.dropOverdue(now)
		c.Want(now)
	}
	return c.current != nil && max(c.current.sent[0], c.current.sent[1]) < stopAfter
}

// Seal encrypts a message of the kind Ordinary or Urgent, and appends it to dst. Ready must have
// returned true when the message was queued, and Peer must not be nil.
func (c *Channel) Seal(dst []byte, now mono.Time, kind Kind, plain []byte) []byte {
	c.unanswered++
	if c.unanswered == 1 {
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

// Open decrypts a message that was sent to this node alone, and appends its content to dst.
// A handshake message advances the handshake, and gives nil.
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
	c.dropOverdue(now)
	plain, s, err := c.openWithAny(dst, kind, message)
	if errors.Is(err, ErrUnsealed) {
		return nil, c.onUnreadable(now)
	}
	if err != nil {
		return nil, err
	}
	c.noteHeard(now)
	isInitiated := c.initiated != nil && c.initiated.session == s
	if kind == confirm {
		c.hearGroupKey(s.peer, plain[len(dst):])
		if isInitiated {
			c.initiated = nil
		}
		plain = nil
	}
	if isInitiated && s != c.current && s != c.previous {
		c.establish(now, s)
	} else if now >= c.current.renewAt {
		c.Want(now)
	}
	return plain, nil
}

// openWithAny tries each session that the peer could be using, and returns the one that fits.
func (c *Channel) openWithAny(dst []byte, kind Kind, message []byte) (plain []byte, s *session, err error) {
	sessions := [...]*session{c.current, c.previous, nil}
	if c.initiated != nil {
		sessions[2] = c.initiated.session
	}
	for _, s = range sessions {
		if plain, err = s.open(dst, kind, message); !errors.Is(err, ErrUnsealed) {
			break
		}
	}
	return plain, s, err
}

// onUnreadable returns the error for a message that no session opens. The sender may have a
// session that this end has lost, so it may also start a handshake.
func (c *Channel) onUnreadable(now mono.Time) error {
	if c.current == nil {
		c.Want(now)
		return ErrNotYet
	}
	if now.Sub(c.heardAt) >= doubtTime {
		c.Want(now)
	}
	return ErrUnsealed
}

// establish makes a new session the current one.
func (c *Channel) establish(now mono.Time, s *session) {
	c.previous, c.current = c.current, s
	if c.previous != nil && !c.previous.peer.Holder.Equal(s.peer.Holder) {
		c.previous = nil // A different node has the address now.
	}
	c.noteHeard(now)
	c.OnUp(now)
}
