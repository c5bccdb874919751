package session

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// A handshake is Noise's three messages, and a fourth that tells the initiator to stop repeating
// the third. Their payloads are:
//
//	hello    the digest of the initiator's ledger, and which root it has (see succession.go)
//	answer   the responder's certificate, unless its ledger is the same
//	finish   the initiator's group key, and its certificate if the answer had one
//	confirm  the responder's group key
//
// Nodes with the same ledger thus send no certificates, and each message fits one radio frame.

const (
	// handshakeLife is how long one hello is repeated for. It outlasts the slowest link's two round trips.
	handshakeLife = 40 * time.Second
	// helloGap is the least time between two hellos that a channel answers, which bounds the work
	// that one address can cause.
	helloGap = 20 * time.Millisecond
	// These limit the hellos that all of a node's contended channels send together.
	contendedInterval, contendedBurst = 4 * time.Second, 2
)

var errOwnKey = errors.New("it has this node's own key; enrol each node under its own name")

// handshake is the state of a handshake that is under way, or has just ended.
type handshake struct {
	state   *noise.HandshakeState
	beganAt mono.Time
	// ephemeral is the public key in the hello. The marks of the later messages cover it, so that
	// a stray message from another handshake is dropped before it can spoil this one's state.
	ephemeral [keySize]byte
	// kind and sent are this end's last message, for repeating. heard is the mark of the peer's
	// finish, by which a repeat of it is recognised.
	kind        Kind
	sent, heard []byte
	agreed      uint64
	root        *trust.Statement
	session     *session
}

func (h *handshake) isLive(now mono.Time) bool { return h != nil && now.Sub(h.beganAt) < handshakeLife }

// Want starts a handshake, or repeats the last message of the one under way. It does so at most
// once in each RetryInterval.
func (c *Channel) Want(now mono.Time) {
	if c.tried && now.Sub(c.triedAt) < c.RetryInterval {
		return
	}
	if c.Contended && (!c.initiated.isLive(now) || c.initiated.kind == hello) && !c.contended.take(now, contendedInterval, contendedBurst) {
		return
	}
	c.tried, c.triedAt = true, now
	if c.initiated.isLive(now) {
		c.Send(now, c.initiated.kind, c.initiated.sent)
		return
	}
	c.initiated = &handshake{state: c.newHandshake(true), beganAt: now, agreed: c.guard.Digest(), root: c.guard.Root()}
	c.write(now, c.initiated, hello, greeting{digest: c.initiated.agreed, replacedAt: c.guard.ReplacedAt(), next: c.newsHeard}.encode())
}

// write sends a handshake's next message. After the finish it returns the ciphers for what the
// initiator sends and for what the responder sends. Before then, or if it fails, both are nil.
func (c *Channel) write(now mono.Time, h *handshake, kind Kind, payload []byte) (first, second *noise.CipherState) {
	message, first, second, err := h.state.WriteMessage(nil, payload)
	if err != nil {
		return nil, nil // The peer's key is a point of low order, so the peer gets no answer.
	}
	context := h.ephemeral[:]
	if kind == hello {
		h.ephemeral = [keySize]byte(message)
		context = nil
	}
	h.kind, h.sent = kind, slices.Concat(message, c.mark(kind, context, message))
	c.tried, c.triedAt = true, now
	c.Send(now, kind, h.sent)
	return first, second
}

// dropAccepted drops the handshake that the peer began. If it was unfinished, its hello may come again.
func (c *Channel) dropAccepted() {
	if c.accepted != nil && c.accepted.session == nil {
		delete(c.seen, c.accepted.ephemeral)
	}
	c.accepted = nil
}

func (c *Channel) onHello(now mono.Time, message []byte) error {
	message = c.unmark(hello, nil, message)
	if message == nil {
		return ErrUnsealed
	}
	h := &handshake{beganAt: now, ephemeral: [keySize]byte(message), root: c.guard.Root()}
	switch old := c.accepted; {
	case old != nil && old.ephemeral == h.ephemeral && old.session == nil && old.sent != nil:
		c.Send(now, answer, old.sent)
		return nil
	case c.seen[h.ephemeral] || c.initiated != nil && c.initiated.ephemeral == h.ephemeral:
		return ErrReplayed
	case old != nil && now.Sub(old.beganAt) < helloGap:
		return ErrNotYet
	}
	h.state = c.newHandshake(false)
	payload, _, _, err := h.state.ReadMessage(nil, message)
	greeted, ok := parseGreeting(payload)
	switch {
	case err != nil || !ok:
		return ErrUnsealed
	case greeted.replacedAt != c.guard.ReplacedAt() && !c.news.take(now, memberInterval, memberBurst):
		return ErrNotYet
	case greeted.replacedAt < c.guard.ReplacedAt():
		c.tellNews(now, h, greeted.next)
		return nil
	case greeted.replacedAt > c.guard.ReplacedAt():
		c.Want(now)
		return nil
	}
	c.dropAccepted()
	c.accepted = h
	c.seen[h.ephemeral] = true
	certificate := c.self.Wire
	if greeted.digest == c.guard.Digest() {
		h.agreed = c.guard.Digest()
		certificate = nil
	}
	c.write(now, h, answer, certificate)
	return nil
}

func (c *Channel) onAnswer(now mono.Time, message []byte) error {
	h := c.initiated
	if h == nil || h.kind != hello {
		return ErrReplayed
	}
	message = c.unmark(answer, h.ephemeral[:], message)
	if message == nil {
		return ErrUnsealed
	}
	c.initiated = nil // Reading the answer changes the Noise state, so a handshake that fails from here cannot go on.
	certificate, _, _, err := h.state.ReadMessage(nil, message)
	if err != nil {
		return ErrUnsealed
	}
	if len(certificate) > 0 && certificate[0] == newsMark {
		return c.hearNews(now, certificate[1:])
	}
	peer, err := c.admit(now, h, certificate)
	if err != nil {
		return err
	}
	payload := c.own.announce()
	if len(certificate) > 0 {
		h.agreed = 0
		payload = append(payload, c.self.Wire...)
	}
	if send, receive := c.write(now, h, finish, payload); send != nil {
		h.session = c.newSession(now, h, peer, send, receive)
		c.initiated = h
	}
	return nil
}

func (c *Channel) onFinish(now mono.Time, message []byte) error {
	h := c.accepted
	if h == nil || c.unmark(finish, h.ephemeral[:], message) == nil {
		return c.onUnreadable(now)
	}
	body, mark := message[:len(message)-markSize], message[len(message)-markSize:]
	if h.session != nil {
		// The peer repeats its finish if the confirm was lost.
		if h.isLive(now) && bytes.Equal(mark, h.heard) && (h.session == c.current || h.session == c.previous) {
			c.announceOver(now, h.session)
		}
		return ErrReplayed
	}
	payload, receive, send, err := h.state.ReadMessage(nil, body)
	if err != nil || len(payload) < announcementSize {
		c.dropAccepted()
		return ErrUnsealed
	}
	peer, err := c.admit(now, h, payload[announcementSize:])
	if err != nil {
		c.dropAccepted()
		return err
	}
	h.session = c.newSession(now, h, peer, send, receive)
	h.heard = bytes.Clone(mark)
	c.remember(h.ephemeral)
	c.hearGroupKey(peer, payload[:announcementSize])
	if c.initiated != nil && c.initiated.kind == hello && h.session.self == c.guard.Self {
		c.initiated = nil
	}
	c.announceOver(now, h.session)
	c.establish(now, h.session)
	return nil
}

// admit returns the peer's certificate, or an error if the peer may not have a link. The
// argument is the certificate that the peer has sent, and is empty if the ledgers are the same.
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
	// A byte of the ephemeral key randomises the renewal, so that a medium's links do not all renew together.
	spread := sessionLife * time.Duration(h.state.LocalEphemeral().Public[0]) / 256
	s := &session{peer: peer, self: c.self, root: h.root, send: send.Cipher(), receive: receive.Cipher(), renewAt: now.Add(sessionLife + spread), agreed: h.agreed}
	if left := peer.Until.Sub(c.guard.Wall(now)); !peer.Until.IsZero() && left < sessionLife+spread {
		s.renewAt = now.Add(left)
	}
	if s.root != c.guard.Root() {
		s.renewAt = now // The root was replaced during the handshake, and the next one tells the peer.
	}
	h.state = nil // This lets go of the ephemeral secret.
	return s
}
