package history

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
)

const (
	// defaultKeepFree is left free on a disk that has plenty. It is enough for the log to be compacted.
	defaultKeepFree = 64 << 20
	// leastKeepFree is left free whatever the policy says, since a write takes a little more room than its blocks.
	leastKeepFree = maxAppends * pageSize
	// warnWithin is how long before history is dropped for room the log says so, and warnEvery how often.
	warnWithin, warnEvery = 72 * time.Hour, time.Hour
	// A disk is nearly full with less than lowFree, or a tenth of a small one.
	lowFree = 512 << 20
	// fullGrace is how long blocks wait for a disk that has no room at all, before older ones make way for them.
	fullGrace = 10 * time.Minute
	// A stream counts towards the rate at which the disk fills if it has sealed a block this recently.
	activeWithin = 3 * time.Hour
)

// space is the account of the disk.
type space struct {
	// room is as the worker last saw it.
	room segment.Room
	// used is what the files take. mostUsed is its peak since the start, as far as that was within the allowance.
	used, mostUsed int64
	// The warning of little room is not logged again before warnAt, and a loss not before lossLogAt.
	warnAt, lossLogAt mono.Time
	// fullAt is when the disk was found to have no room at all, if it wasFull at the last look.
	fullAt  mono.Time
	wasFull bool
}

// Usage is what an archive takes of its disk, and what it holds that no gateway has.
type Usage struct {
	// Bytes is what the files take, and Room how much more they may take before any is dropped.
	Bytes, Room int64
	// Lasts is how long the room lasts at the present rate. It is nil if that is not known, or if the retention frees room first.
	Lasts *time.Duration
	// IsDiskLow is set if the disk itself has little room left, whatever the policy allows.
	IsDiskLow bool
	// Undelivered counts the sealed readings that no gateway has said that it has, and Unsealed the other readings.
	Undelivered, Unsealed uint64
}

// noteRoom takes a figure from the worker, unless that lacks the room of files that are waiting to be deleted.
func (a *Archive) noteRoom(room segment.Room) {
	if len(a.removals) > 0 {
		return
	}
	// mostUsed falls as the owner's log grows, so that history is dropped to make room for the log.
	// Otherwise the two could fill the disk, and neither would ever shrink.
	a.space.mostUsed -= room.Log - a.space.room.Log
	a.space.room = room
}

// allowance is how much the files may take without going below the floor of free space. By default
// they may always take half of what is open to them, so that a small disk holds some history too.
func (a *Archive) allowance() int64 {
	available := a.space.used + a.space.room.Free
	floor := min(defaultKeepFree, a.space.room.Total/20, available/2)
	if a.policy.KeepFree > 0 {
		floor = max(a.policy.KeepFree, min(floor, leastKeepFree))
	}
	return a.withinMaxBytes(max(available-floor, 0))
}

// limit is the size above which even readings that no gateway has are dropped. If something else
// fills the disk, the history stops growing, but does not give up such readings to make way.
func (a *Archive) limit() int64 { return a.withinMaxBytes(max(a.allowance(), a.space.mostUsed)) }

func (a *Archive) withinMaxBytes(bytes int64) int64 {
	if a.policy.MaxBytes == 0 {
		return bytes
	}
	return min(bytes, a.policy.MaxBytes)
}

// victim is a file that may be dropped.
type victim struct {
	stream    *stream
	file      *file
	delivered bool
	age       time.Duration
}

// victims lists the files in the order in which they go: those that a gateway has, and then the rest, each oldest first.
func (a *Archive) victims(now mono.Time) []victim {
	var delivered, others []victim
	clock := a.clock(now)
	for _, s := range a.streams.All() {
		for _, f := range s.files {
			v := victim{stream: s, file: f, delivered: len(f.Spans.Without(s.delivered)) == 0, age: clock.ageOfFile(f)}
			if v.delivered {
				delivered = append(delivered, v)
			} else {
				others = append(others, v)
			}
		}
	}
	oldestFirst := func(a, b victim) int { return cmp.Compare(b.age, a.age) }
	slices.SortStableFunc(delivered, oldestFirst)
	slices.SortStableFunc(others, oldestFirst)
	return append(delivered, others...)
}

// waitsForRoom reports whether something else has just filled the disk to the last page. That is often
// brief, and whoever made a block keeps it until it is written, so no reading's only copy is dropped yet.
func (a *Archive) waitsForRoom(now mono.Time) bool {
	s := &a.space
	isFull := s.room.Free < pageSize
	if isFull && !s.wasFull {
		s.fullAt = now
	}
	s.wasFull = isFull
	return isFull && now.Sub(s.fullAt) < fullGrace && a.writes.bytes < maxQueuedBytes/2
}

// makeRoom drops files until a number of bytes more can be written. It frees a little extra, so that it is seldom needed.
func (a *Archive) makeRoom(now mono.Time, bytes int64) {
	allowance, limit := a.allowance(), a.limit()
	waits := a.waitsForRoom(now)
	if a.space.used+bytes <= allowance || a.IsConverting() {
		return
	}
	if a.space.used+bytes > limit {
		bytes += limit / 256
	}
	for _, v := range a.victims(now) {
		if needed := a.space.used + bytes; needed <= allowance || !v.delivered && (needed <= limit || waits) {
			return
		}
		if !v.delivered && now >= a.space.lossLogAt {
			a.space.lossLogAt = now.Add(warnEvery)
			a.Log.Error("there is no more room for history, so the oldest readings are being dropped", "bytes", a.space.used)
		}
		a.drop(now, v.stream, v.file, false)
	}
}

// HasRoomFor reports whether a number of bytes can be added without dropping anything that no gateway has.
func (a *Archive) HasRoomFor(now mono.Time, bytes int) bool {
	needed := a.space.used + int64(a.writes.bytes+bytes) + a.limit()/128
	if needed <= a.limit() {
		return true
	}
	for _, v := range a.victims(now) {
		if v.delivered {
			needed -= v.file.footprint()
		}
	}
	return needed <= a.limit()
}

// drop deletes a file for its age or for room, and remembers its readings as lost.
func (a *Archive) drop(now mono.Time, s *stream, f *file, expired bool) {
	before := slices.Clone(s.fetchable)
	a.removeFile(now, s, f)
	for _, span := range f.Spans.Without(s.sealed) {
		s.lose(Loss{Span: span, From: f.From, To: f.To, Expired: expired})
	}
	if a.pruneTail(s, s.sealed.Union(s.dropped)) {
		s.reindex()
	}
	a.saveStream(now, s)
	gone := before.Without(s.fetchable)
	for _, follower := range a.followers {
		follower.ReadingsDropped(s.number, gone)
	}
	if expired {
		a.Owner.OnExpired(s.name, gone)
	}
	a.changed(now, s)
}

// removeFile takes a file out of its stream at once, and off the disk in the worker's time.
func (a *Archive) removeFile(now mono.Time, s *stream, f *file) {
	a.unlist(now, s, f)
	a.removeLater(now, f.name(s))
}

// unlist takes a file out of its stream, and leaves it to the caller to delete.
func (a *Archive) unlist(now mono.Time, s *stream, f *file) {
	s.files = slices.DeleteFunc(s.files, func(other *file) bool { return other == f })
	s.reindex()
	a.space.used -= f.footprint()
	a.space.room.Free += f.footprint()
	a.Journal.Delete(f.key(s))
	a.Journal.Touch(now)
}

// Usage adds up the archive's streams.
func (a *Archive) Usage(now mono.Time) Usage {
	u := Usage{Bytes: a.space.used, Room: max(a.allowance()-a.space.used, 0)}
	clock := a.clock(now)
	var bytesPerSecond float64
	for _, s := range a.streams.All() {
		u.Undelivered += s.sealed.Without(s.delivered).Count()
		u.Unsealed += s.tail.spans.Without(s.sealed).Count()
		bytesPerSecond += s.rate(clock)
	}
	u.IsDiskLow = a.space.room.Free < min(a.space.room.Total/10, lowFree)
	if bytesPerSecond == 0 {
		return u
	}
	if a.policy.Retain > 0 && bytesPerSecond*a.policy.Retain.Seconds() < float64(u.Bytes+u.Room) {
		return u
	}
	u.Lasts = new(time.Duration(min(float64(u.Room)/bytesPerSecond, units.MaxDuration.Seconds()) * float64(time.Second)))
	u.IsDiskLow = u.IsDiskLow || a.policy.MaxBytes == 0 && *u.Lasts < warnWithin
	return u
}

// MeasureRoom looks at the disk again, which otherwise only a write does. It calls done once Usage has the result.
func (a *Archive) MeasureRoom(now mono.Time, done func(mono.Time)) {
	var room segment.Room
	a.Files.Do(now, func() { room = a.Files.Room() }, func(now mono.Time) {
		a.noteRoom(room)
		done(now)
	})
}

// rate is the bytes a second that a stream has added in its last two files, or 0 if it has stopped.
func (s *stream) rate(c clock) float64 {
	var bytes int64
	var took time.Duration
	active := false
	for _, f := range s.files[max(len(s.files)-2, 0):] {
		if !f.Kind.Imported {
			bytes += f.Size
			took += f.Newest.Stamp.At.Sub(f.Began)
			active = active || c.ageOf(f.Newest) < activeWithin
		}
	}
	if !active || took < time.Second {
		return 0
	}
	return float64(bytes) / took.Seconds()
}

func (a *Archive) warnOfRoom(now mono.Time) {
	if now < a.space.warnAt {
		return
	}
	if u := a.Usage(now); u.Lasts != nil && *u.Lasts < warnWithin && u.Room > 0 {
		a.space.warnAt = now.Add(warnEvery)
		a.Log.Warn("room for history is running short; after that, what a gateway already has goes first", "left", units.Age(*u.Lasts), "bytes", u.Room)
	}
}
