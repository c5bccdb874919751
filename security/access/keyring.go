package access

import (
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

	ledger   *trust.Ledger
	self     *trust.Identity
	byID     map[uint64]*Key
	keys     []*Key // These are in the order in which they came.
	byPrefix map[string][]*Key

	// The caches are good for as long as the ledger's Rulings is this.
	rulings   uint64
	audiences map[string]trust.Audience
	byStream  map[string]*Key
}

// NewKeyring returns an empty keyring, which follows a ledger as that grows.
func NewKeyring(ledger *trust.Ledger, self *trust.Identity, salt Salt) *Keyring {
	return &Keyring{
		Salt: salt, ledger: ledger, self: self, byID: map[uint64]*Key{}, byPrefix: map[string][]*Key{},
		audiences: map[string]trust.Audience{}, byStream: map[string]*Key{},
	}
}

// Become changes the member's own key, and so the content keys that it derives. It keeps those that it has.
func (r *Keyring) Become(self *trust.Identity) {
	if self != r.self {
		r.self = self
		clear(r.byStream)
	}
}

// Restore takes back a key that was saved.
func (r *Keyring) Restore(saved SavedKey) { r.keep(newKey(saved)) }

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
	}
}
