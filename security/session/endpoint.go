// Package session encrypts and authenticates what two nodes say to each other, over any
// transport that moves messages, and may lose, repeat or reorder them.
//
// The handshake is Noise_XXpsk0_25519_ChaChaPoly_SHA256. Its static keys are those in the
// nodes' certificates, and its pre-shared key is the network's. Messages then carry their
// nonces, which a window checks for repeats, as the Noise specification advises for such
// transports (section 11.4).
//
// A node has one Endpoint, and a Channel for each peer. The link service (package face) and
// gossip carry their messages, and package trust says which peers to admit. The package does no
// I/O and has no timers: a handshake is repeated when something is next sent or heard. It is not
// safe for concurrent use.
package session

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"
	"time"

	"github.com/flynn/noise"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// Kind is what a message is. The values serve both as TLV types and as 6LoWPAN dispatches.
type Kind byte

// These are the kinds. The first four make up a handshake.
const (
	hello Kind = 0x20 + iota
	answer
	finish
	confirm
	// Ordinary and Urgent have separate counters, so that any number of one may overtake the other.
	Ordinary
	Urgent
	// Broadcast and Beacon go to all neighbours. A Beacon is also signed, because every neighbour
	// knows the sender's group key and could otherwise forge it.
	Broadcast
	Beacon
)

// Known reports whether the byte is one of the kinds above.
func (k Kind) Known() bool { return k >= hello && k <= Beacon }

// IsHandshake reports whether the kind belongs to a handshake.
func (k Kind) IsHandshake() bool { return k >= hello && k <= confirm }

// Begins reports whether the kind is the first of a handshake.
func (k Kind) Begins() bool { return k == hello }

// ForAll reports whether the kind is sent to a whole medium.
func (k Kind) ForAll() bool { return k == Broadcast || k == Beacon }

// Overhead is the bytes that sealing adds to a message of the kind, not counting the kind's own byte.
func (k Kind) Overhead() int {
	switch size := counterSize + tagSize; k {
	case Beacon:
		return size + markSize + signatureSize
	case Broadcast:
		return size + markSize
	default:
		return size
	}
}

const (
	counterSize, tagSize, markSize, signatureSize, keySize = 4, 16, 4, 64, 32

	// maxSeen bounds the completed hellos that are remembered, so that their replays can be dropped cheaply.
	maxSeen = 4096
	// These limit how often a message from a new address is given a channel. The member limit is
	// for a hello or broadcast with this network's mark. The unknown limit is for messages with
	// no mark, whose sender may have a session from before this node started.
	memberInterval, memberBurst   = 5 * time.Millisecond, 256
	unknownInterval, unknownBurst = 100 * time.Millisecond, 64
)

// These errors say why a message is refused.
var (
	ErrUnsealed = errors.New("it is not sealed with this network's keys")
	ErrReplayed = errors.New("it has come before")
	// ErrNotYet means that the message cannot be handled now, usually because a handshake must come first.
	ErrNotYet = errors.New("there is no session with its sender yet")
)

// Endpoint is what a node's channels share.
type Endpoint struct {
	guard  *trust.Guard
	random io.Reader
	config noise.Config
	self   *trust.Identity // This is the identity whose static key is in config.
	marker hash.Hash

	// seen has the ephemeral keys of the hellos that are being answered, and of those in completed.
	seen map[[keySize]byte]bool
	// completed has the ephemeral keys of the latest finished handshakes, oldest first.
	completed                         [][keySize]byte
	members, unknown, contended, news tokenBucket

	own    groupKey
	groups map[uint64]*groupKey // Neighbours' group keys are found by the ID of their certificate.
	sum    []byte               // This is scratch space for mark.
}

// NewEndpoint returns a node's endpoint. The node's key must be of a kind that may open links.
func NewEndpoint(guard *trust.Guard, random io.Reader) *Endpoint {
	e := &Endpoint{
		guard: guard, random: random, marker: hmac.New(sha256.New, trust.Derive(guard.Self.NetworkSecret, "mark")),
		seen: map[[keySize]byte]bool{}, groups: map[uint64]*groupKey{},
		config: noise.Config{
			CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherChaChaPoly, noise.HashSHA256), Pattern: noise.HandshakeXX, Random: random,
			Prologue: append([]byte("soma link 1"), guard.Network.Key...), PresharedKey: trust.Derive(guard.Self.NetworkSecret, "handshake"),
		},
	}
	e.RenewBroadcasts()
	return e
}

func (e *Endpoint) newHandshake(initiator bool) *noise.HandshakeState {
	if e.self != e.guard.Self {
		key := trust.LinkKey(e.guard.Self.Private)
		e.self = e.guard.Self
		e.config.StaticKeypair = noise.DHKey{Private: key.Bytes(), Public: key.PublicKey().Bytes()}
	}
	e.config.Initiator = initiator
	state, err := noise.NewHandshakeState(e.config)
	if err != nil {
		panic(err) // Only a key of the wrong size fails, and a derived key has the right size.
	}
	return state
}

// mark returns a short MAC under the network's secret, which is valid until the next call. Security
// does not rest on it. It only lets a node drop noise and other networks' messages for the price
// of a hash, before any public-key work.
func (e *Endpoint) mark(kind Kind, context, body []byte) []byte {
	e.marker.Reset()
	e.sum = append(append(e.sum[:0], byte(kind)), context...)
	e.marker.Write(e.sum)
	e.marker.Write(body)
	e.sum = e.marker.Sum(e.sum[:0])
	return e.sum[:markSize]
}

// unmark returns a message without its mark, or nil if the message is too short or the mark is wrong.
func (e *Endpoint) unmark(kind Kind, context, message []byte) []byte {
	end := len(message) - markSize
	if end < counterSize+tagSize || kind == hello && end < keySize || !hmac.Equal(e.mark(kind, context, message[:end]), message[end:]) {
		return nil
	}
	return message[:end]
}

// Meets returns nil if a message from a new address deserves a Channel, and otherwise the reason
// to drop it. It limits the rate, so that strangers cannot fill the node with channels.
func (e *Endpoint) Meets(now mono.Time, kind Kind, message []byte) error {
	switch marked := kind == hello || kind.ForAll(); {
	case !kind.Known() || marked && e.unmark(kind, nil, message) == nil:
		return ErrUnsealed
	case kind == hello && e.seen[[keySize]byte(message)]:
		return ErrReplayed
	case marked && !e.members.take(now, memberInterval, memberBurst), !marked && !e.unknown.take(now, unknownInterval, unknownBurst):
		return ErrNotYet
	}
	return nil
}

// remember keeps a completed handshake's hello in seen, and forgets the oldest once there are maxSeen.
func (e *Endpoint) remember(ephemeral [keySize]byte) {
	if len(e.completed) == maxSeen {
		delete(e.seen, e.completed[0])
		e.completed = slices.Delete(e.completed, 0, 1)
	}
	e.seen[ephemeral] = true
	e.completed = append(e.completed, ephemeral)
}

// tokenBucket is a rate limit, represented by the instant at which the bucket will be full again.
type tokenBucket struct{ fullAt mono.Time }

// take uses a token if there is one. The bucket holds burst tokens, and gains one at each interval every.
func (p *tokenBucket) take(now mono.Time, every, burst time.Duration) bool {
	p.fullAt = max(p.fullAt, now)
	if p.fullAt.Sub(now) >= every*burst {
		return false
	}
	p.fullAt = p.fullAt.Add(every)
	return true
}
