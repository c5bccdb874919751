package faults

import (
	"flag"
	"io"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
)

var alwaysKeyed = flag.Bool("keys", false, "give every world keys, to see what they cost; some bounds then fail")

// checkTime is about what a small board takes for a batch of signatures.
const checkTime = 2 * time.Millisecond

func (w *world) secrets() io.Reader {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(w.random.Uint32())
	}
	return rand.NewChaCha8(seed)
}

func (w *world) newNetwork() *trust.Authority {
	return must(trust.NewAuthority(time.Date(2029, 1, 1, 0, 0, 0, 0, time.UTC), ndn.MustName("/network"), w.secrets()))
}

// useKeys gives keys to the hosts that start from now on.
func (w *world) useKeys() *world {
	w.network = w.newNetwork()
	return w
}

// enrol gives the host a key. It knows of no other. A sensor's node may read no wearer, and any other every wearer.
func (h *host) enrol(network *trust.Authority) {
	terms := trust.Terms{Kind: trust.Node, Prefixes: []ndn.Name{{}}}
	if h.config.Role == config.Gateway {
		terms.Kind = trust.Gateway
	}
	if h.config.Role == config.Sensor {
		terms.Prefixes = nil
	}
	h.key = must(network.Enrol(h.wall, h.config.Name, terms))
	h.ledger = trust.NewLedger(network.Network)
	h.ledger.Adopt(h.key.Statement)
}

func (h *host) unlock(outside *core.World) {
	if h.network != nil && h.key == nil && !h.keyless {
		h.enrol(h.network)
	}
	if h.key == nil {
		return
	}
	h.guard = &trust.Guard{Ledger: h.ledger, Self: h.key}
	outside.Guard, outside.Secrets = h.guard, h.secrets()
	outside.NewRandom = func() *rand.Rand { return rand.New(rand.NewPCG(h.random.Uint64(), 0)) }
	outside.Background = func(step func() bool, done func(mono.Time)) {
		for step() {
		}
		h.later(checkTime, done)
	}
}

func (h *host) learn(s *trust.Statement) {
	h.visit(func(now mono.Time) { must(0, h.guard.Learn(now, s.Wire)) })
}

// signer is the node's own key, or nil.
func (h *host) signer() ndn.Signer {
	if h.key == nil {
		return nil
	}
	return h.key
}

// login gives the sensor a key if its node has one, and shows it on a face.
func (s *sensor) login(f *face.Face) {
	h := s.host
	if h.key == nil {
		return
	}
	if s.key == nil {
		s.key = must(h.network.Enrol(h.wall, s.prefix, trust.Terms{Kind: trust.Sensor}))
	}
	h.learn(s.key.Statement)
	f.Holder = s.key.Statement
}

// keyring has the keys with which the sensor has encrypted its alarms. It is nil with no keys.
func (s *sensor) keyring() *access.Keyring {
	if s.key == nil {
		return nil
	}
	ring := access.NewKeyring(s.host.ledger, s.key, access.Salt{})
	ring.EarlierKeys(s.prefix.Append(ndn.Generic(alarm.Signal)))
	return ring
}

// contentKey is nil with no keys. As a shim does, it first gives the node the envelopes that the key's readers lack.
func (s *sensor) contentKey(stream ndn.Name) *access.Key {
	h := s.host
	if s.key == nil || h.guard == nil || !h.guard.Protects(stream) {
		return nil
	}
	ring := access.NewKeyring(h.ledger, s.key, access.Salt{})
	key := ring.KeyFor(stream)
	for _, envelope := range must(ring.Envelopes(h.wall, key)) {
		h.learn(envelope)
	}
	return key
}

// sign encrypts too, and leaves d as it is.
func (s *sensor) sign(d *ndn.Data) []byte {
	if s.key == nil {
		return d.Append(nil)
	}
	outward := *d
	stream, _ := d.Name.Split()
	if key := s.contentKey(stream); key != nil {
		privacy.Encrypt(key, access.Salt{}, &outward)
	}
	return outward.AppendSigned(nil, s.key)
}
