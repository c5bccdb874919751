package custody

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
)

// This file is how wearers share a table, and how ended episodes leave it.

const (
	// From crowdedShares times the share, ended episodes are retired. At fullShares times, new alarms are refused.
	crowdedShares, fullShares = 4, 16
	// However full the share is, a wearer may have this many undelivered alarms of each priority, up to twice the share in all.
	reservedAlarms = 2
	// maxRetired bounds the retired alarms that are remembered, so that other nodes' copies do not bring them back.
	maxRetired = 16384
)

// claim is what decides an alarm's place in the share. It is known from an offer, before the alarm is fetched.
type claim struct {
	account  uint32
	priority alarm.Priority
}

func claimOf(subject ndn.Name, priority alarm.Priority) claim {
	return claim{crc32.ChecksumIEEE(subject), priority}
}

// HasRoom reports whether the node would take a new alarm of its own.
func (t *Table) HasRoom(subject ndn.Name, priority alarm.Priority) bool {
	return t.admits(claimOf(subject, priority), alarm.Held)
}

// admits reports whether there is room for a new alarm in a state. A wearer may have three times
// what is still free of the share, so a flood of alarms mainly holds up its own wearer.
func (t *Table) admits(c claim, state alarm.State) bool {
	if len(t.alarms) >= fullShares*t.Share && !slices.ContainsFunc(t.episodes, t.mayRetire) {
		return false
	}
	if state >= alarm.Delivered || t.delivers() {
		return true
	}
	all, own, asUrgent := 0, 0, 0
	for _, a := range t.alarms {
		if a.target >= alarm.Delivered {
			continue
		}
		all++
		if a.claim.account == c.account {
			own++
		}
		if a.claim.account == c.account && a.Priority >= c.priority {
			asUrgent++
		}
	}
	return own < 3*(t.Share-all) || asUrgent < reservedAlarms && all < 2*t.Share
}

// mayRetire reports whether an episode may leave the table. It must be delivered, and have ended.
// On a gateway it must also be acknowledged, or else have an heir to be folded into.
func (t *Table) mayRetire(e *Episode) bool {
	isUndelivered := func(a *Alarm) bool { return a.State < alarm.Delivered }
	if e.Active() || slices.ContainsFunc(e.Events, isUndelivered) {
		return false
	}
	return e.Acknowledged() || !t.delivers() || t.heirOf(e) != nil
}

// heirOf returns the latest unacknowledged episode of the same condition, or nil unless that is a later one.
func (t *Table) heirOf(e *Episode) *Episode {
	for _, other := range slices.Backward(t.EpisodesOf(e.Subject)) {
		if other == e {
			break
		}
		if other.Condition() == e.Condition() && !other.Acknowledged() && other.Lead().Raised {
			return other
		}
	}
	return nil
}

// makeRoom retires an episode if the table is crowded: the oldest that is acknowledged, or else the oldest. One that
// a command, a webhook or a broker is still to be told of stays until the table is full.
func (t *Table) makeRoom(now mono.Time) {
	if len(t.alarms) < crowdedShares*t.Share {
		return
	}
	preferences := []func(*Episode) bool{
		func(e *Episode) bool { return e.Acknowledged() && !t.isAwaited(e) },
		func(e *Episode) bool { return !t.isAwaited(e) },
		func(*Episode) bool { return len(t.alarms) >= fullShares*t.Share },
	}
	for _, isPreferred := range preferences {
		if at := slices.IndexFunc(t.episodes, func(e *Episode) bool { return isPreferred(e) && t.mayRetire(e) }); at >= 0 {
			t.retire(now, t.episodes[at])
			return
		}
	}
}

// isAwaited reports whether somebody has yet to hear of an episode. Its source may not know that a person has ended it.
func (t *Table) isAwaited(e *Episode) bool {
	if e.IsUncleared() && !e.Lead().own {
		return true
	}
	return slices.ContainsFunc(t.followers, func(f Follower) bool { return slices.ContainsFunc(e.Events, f.Awaits) })
}

// retire moves an episode to the history. If nobody has acknowledged it, its heir counts it from now on.
func (t *Table) retire(now mono.Time, e *Episode) {
	if heir := t.heirOf(e); heir != nil && !e.Acknowledged() {
		heir.Lead().folded += e.Count()
		heir.ChangedAt = now
		t.save(now, heir.Lead())
	}
	for _, a := range e.Events {
		if t.OnRetired != nil {
			t.OnRetired(now, t.Report(now, a), a.Origin)
		}
	}
	for _, a := range e.Events {
		t.remove(a)
		t.retired.add(now, t.Journal, markOf(a.full))
		if !a.Raised && a.Episode != "" {
			t.retired.add(now, t.Journal, e.mark()) // A raised event that is still on its way must not make it active again.
		}
	}
}

// retiredSet remembers the latest retired alarms and cleared episodes by the start of their digests, which names nobody.
type retiredSet struct {
	has   map[uint64]bool
	order []uint64 // oldest first
	// first is the serial under which order[0] is saved.
	first uint64
}

func markOf(full ndn.Name) uint64 {
	var start [8]byte
	_, digest := full.CutDigest()
	copy(start[:], digest)
	return binary.BigEndian.Uint64(start[:])
}

// mark stands for an episode in a retiredSet.
func (e *Episode) mark() uint64 {
	digest := sha256.Sum256(e.Subject.Append(ndn.Generic(e.ID)))
	return binary.BigEndian.Uint64(digest[:])
}

func (r *retiredSet) load(j *journal.Journal) error {
	r.has = map[uint64]bool{}
	return journal.Load(j, journal.Retired.All(), func(k journal.Key, mark uint64) error {
		if len(r.order) == 0 {
			r.first = k.Number(0)
		}
		r.has[mark] = true
		r.order = append(r.order, mark)
		return nil
	})
}

func (r *retiredSet) add(now mono.Time, j *journal.Journal, mark uint64) {
	if r.has[mark] {
		return
	}
	j.Put(now, journal.Retired.Key(r.first+uint64(len(r.order))), journal.Encode(mark))
	r.has[mark] = true
	r.order = append(r.order, mark)
	if len(r.order) > maxRetired {
		j.Delete(journal.Retired.Key(r.first))
		delete(r.has, r.order[0])
		r.order = r.order[1:]
		r.first++
	}
}
