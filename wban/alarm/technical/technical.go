// Package technical raises a node's alarms about equipment: wearers who have fallen silent, and the
// faults that the node's other parts report, such as a low battery or a rule that cannot be applied. It is logic.
//
// Faults are polled and not announced, so none can be missed, and none outlives its cause. The open
// episodes are saved, so a restart neither raises them again nor leaves them open.
package technical

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
)

const (
	pollEvery = 5 * time.Second
	// silenceEvery is how often the streams are looked at, if any are expected.
	silenceEvery = time.Second
	// A fault is cleared once it has been gone for goneFor, and not before the node has had that long to learn of it again.
	goneFor = 15 * time.Second
)

// Publisher makes events into a node's alarms.
type Publisher interface {
	NewID() string
	// PublishAll takes events for as long as there is room for them. Now is the instant that the episodes' time at stands for.
	PublishAll(now mono.Time, at time.Duration, episodes *alarm.Episodes)
}

// Config is what a Watch needs of its node.
type Config struct {
	Publisher Publisher
	Journal   *journal.Journal
	Store     *cs.Store
	// Faults returns those that are there now, each under a key that stays the same while it lasts.
	Faults func(mono.Time) map[string]alarm.Event
	// Expected lists the streams whose silence is an alarm.
	Expected func() []ndn.Name
	// IsProduced reports whether a stream has a live producer within reach.
	IsProduced func(stream ndn.Name) bool
	// IsExplained reports whether a stream's sensor has itself said why there are no readings.
	IsExplained func(stream ndn.Name) bool
}

// Watch is not safe for concurrent use.
type Watch struct {
	Config
	// Silence is the least time without a reading that raises an alarm, or 0 for no such alarms.
	Silence time.Duration

	// episodes counts its times from began.
	episodes alarm.Episodes
	began    mono.Time
	// seenAt has when each fault was last there.
	seenAt      map[string]mono.Time
	streams     map[string]*stream
	cuts        []*cut
	due, pollAt mono.Time
}

// record is the Watch in the journal.
type record struct {
	At       journal.Stamp `cbor:"1,keyasint"`
	Episodes []byte        `cbor:"2,keyasint"`
	Cuts     []*cut        `cbor:"3,keyasint,omitempty"`
}

// Open takes up the episodes that were open when the node stopped.
func Open(now mono.Time, config Config) (*Watch, error) {
	w := &Watch{Config: config, began: now, seenAt: map[string]mono.Time{}, due: now.Add(silenceEvery)}
	w.episodes.NewID = config.Publisher.NewID
	saved, err := journal.LoadMeta[record](w.Journal, journal.MetaFaults)
	if err != nil || saved.Episodes == nil {
		return w, err
	}
	w.cuts = saved.Cuts
	savedAt, _ := w.Journal.Instant(saved.At)
	return w, w.episodes.Restore(savedAt.Sub(now), saved.Episodes)
}

func (w *Watch) save(now mono.Time) {
	saved := record{At: w.Journal.Stamp(now), Episodes: w.episodes.Save(now.Sub(w.began)), Cuts: w.cuts}
	w.Journal.Put(now, journal.Meta.Key(journal.MetaFaults), journal.Encode(saved))
}

// NextWake is when Wake next has work.
func (w *Watch) NextWake() mono.Time { return w.due }

// Wake looks for faults and for silence, and publishes what has changed.
func (w *Watch) Wake(now mono.Time) {
	if now < w.due {
		return
	}
	if w.pollAt <= now {
		w.pollAt = now.Add(pollEvery)
		w.pollFaults(now)
		w.pollStreams(now)
	}
	w.reviewCuts(now)
	w.findCut(now)
	w.Publisher.PublishAll(now, now.Sub(w.began), &w.episodes)
	if w.episodes.Changed() {
		w.save(now)
	}
	w.due = w.pollAt
	if len(w.streams) > 0 || w.episodes.Waiting() {
		w.due = now.Add(silenceEvery)
	}
}

func (w *Watch) pollFaults(now mono.Time) {
	at := now.Sub(w.began)
	faults := w.Faults(now)
	for _, key := range slices.Sorted(maps.Keys(faults)) {
		w.seenAt[key] = now
		w.episodes.Raise(at, key, faults[key])
	}
	for key, e := range w.episodes.Raised() {
		isOver := now.Sub(max(w.seenAt[key], w.began)) >= goneFor
		if e.Fault == alarm.Silent {
			isOver = !slices.ContainsFunc(w.cuts, func(c *cut) bool { return c.Key == key })
		}
		if isOver {
			w.episodes.Clear(at, key, e)
		}
	}
	maps.DeleteFunc(w.seenAt, func(_ string, at mono.Time) bool { return now.Sub(at) >= goneFor })
}

// Has reports whether an episode is one of its own.
func (w *Watch) Has(episode string) bool { return w.episodes.Has(episode) }

// Forget drops an episode that a person has ended. If it was of silence, it returns the wearers,
// whom the caller should no longer expect.
func (w *Watch) Forget(now mono.Time, episode string) (gone []ndn.Name) {
	if _, wasOpen := w.episodes.Forget(episode); !wasOpen {
		return nil
	}
	w.cuts = slices.DeleteFunc(w.cuts, func(c *cut) bool {
		if w.episodes.IsRaised(c.Key) {
			return false
		}
		gone = append(gone, wearersOf(c.Streams)...)
		return true
	})
	w.pollAt = now
	w.save(now)
	return gone
}

// Erase drops the episodes that name any of the chosen wearers. Those about other wearers too are raised again without them.
func (w *Watch) Erase(now mono.Time, chosen ndn.Filter) {
	w.episodes.Erase(func(e alarm.Event) bool { return e.Names(chosen) })
	maps.DeleteFunc(w.streams, func(_ string, s *stream) bool { return chosen(s.name) })
	w.cuts = slices.DeleteFunc(w.cuts, func(c *cut) bool { return !w.episodes.IsRaised(c.Key) })
	w.pollAt = now
	w.save(now)
}

// Reconsider has the expected streams looked at again at once.
func (w *Watch) Reconsider(now mono.Time) {
	w.pollAt = now
	w.due = now
}
