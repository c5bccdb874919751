package history

import (
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
)

// A sweep comes every minute, or more often if the retention is short.
const shortestSweep, longestSweep = 100 * time.Millisecond, time.Minute

var errConverting = errors.New("the history of an earlier release has yet to be converted; see the log")

// lateness is how long a reading may wait in a tail, and how long a file may stay open, if there is a retention.
func (a *Archive) lateness() time.Duration { return a.policy.Retain / 32 }

func (a *Archive) sweepEvery() time.Duration {
	if a.policy.Retain == 0 {
		return longestSweep
	}
	return min(max(a.lateness(), shortestSweep), longestSweep)
}

// Retain is the age at which readings are deleted, or 0 if there is none.
func (a *Archive) Retain() time.Duration { return a.policy.Retain }

func (a *Archive) hasExpired(age time.Duration) bool {
	return a.policy.Retain > 0 && age > a.policy.Retain
}

// sweep seals old tails, deletes what has expired, has been replaced or has no room, and checks one file for damage.
func (a *Archive) sweep(now mono.Time) {
	a.sweepAt = mono.Never
	clock := a.clock(now)
	isFull := a.streams.Len() == maxStreams
	for _, s := range a.streams.All() {
		if a.tailIsOld(now, s) {
			a.seal(now, s)
		}
		for _, f := range slices.Clone(s.files) {
			if a.hasExpired(clock.ageOfFile(f)) {
				a.drop(now, s, f, true)
			} else if f.Kind.Author != "" && len(f.Spans.Without(s.portable)) == 0 {
				a.removeFile(now, s, f) // The producer's own blocks have come after all, and take far less room.
			}
		}
		if len(s.files)+len(s.tail.spans) > 0 {
			a.sweepAt = now.Add(a.sweepEvery())
		} else if isFull && a.writes.bytes == 0 && a.Old == nil {
			a.forget(now, s) // Until room is needed, an empty stream remembers what not to fetch again.
		}
	}
	a.makeRoom(now, 0)
	a.warnOfRoom(now)
	a.patrol(now)
}

// patrol reads the next file in turn, so that damage is found while other nodes still have the readings.
func (a *Archive) patrol(now mono.Time) {
	r := &a.reads
	if now < r.patrolAt {
		return
	}
	r.patrolAt = now.Add(longestSweep)
	var next []fileView
	for _, s := range a.streams.All() {
		for _, f := range s.files {
			// The subtraction wraps around, so that the first file comes after the last.
			if len(next) == 0 || f.number-r.patrolled-1 < next[0].number-r.patrolled-1 {
				next = []fileView{viewOf(s, f)}
			}
		}
	}
	var room segment.Room
	a.read(now, func(files *fileReader) error {
		room = a.Files.Room()
		defer files.cache.clear()
		files.cache.clear()
		for _, f := range next {
			if _, err := files.blocks(f); err != nil {
				return err
			}
		}
		return nil
	}, func(_ mono.Time, err error) {
		if errors.Is(err, errBusy) {
			return
		}
		a.noteRoom(room)
		if err != nil {
			a.Log.Error("a file of history cannot be read", "error", err)
		}
	})
	for _, f := range next {
		r.patrolled = f.number
	}
}

// removeLater has a file deleted. Many files share one job, so that the worker's queue stays short.
func (a *Archive) removeLater(now mono.Time, name string) {
	a.removals = append(a.removals, name)
	if len(a.removals) == 1 {
		a.removeQueued(now)
	}
}

func (a *Archive) removeQueued(now mono.Time) {
	names := slices.Clone(a.removals)
	var room segment.Room
	a.Files.Do(now, func() {
		for _, name := range names {
			_ = a.Files.Remove(name) // If it stays, the next start finds it again.
		}
		room = a.Files.Room()
	}, func(now mono.Time) {
		a.removals = a.removals[len(names):]
		a.noteRoom(room)
		if len(a.removals) > 0 {
			a.removeQueued(now)
		}
	})
}

// Count returns how many streams are chosen, and how many readings they have.
func (a *Archive) Count(chosen ndn.Filter) (streams, readings uint64) {
	for name, s := range a.streams.All() {
		if count := s.fetchable.Union(s.sealed).Count(); count > 0 && chosen(name) {
			streams++
			readings += count
		}
	}
	return streams, readings
}

// Erase deletes the chosen streams, and calls done once their files are overwritten and gone.
// What the journal has of them is gone after its next Scrub. A file that cannot be overwritten is tried again by the next call.
func (a *Archive) Erase(now mono.Time, chosen ndn.Filter, done func(mono.Time, error)) {
	if a.Old != nil {
		done(now, errConverting)
		return
	}
	if a.reads.waiting == maxReads {
		done(now, errBusy)
		return
	}
	for name, s := range a.streams.All() {
		if chosen(name) {
			a.unshredded = append(a.unshredded, s.number)
			a.forget(now, s)
		}
	}
	erased := slices.Sorted(slices.Values(a.unshredded))
	isErased := func(number uint64) bool {
		_, found := slices.BinarySearch(erased, number)
		return found
	}
	a.unqueueErased()
	if !a.writes.busy {
		a.callWaiters(now)
	}
	var room segment.Room
	a.read(now, func(reader *fileReader) error {
		reader.cache.clear()
		// The folder is listed, because a write that was under way may have made a file that no summary has.
		files, err := a.Files.List()
		for _, f := range files {
			if number, _, ours := parseFileName(f.Name); ours && isErased(number) {
				err = errors.Join(err, a.Files.Shred(f.Name))
			}
		}
		room = a.Files.Room()
		// A file that has just been dropped for room must not come back either.
		return errors.Join(err, a.Files.SyncRemovals())
	}, func(now mono.Time, err error) {
		if err == nil {
			a.unshredded = slices.DeleteFunc(a.unshredded, isErased)
		}
		a.noteRoom(room)
		done(now, err)
	})
}
