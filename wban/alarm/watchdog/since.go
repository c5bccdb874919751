package watchdog

import (
	"hash/fnv"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

// The rules apply to the readings that were captured since the node has had them. That instant outlasts a
// restart, or a wearer who first comes within reach afterwards would have the night before left unchecked.

// tenure is since when the node has had its present rules, and its record in the table journal.Meta.
type tenure struct {
	// Digest stands for the rules, whose prefixes may name wearers. It is 0 for none.
	Digest uint64        `cbor:"1,keyasint"`
	Since  journal.Stamp `cbor:"2,keyasint"`
	// Wall is the same instant in Unix seconds, or 0 if the clock was not set.
	Wall int64 `cbor:"3,keyasint,omitempty"`
}

func digestOf(rules []Rule) uint64 {
	if len(rules) == 0 {
		return 0
	}
	hash := fnv.New64a()
	for _, rule := range rules {
		hash.Write(rule.Prefix)
		hash.Write([]byte(rule.String()))
	}
	return hash.Sum64()
}

// loadTenure takes up the last run's. Only the wall clock counts the time for which the host was off.
func (w *Watchdog) loadTenure(now mono.Time) error {
	saved, err := journal.LoadMeta[tenure](w.config.Journal, journal.MetaRules)
	if err != nil || saved.Digest == 0 {
		w.tenureBegan = now
		return err
	}
	since, hasRebooted := w.config.Journal.Instant(saved.Since)
	if wall := w.config.Wall(now); hasRebooted && saved.Wall != 0 && reading.ClockEpoch(wall) > 0 {
		since = min(since, now.Add(time.Unix(saved.Wall, 0).Sub(wall)))
	}
	w.rulesDigest = saved.Digest
	w.tenureBegan = since
	return nil
}

// noteTenure begins a new one, unless the rules are the same as before.
func (w *Watchdog) noteTenure(now mono.Time) {
	digest := digestOf(w.rules)
	if digest == w.rulesDigest {
		return
	}
	w.rulesDigest = digest
	w.tenureBegan = now
	record := tenure{Digest: digest, Since: w.config.Journal.Stamp(now)}
	if wall := w.config.Wall(now); reading.ClockEpoch(wall) > 0 {
		record.Wall = wall.Unix()
	}
	w.config.Journal.Put(now, journal.Meta.Key(journal.MetaRules), journal.Encode(record))
}
