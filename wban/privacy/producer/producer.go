// Package producer encrypts and signs what a program publishes through its node.
//
// A program has no ledger of its own. It asks its node for the statements about its prefix, verifies them, and gives the
// node envelopes for the readers that they name. It keeps nothing on disk, since nothing leaves it before it has met a node.
package producer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy"
)

// maxRounds bounds the calls of one Meet. Each brings one envelope.
const maxRounds = 64

// ErrNoReader means that what is encrypted now could never be read, if the program were to stop.
var ErrNoReader = errors.New("no node may read it yet; enrol a gateway, or see 'soma keys grant'")

// ErrRefused means that the node has answered, but has not taken an envelope, or has given statements that do not verify.
var ErrRefused = errors.New("keys cannot be exchanged with the node")

// Producer serves the streams of one wearer, and is safe for concurrent use. With a client that has no key, it changes nothing.
type Producer struct {
	client *client.Client
	hasKey bool
	salt   access.Salt

	// meeting lets one Meet run at a time, and guards seen, which is the digest of the node's ledger as last heard.
	meeting sync.Mutex
	seen    uint64

	mu sync.Mutex
	// self follows the client's key at each Meet, so that a new content key is not used long before its envelope is sent.
	self   *trust.Identity
	ledger *trust.Ledger
	ring   *access.Keyring
	// isPlain is set while the forwarder has no keys. Once a node has shown that it has, hasMetKeys keeps isPlain from being set again.
	isPlain, hasMetKeys bool
	unprotected         []ndn.Name
}

// New returns a producer that encrypts until it learns that its forwarder has no keys.
func New(c *client.Client) *Producer {
	p := &Producer{client: c, self: c.Identity(), hasKey: c.Identity() != nil}
	if p.hasKey {
		_, _ = rand.Read(p.salt[:]) // crypto/rand never returns an error.
		p.useLedger(trust.NewLedger(p.self.Network))
	}
	return p
}

func (p *Producer) useLedger(l *trust.Ledger) {
	l.Adopt(p.self.Succession...)
	l.Adopt(p.self.Statement)
	p.ledger = l
	p.ring = access.NewKeyring(l, p.self, p.salt)
}

// Meet learns who may read some streams, and gives each of those readers the keys. Call it
// before any of a stream is sent on a connection, and again every few seconds.
func (p *Producer) Meet(ctx context.Context, streams ...ndn.Name) error {
	if !p.hasKey || len(streams) == 0 {
		return nil
	}
	p.meeting.Lock()
	defer p.meeting.Unlock()
	request := nodecall.ReadersRequest{Stream: streams[0]}
	for range maxRounds {
		request.Seen = p.seen
		answer, err := client.Call[nodecall.Readers](ctx, p.client, nodecall.VerbReaders, request)
		if err != nil {
			return err
		}
		if request.Envelope, err = p.continueFrom(answer, streams); err != nil {
			return fmt.Errorf("%w: %w", ErrRefused, err)
		}
		if request.Envelope == nil {
			return nil
		}
	}
	return nil // The next Meet goes on with the rest.
}

// continueFrom takes in an answer, and returns the next envelope to send, or nil.
func (p *Producer) continueFrom(answer nodecall.Readers, streams []ndn.Name) ([]byte, error) {
	if err := p.learn(answer); err != nil {
		return nil, err
	}
	p.seen = answer.Digest
	if answer.Refusal != "" {
		return nil, errors.New(answer.Refusal)
	}
	return p.nextEnvelope(streams)
}

// MeetForeign takes the place of Meet for a forwarder that is not soma, and so can decrypt nothing.
func (p *Producer) MeetForeign() { _ = p.learn(nodecall.Readers{}) } // An answer with no statements cannot be refused.

// learn takes in a node's answer. The root's statements are kept for good, and the envelopes only while the node has them.
func (p *Producer) learn(answer nodecall.Readers) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.hasKey {
		return nil
	}
	p.self = p.client.Identity()
	p.ring.Become(p.self)
	p.hasMetKeys = p.hasMetKeys || answer.HasKeys
	p.isPlain = !p.hasMetKeys
	p.unprotected = answer.Unprotected
	if answer.Statements == nil {
		return nil
	}
	next := trust.NewLedger(p.self.Network)
	next.Adopt(p.ledger.FromRoot()...)
	for _, wire := range answer.Statements {
		if err := p.take(next, wire); err != nil {
			return err
		}
	}
	p.useLedger(next)
	return nil
}

// take adds a statement to a ledger, and spares verifying one that is known. The caller holds the lock.
func (p *Producer) take(l *trust.Ledger, wire []byte) error {
	s, err := trust.Parse(wire)
	if err != nil {
		return err
	}
	if known := p.ledger.Get(s.ID); known != nil {
		l.Adopt(known)
		return nil
	}
	_, err = l.Add(s)
	return err
}

// nextEnvelope returns one that the node lacks, or nil. The present keys come first. Earlier ones follow, since
// the readers that had those may all be gone.
func (p *Producer) nextEnvelope(streams []ndn.Name) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var present, earlier []*access.Key
	for _, stream := range streams {
		if key := p.keyFor(stream); key != nil {
			present = append(present, key)
			earlier = append(earlier, p.ring.EarlierKeys(stream)...)
		}
	}
	for _, key := range append(present, earlier...) {
		envelopes, err := p.ring.Envelopes(time.Now(), key)
		if err != nil {
			return nil, err
		}
		if len(envelopes) > 0 {
			return envelopes[0].Wire, nil
		}
	}
	return nil, nil
}

// keyFor returns nil for a stream that is not to be encrypted. The caller holds the lock.
func (p *Producer) keyFor(stream ndn.Name) *access.Key {
	if !p.hasKey || p.isPlain || slices.ContainsFunc(p.unprotected, stream.HasPrefix) {
		return nil
	}
	return p.ring.KeyFor(stream)
}

// Signer returns the key that signs now, or nil.
func (p *Producer) Signer() ndn.Signer {
	if !p.hasKey {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.self
}

// Packet returns a reading or an alarm as it is to leave the program: encrypted, and signed with the present key.
func (p *Producer) Packet(plain []byte) []byte {
	var d ndn.Data
	if !p.hasKey || d.Parse(plain) != nil {
		return plain
	}
	stream, _ := d.Name.Split()
	p.mu.Lock()
	key := p.keyFor(stream)
	p.mu.Unlock()
	if key != nil {
		privacy.Encrypt(key, p.salt, &d)
	}
	return d.AppendSigned(nil, p.Signer())
}

// BlockOptions says how to encrypt and sign a stream's blocks. It fails unless the node has an envelope
// with the key, since a block is often the only copy of its readings.
func (p *Producer) BlockOptions(stream ndn.Name) (block.Options, error) {
	signer := p.Signer()
	p.mu.Lock()
	defer p.mu.Unlock()
	key := p.keyFor(stream)
	if key != nil && len(p.ledger.Envelopes(key.ID)) == 0 {
		return block.Options{}, fmt.Errorf("%s: %w", stream, ErrNoReader)
	}
	return block.Options{Signer: signer, Key: key}, nil
}

// DecodeAlarm reads an alarm that an earlier run has put in a stream. It is only an outline if that run had another key of its own.
func (p *Producer) DecodeAlarm(stream ndn.Name, content []byte) (alarm.Event, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.keyFor(stream) != nil { // These calls put the stream's keys in the keyring.
		p.ring.EarlierKeys(stream)
	}
	return privacy.DecodeAlarm(p.ring, content)
}
