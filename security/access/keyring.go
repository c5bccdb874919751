package access

import (
	"crypto/ecdh"
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/trust"
)

// maxCached bounds the names whose audience, or whose key, is remembered. Beyond it, they are worked out afresh.
const maxCached = 32768

// Keyring is the content keys that one member has: its own as a producer, and those that it has been given as a reader.
// It is not safe for concurrent use. A node with no keys has a nil Keyring, on which only Find, Decrypt and Of may be called.
type Keyring struct {
	// Salt is for all the live readings of this run.
	Salt Salt
	// OnKey, if set, hears of each key that is derived or unwrapped.
	OnKey func(*Key)

	ledger *trust.Ledger
	self   *trust.Identity
	// linkKeys open envelopes. They are by the ID of their certificate, and include the member's earlier ones.
	linkKeys map[uint64]*ecdh.PrivateKey
	byID     map[uint64]*Key
	keys     []*Key // These are in the order in which they came.
	byPrefix map[string][]*Key

	// The caches are good for as long as the ledger's Rulings is this.
	rulings   uint64
	audiences map[string]trust.Audience
	byStream  map[string]*Key
	earlier   map[string][]*Key
}

// NewKeyring returns an empty keyring, which follows a ledger as that grows.
func NewKeyring(ledger *trust.Ledger, self *trust.Identity, salt Salt) *Keyring {
	return &Keyring{
		Salt: salt, ledger: ledger, self: self, byID: map[uint64]*Key{}, byPrefix: map[string][]*Key{},
		audiences: map[string]trust.Audience{}, byStream: map[string]*Key{}, earlier: map[string][]*Key{},
		linkKeys: map[uint64]*ecdh.PrivateKey{self.ID: trust.LinkKey(self.Private)},
	}
}

// Become changes the member's own key, and so the content keys that it derives. It keeps those that it has.
func (r *Keyring) Become(self *trust.Identity) {
	if self != r.self {
		r.self = self
		r.linkKeys[self.ID] = trust.LinkKey(self.Private)
		clear(r.byStream)
		clear(r.earlier)
	}
}

// Restore takes back a key that was saved.
func (r *Keyring) Restore(saved SavedKey) { r.keep(newKey(saved)) }

// RestoreLinkKey takes back the key that opens the envelopes for one of the member's earlier certificates.
func (r *Keyring) RestoreLinkKey(certificate uint64, secret []byte) (err error) {
	r.linkKeys[certificate], err = ecdh.X25519().NewPrivateKey(secret)
	return err
}

// keep reports whether the key is new. The first key with an ID stays, so nobody can displace one.
func (r *Keyring) keep(k *Key) bool {
	if r.byID[k.ID] != nil {
		return false
	}
	r.byID[k.ID] = k
	r.keys = append(r.keys, k)
	r.byPrefix[string(k.Prefix)] = append(r.byPrefix[string(k.Prefix)], k)
	return true
}

func (r *Keyring) add(k *Key) {
	if r.keep(k) && r.OnKey != nil {
		r.OnKey(k)
	}
}

// Keys returns them all. The slice is not to be changed.
func (r *Keyring) Keys() []*Key { return r.keys }

// Of returns a copy that has only a stream's keys, with which another goroutine can decrypt.
func (r *Keyring) Of(stream ndn.Name) *Keyring {
	if r == nil {
		return nil
	}
	wearer, _ := stream.CutLast()
	some := &Keyring{byID: map[uint64]*Key{}}
	for _, k := range slices.Concat(r.byPrefix[string(wearer)], r.byPrefix[string(stream)]) {
		some.byID[k.ID] = k
	}
	return some
}

// Find returns the key whose ID a text begins with, or nil.
func (r *Keyring) Find(encrypted []byte) *Key {
	if r == nil || len(encrypted) < IDSize {
		return nil
	}
	return r.byID[binary.BigEndian.Uint64(encrypted)]
}

// Decrypt is the reverse of Key.Encrypt. It reports false if the keyring lacks the key.
func (r *Keyring) Decrypt(encrypted []byte) (text []byte, ok bool) {
	if k := r.Find(encrypted); k != nil {
		return k.decrypt(encrypted)
	}
	return nil, false
}

// KeyFor returns the key with which this member now encrypts a stream. A wearer's streams share one,
// but for any that a grant has set apart. A new key is of no use to others until its Envelopes are in the ledger.
func (r *Keyring) KeyFor(stream ndn.Name) *Key {
	r.refresh()
	if k := r.byStream[string(stream)]; k != nil {
		return k
	}
	stream = stream.Clone()
	audience := r.Audience(stream)
	prefix, _ := stream.CutLast()
	if !r.Audience(prefix).Equal(audience) {
		prefix = stream
	}
	k := r.derive(prefix, audience.Losses)
	r.add(k)
	r.byStream[string(stream)] = k
	return k
}

// EarlierKeys returns those with which this member has encrypted a stream before the present one, as far as the ledger has envelopes of them.
func (r *Keyring) EarlierKeys(stream ndn.Name) []*Key {
	present := r.KeyFor(stream)
	if earlier, known := r.earlier[string(stream)]; known {
		return earlier
	}
	var earlier []*Key
	wearer, _ := stream.CutLast()
	for _, prefix := range []ndn.Name{wearer.Clone(), stream.Clone()} {
		losses := r.Audience(prefix).Losses
		for count := range len(losses) + 1 {
			if k := r.derive(prefix, losses[:count]); k.ID != present.ID && len(r.ledger.Envelopes(k.ID)) > 0 {
				r.add(k)
				earlier = append(earlier, k)
			}
		}
	}
	r.earlier[string(stream)] = earlier
	return earlier
}

// derive needs no state, so a producer that restarts goes on with its key, and never returns to one that it has left.
func (r *Keyring) derive(prefix ndn.Name, losses []uint64) *Key {
	purpose := []byte("content key ")
	purpose = tlv.Append(purpose, ndn.TypeName, prefix)
	for _, id := range losses {
		purpose = binary.BigEndian.AppendUint64(purpose, id)
	}
	secret := trust.Derive(r.self.Private.Seed(), string(purpose))
	latest := losses[max(len(losses)-trust.MaxAfter, 0):]
	return newKey(SavedKey{Prefix: prefix, Secret: secret, After: slices.Clone(latest)})
}

// Audience is the ledger's, remembered.
func (r *Keyring) Audience(name ndn.Name) trust.Audience {
	r.refresh()
	a, known := r.audiences[string(name)]
	if !known {
		a = r.ledger.Audience(name)
		r.audiences[string(name)] = a
	}
	return a
}

// refresh empties the caches if the root has issued more, or if they are full.
func (r *Keyring) refresh() {
	if rulings := r.ledger.Rulings(); rulings != r.rulings || len(r.audiences) >= maxCached {
		r.rulings = rulings
		clear(r.audiences)
		clear(r.byStream)
		clear(r.earlier)
	}
}
