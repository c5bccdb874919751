package session

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// A handshake is Noise's three messages, and a fourth that tells the caller to stop repeating
// the third. Their payloads are:
//
//	hello    the digest of the caller's ledger
//	answer   the answerer's certificate, unless its ledger is the same
//	finish   the caller's key for broadcasts, and its certificate if the answer had one
//	confirm  the answerer's key for broadcasts
//
// So between nodes with one ledger, each fits a radio's frame.

const (
	// handshakeLife is how long one hello is repeated for. It outlasts the slowest link's two round trips.
	handshakeLife = 40 * time.Second
	// helloGap bounds the work that one address can cause.
	helloGap = 20 * time.Millisecond
	// Contended channels together send a hello this often, after a burst.
	contendedPace, contendedBurst = 4 * time.Second, 2
)

var errOwnKey = errors.New("it has this node's own key; enrol each node under its own name")

// handshake is one that is under way, or has just ended.
type handshake struct {
	state   *noise.HandshakeState
	beganAt mono.Time
	// ephemeral is the hello's key. The later marks cover it, so that no other handshake's message can spoil this one.
	ephemeral [keySize]byte
	// kind and sent are this end's last message, and heard the mark of the finish.
	kind        Kind
	sent, heard []byte
	agreed      uint64
	session     *session
}

func (h *handshake) lives(now mono.Time) bool { return h != nil && now.Sub(h.beganAt) < handshakeLife }

// Want starts a handshake, or repeats its last message if that is due.
func (c *Channel) Want(now mono.Time) {
	if c.tried && now.Sub(c.triedAt) < c.RetryInterval {
		return
	}
	if c.Contended && (!c.calling.lives(now) || c.calling.kind == hello) && !c.contended.allows(now, contendedPace, contendedBurst) {
		return
	}
	if c.tried, c.triedAt = true, now; c.calling.lives(now) {
		c.Send(now, c.calling.kind, c.calling.sent)
		return
	}
	c.calling = &handshake{state: c.newHandshake(true), beganAt: now, agreed: c.guard.Digest()}
	c.write(now, c.calling, hello, binary.BigEndian.AppendUint64(nil, c.calling.agreed))
}

// write sends a handshake's next message. The last gives the keys: the caller's, and then the answerer's.
func (c *Channel) write(now mono.Time, h *handshake, kind Kind, payload []byte) (first, second *noise.CipherState) {
	message, first, second, err := h.state.WriteMessage(nil, payload)
	if err != nil {
		return nil, nil // the peer's key is a point of low order, so it gets no answer
	}
	context := h.ephemeral[:]
	if kind == hello {
		h.ephemeral, context = [keySize]byte(message), nil
	}
	h.kind, h.sent = kind, slices.Concat(message, c.mark(kind, context, message))
	c.tried, c.triedAt = true, now
	c.Send(now, kind, h.sent)
	return first, second
}

// hangUp drops the handshake that the other end began. Its hello may then come again.
func (c *Channel) hangUp() {
	if c.called != nil && c.called.session == nil {
		delete(c.seen, c.called.ephemeral)
	}
	c.called = nil
}

func (c *Channel) onHello(now mono.Time, message []byte) error {
	if message = c.unmark(hello, nil, message); message == nil {
		return ErrUnsealed
	}
	h := &handshake{beganAt: now, ephemeral: [keySize]byte(message)}
	switch old := c.called; {
	case old != nil && old.ephemeral == h.ephemeral && old.session == nil && old.sent != nil:
		c.Send(now, answer, old.sent)
		return nil
	case c.seen[h.ephemeral] || c.calling != nil && c.calling.ephemeral == h.ephemeral:
		return ErrReplayed
	case old != nil && now.Sub(old.beganAt) < helloGap:
		return ErrNotYet
	}
	h.state = c.newHandshake(false)
	digest, _, _, err := h.state.ReadMessage(nil, message)
	if err != nil || len(digest) < 8 {
		return ErrUnsealed
	}
	c.hangUp()
	c.called, c.seen[h.ephemeral] = h, true
	certificate := c.self.Wire
	if binary.BigEndian.Uint64(digest) == c.guard.Digest() {
		h.agreed, certificate = c.guard.Digest(), nil
	}
	c.write(now, h, answer, certificate)
	return nil
}

func (c *Channel) onAnswer(now mono.Time, message []byte) error {
	h := c.calling
	if h == nil || h.kind != hello {
		return ErrReplayed
	}
	if message = c.unmark(answer, h.ephemeral[:], message); message == nil {
		return ErrUnsealed
	}
	c.calling = nil // whatever fails from here on has spent it
	certificate, _, _, err := h.state.ReadMessage(nil, message)
	if err != nil {
		return ErrUnsealed
	}
	peer, err := c.admit(now, h, certificate)
	if err != nil {
		return err
	}
	payload := c.own.announce()
	if len(certificate) > 0 {
		h.agreed, payload = 0, append(payload, c.self.Wire...)
	}
	if send, receive := c.write(now, h, finish, payload); send != nil {
		h.session, c.calling = c.newSession(now, h, peer, send, receive), h
	}
	return nil
}

func (c *Channel) onFinish(now mono.Time, message []byte) error {
	h := c.called
	if h == nil || c.unmark(finish, h.ephemeral[:], message) == nil {
		return c.doubt(now)
	}
	body, mark := message[:len(message)-markSize], message[len(message)-markSize:]
	if h.session != nil {
		if h.lives(now) && bytes.Equal(mark, h.heard) && (h.session == c.current || h.session == c.previous) {
			c.announceOver(now, h.session)
		}
		return ErrReplayed
	}
	payload, receive, send, err := h.state.ReadMessage(nil, body)
	if err != nil || len(payload) < announcementSize {
		c.hangUp()
		return ErrUnsealed
	}
	peer, err := c.admit(now, h, payload[announcementSize:])
	if err != nil {
		c.hangUp()
		return err
	}
	h.session, h.heard = c.newSession(now, h, peer, send, receive), bytes.Clone(mark)
	c.remember(h.ephemeral)
	c.hearGroupKey(peer, payload[:announcementSize])
	if c.calling != nil && c.calling.kind == hello && h.session.self == c.guard.Self {
		c.calling = nil
	}
	c.announceOver(now, h.session)
	c.establish(now, h.session)
	return nil
}

// admit returns the certificate of a handshake's other end, if that may have a link.
func (c *Channel) admit(now mono.Time, h *handshake, certificate []byte) (*trust.Statement, error) {
	if len(certificate) > 0 {
		if err := c.guard.Learn(now, certificate); err != nil {
			return nil, fmt.Errorf("its certificate is refused: %w", err)
		}
	}
	peer := c.guard.Linking(h.state.PeerStatic())
	if peer != nil && peer.Holder.Equal(c.guard.Self.Holder) {
		return nil, errOwnKey
	}
	return peer, c.guard.Active(now, peer)
}

func (c *Channel) newSession(now mono.Time, h *handshake, peer *trust.Statement, send, receive *noise.CipherState) *session {
	// The ephemeral key spreads the renewals, so that a medium's links do not all shake hands together.
	spread := sessionLife * time.Duration(h.state.LocalEphemeral().Public[0]) / 256
	s := &session{peer: peer, self: c.self, send: send.Cipher(), receive: receive.Cipher(), renewAt: now.Add(sessionLife + spread), agreed: h.agreed}
	if left := peer.Until.Sub(c.guard.Wall(now)); !peer.Until.IsZero() && left < sessionLife+spread {
		s.renewAt = now.Add(left)
	}
	h.state = nil // and with it the ephemeral secret
	return s
}
