package privacy

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
)

const (
	// A node waits for passOnAfter, and a random part of passOnSpread, before it gives a key to a reader that lacks it. A
	// producer that is still there is quicker, and of several nodes the first usually spares the others the work.
	passOnAfter, passOnSpread = 3 * time.Second, 4 * time.Second
	// It then makes at most envelopesAtOnce every envelopesEvery, since each takes most of a millisecond.
	envelopesAtOnce, envelopesEvery = 8, 50 * time.Millisecond
)

// ErrNotAllowed is wrapped by the errors of NotAllowed.
var ErrNotAllowed = errors.New("may not read")

// Config is what a Keeper needs of its node.
type Config struct {
	Guard   *trust.Guard
	Journal *journal.Journal
	// Secrets is randomness that nobody can guess.
	Secrets io.Reader
	Random  *rand.Rand
	Log     *slog.Logger
	// IsErased, if set, chooses the prefixes whose keys are neither saved nor passed on, since a key names its prefix.
	IsErased ndn.Filter
	// OnKeys hears that there are new keys.
	OnKeys func(mono.Time, []*access.Key)
}

// Keeper has a node's content keys. It takes them from the ledger's envelopes, and passes them on to new readers. It also
// saves them, so that a node reads its history without waiting for any other.
//
// It is not safe for concurrent use. A node with no keys has a nil Keeper, which encrypts nothing and may read everything.
type Keeper struct {
	config Config
	ring   *access.Keyring
	// arrived has the keys that are yet to be saved, and unchecked those that may have a reader who lacks them.
	arrived, unchecked []*access.Key
	checkAt            mono.Time
	// linked is the ID of the last certificate whose link key is known to be saved.
	linked    uint64
	isFailing bool
}

// Open reads the saved keys, and those in the ledger.
func Open(now mono.Time, config Config) (*Keeper, error) {
	g := config.Guard
	var salt access.Salt
	if _, err := io.ReadFull(config.Secrets, salt[:]); err != nil {
		return nil, err
	}
	k := &Keeper{config: config, ring: access.NewKeyring(g.Ledger, g.Self, salt), checkAt: mono.Never}
	err := journal.Load(config.Journal, journal.ContentKeys.All(), func(_ journal.Key, saved access.SavedKey) error {
		k.ring.Restore(saved)
		return nil
	})
	err = cmp.Or(err, k.loadLinkKeys())
	k.ring.OnKey = func(key *access.Key) { k.arrived = append(k.arrived, key) }
	k.onStatements(now, g.All())
	g.OnChange(k.onStatements)
	return k, err
}

// Keys is nil for a nil Keeper.
func (k *Keeper) Keys() *access.Keyring {
	if k == nil {
		return nil
	}
	return k.ring
}

// KeyFor returns the key with which this node encrypts a stream of its own, or nil if that is not to be encrypted.
func (k *Keeper) KeyFor(stream ndn.Name) *access.Key {
	if k == nil || !k.config.Guard.Protects(stream) {
		return nil
	}
	return k.ring.KeyFor(stream)
}

// Prepare gives a stream's readers this node's key for it ahead of any use, so that an alarm does not overtake its key.
// A gateway does not, since that would take an envelope for every wearer, and it is itself where alarms go.
func (k *Keeper) Prepare(stream ndn.Name) {
	if k != nil && k.config.Guard.Self.Kind != trust.Gateway {
		k.KeyFor(stream)
	}
}

// Encrypt encrypts Data of this node's own for the readers of a stream.
func (k *Keeper) Encrypt(stream ndn.Name, d *ndn.Data) {
	if key := k.KeyFor(stream); key != nil {
		Encrypt(key, k.ring.Salt, d)
	}
}

// MayRead reports whether this node is among a name's readers.
func (k *Keeper) MayRead(name ndn.Name) bool {
	if k == nil {
		return true
	}
	g := k.config.Guard
	return !g.Protects(name) || g.MayRead(g.Self.Holder, name)
}

// CheckReads fails unless this node may read something that a pattern of alarm rules covers.
func (k *Keeper) CheckReads(pattern ndn.Name) error {
	if k.MayRead(pattern) {
		return nil
	}
	g := k.config.Guard
	readable, _ := g.Reads(g.Self.Holder)
	for _, prefix := range slices.Concat(readable, g.Unprotected) {
		if alarm.Overlap(pattern, prefix) && !pattern.HasPrefix(prefix) {
			return nil
		}
	}
	return NotAllowed(g.Self.Holder, pattern)
}

// NotAllowed says that a node may not read a name, and how to change that.
func NotAllowed(node, name ndn.Name) error {
	uri := alarm.PatternString(name)
	return fmt.Errorf("the node %s %w %s; allow it with 'soma keys grant %s PREFIX'", node, ErrNotAllowed, uri, node)
}

func (k *Keeper) onStatements(now mono.Time, added []*trust.Statement) {
	k.ring.Become(k.config.Guard.Self)
	k.saveLinkKey(now)
	for _, s := range added {
		k.ring.Unwrap(s)
	}
	if slices.ContainsFunc(added, func(s *trust.Statement) bool { return s.Envelope == nil }) {
		k.unchecked = slices.Clone(k.ring.Keys())
		k.checkSoon(now)
	}
}

func (k *Keeper) checkSoon(now mono.Time) {
	if k.checkAt == mono.Never && len(k.unchecked) > 0 {
		k.checkAt = now.Add(passOnAfter + time.Duration(k.config.Random.Int64N(int64(passOnSpread))))
	}
}

// NextWake is when Wake next has work, or mono.Never. It is in the past if that is at once.
func (k *Keeper) NextWake() mono.Time {
	switch {
	case k == nil:
		return mono.Never
	case len(k.arrived) > 0:
		return 0
	}
	return k.checkAt
}

// Wake deals with the keys that have come, and gives keys to the readers that lack them.
func (k *Keeper) Wake(now mono.Time) {
	if k == nil {
		return
	}
	if len(k.arrived) > 0 {
		k.takeArrived(now)
	}
	if now < k.checkAt {
		return
	}
	for made := 0; len(k.unchecked) > 0 && made < envelopesAtOnce; {
		made += k.passOn(now, k.unchecked[0])
		k.unchecked = k.unchecked[1:]
	}
	k.checkAt = mono.Never
	if len(k.unchecked) > 0 {
		k.checkAt = now.Add(envelopesEvery)
	}
}

func (k *Keeper) takeArrived(now mono.Time) {
	arrived := k.arrived
	k.arrived = nil
	for _, key := range arrived {
		k.save(now, key)
		// A key with no envelope is this node's own, and nobody else can pass it on.
		if len(k.config.Guard.Envelopes(key.ID)) == 0 {
			k.passOn(now, key)
		}
	}
	k.unchecked = append(k.unchecked, arrived...)
	k.checkSoon(now)
	k.config.OnKeys(now, arrived)
}

func (k *Keeper) isErased(key *access.Key) bool {
	return k.config.IsErased != nil && k.config.IsErased(key.Prefix)
}

func (k *Keeper) save(now mono.Time, key *access.Key) {
	if k.isErased(key) {
		k.config.Journal.Delete(journal.ContentKeys.Key(key.ID))
		return
	}
	k.config.Journal.Put(now, journal.ContentKeys.Key(key.ID), journal.Encode(key.SavedKey))
}

// SaveAgain must be called for the prefixes about which IsErased has changed its answer.
func (k *Keeper) SaveAgain(now mono.Time, chosen ndn.Filter) {
	if k == nil {
		return
	}
	for _, key := range k.ring.Keys() {
		if chosen(key.Prefix) {
			k.save(now, key)
		}
	}
}

// passOn adds envelopes to the ledger for the readers who lack a key, and returns how many.
func (k *Keeper) passOn(now mono.Time, key *access.Key) int {
	if k.isErased(key) {
		return 0
	}
	g := k.config.Guard
	envelopes, err := k.ring.Envelopes(g.Wall(now), key)
	for _, s := range envelopes {
		err = cmp.Or(err, g.Learn(now, s.Wire))
	}
	if err != nil && !k.isFailing {
		k.config.Log.Error("some readers cannot be given a key", "prefix", key.Prefix, "error", err)
	}
	k.isFailing = err != nil
	return len(envelopes)
}
