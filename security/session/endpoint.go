// Package session encrypts and authenticates what two nodes say to each other, over any
// transport that moves messages, and may lose, repeat or reorder them.
//
// The handshake is Noise_XXpsk0_25519_ChaChaPoly_SHA256. Its static keys are those in the
// nodes' certificates, and its pre-shared key is the network's. Messages then carry their
// nonces, which a window checks for repeats, as the Noise specification advises for such
// transports (section 11.4). It is logic, with one owner and no timers: a handshake is
// repeated when something is next sent or heard.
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

// The kinds.
const (
	hello Kind = 0x20 + iota
	answer
	finish
	confirm
	// Ordinary and Urgent are counted apart, so that any number of one may overtake the other.
	Ordinary
	Urgent
	// Broadcast is for all neighbours. So is Beacon, which is also signed, since they all know the key.
	Broadcast
	Beacon
)

// Known reports whether a message's first byte is one of this package's.
func (k Kind) Known() bool { return k >= hello && k <= Beacon }

// Shakes reports whether the kind belongs to a handshake.
func (k Kind) Shakes() bool { return k >= hello && k <= confirm }

// ForAll reports whether the kind is sent to a whole medium.
func (k Kind) ForAll() bool { return k == Broadcast || k == Beacon }

// Overhead is what sealing adds to a message of the kind, beside the kind itself.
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

	// maxSeen bounds the hellos that are remembered, so that a replay of one costs nothing.
	maxSeen = 4096
	// Strangers are met this often, after a burst: those with a hello or a broadcast of this
	// network, and those who seem to have a session from before this node started.
	memberPace, memberBurst   = 5 * time.Millisecond, 256
	unknownPace, unknownBurst = 100 * time.Millisecond, 64
)

// Why a message is not taken.
var (
	ErrUnsealed = errors.New("it is not sealed with this network's keys")
	ErrReplayed = errors.New("it has come before")
	// ErrNotYet is for a message that a handshake must come before.
	ErrNotYet = errors.New("there is no session with its sender yet")
)

// Endpoint is what a node's channels share.
type Endpoint struct {
	guard  *trust.Guard
	random io.Reader
	config noise.Config
	self   *trust.Identity // whose static key config has
	marker hash.Hash

	seen             map[[keySize]byte]bool
	completed        [][keySize]byte // those of seen that stay, oldest first
	members, unknown pace
	contended        pace

	own    groupKey
	groups map[uint64]*groupKey // by the ID of the sender's certificate
	sum    []byte               // scratch
}

// NewEndpoint returns the endpoint of a node whose key links.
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
		e.self, e.config.StaticKeypair = e.guard.Self, noise.DHKey{Private: key.Bytes(), Public: key.PublicKey().Bytes()}
	}
	e.config.Initiator = initiator
	state, err := noise.NewHandshakeState(e.config)
	if err != nil {
		panic(err) // a derived key has the right size
	}
	return state
}

// A mark is a short MAC under the network's secret. It protects nothing: it only lets a node
// pass over noise and other networks for the price of a hash, before it does any real work.
func (e *Endpoint) mark(kind Kind, context, body []byte) []byte {
	e.marker.Reset()
	e.sum = append(append(e.sum[:0], byte(kind)), context...)
	e.marker.Write(e.sum)
	e.marker.Write(body)
	e.sum = e.marker.Sum(e.sum[:0])
	return e.sum[:markSize]
}

// unmark returns a message without its mark, or nil if that is wrong.
func (e *Endpoint) unmark(kind Kind, context, message []byte) []byte {
	end := len(message) - markSize
	if end < counterSize+tagSize || kind == hello && end < keySize || !hmac.Equal(e.mark(kind, context, message[:end]), message[end:]) {
		return nil
	}
	return message[:end]
}

// Meets fails unless a message from an unknown address is worth a channel.
func (e *Endpoint) Meets(now mono.Time, kind Kind, message []byte) error {
	switch marked := kind == hello || kind.ForAll(); {
	case !kind.Known() || marked && e.unmark(kind, nil, message) == nil:
		return ErrUnsealed
	case kind == hello && e.seen[[keySize]byte(message)]:
		return ErrReplayed
	case marked && !e.members.allows(now, memberPace, memberBurst), !marked && !e.unknown.allows(now, unknownPace, unknownBurst):
		return ErrNotYet
	}
	return nil
}

// remember keeps a hello in seen after its handshake.
func (e *Endpoint) remember(ephemeral [keySize]byte) {
	if len(e.completed) == maxSeen {
		delete(e.seen, e.completed[0])
		e.completed = slices.Delete(e.completed, 0, 1)
	}
	e.seen[ephemeral], e.completed = true, append(e.completed, ephemeral)
}

// pace is a token bucket, as the instant at which it will be full again.
type pace struct{ fullAt mono.Time }

func (p *pace) allows(now mono.Time, every time.Duration, burst time.Duration) bool {
	if p.fullAt = max(p.fullAt, now); p.fullAt.Sub(now) >= every*burst {
		return false
	}
	p.fullAt = p.fullAt.Add(every)
	return true
}
