package journal

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// flushAfter gathers writes, since flash wears, and leaves time to sync within a second.
	flushAfter = 700 * time.Millisecond
	retryAfter = 2 * time.Second
	// maxPending bounds what waits for the device. Past it, writers hold back.
	maxPending = 8 << 20
	maxReads   = 256
	// recordOverhead is a pending record's memory beside its value.
	recordOverhead = 80
)

var errBusy = errors.New("too many reads are waiting for the disk")

// Journal gathers writes for a Device. A batch that fails is kept and tried again,
// so nothing that was put is lost while the node runs. It has one owner.
type Journal struct {
	// OnHealth, if set, hears when writing starts to fail, and nil when it works again.
	OnHealth func(error)

	device   Device
	timeline timeline
	gather   []func(mono.Time)

	next, flight changes // flight is with the device, if flying
	flying       bool
	due          mono.Time
	reads        int
	err          error
}

type changes struct {
	clear   []Range
	records map[Key][]byte
	bytes   int
	scrub   bool
	waiters []func(mono.Time)
}

// Open starts a journal. Boot identifies this boot of the machine, whose clock now is on.
func Open(now mono.Time, device Device, boot string) (*Journal, error) {
	j := &Journal{device: device, due: mono.Never}
	var err error
	if j.timeline, err = LoadMeta[timeline](j, MetaTimeline); err == nil {
		j.timeline.begin(now, boot)
	}
	return j, err
}

// Durable reports whether what is written outlasts a restart.
func (j *Journal) Durable() bool { return j.device.Durable() }

// Err is why the last write failed, or nil.
func (j *Journal) Err() error { return j.err }

// Full reports whether writers should hold back what they can do without.
func (j *Journal) Full() bool { return j.next.bytes+j.flight.bytes > maxPending }

// BeforeFlush registers a function that puts whatever has changed since it last
// ran. So a record that changes often is encoded once for each batch.
func (j *Journal) BeforeFlush(gather func(now mono.Time)) { j.gather = append(j.gather, gather) }

// Touch schedules a batch.
func (j *Journal) Touch(now mono.Time) { j.due = min(j.due, now.Add(flushAfter)) }

// Delete removes a record with the next batch, and does not schedule one.
func (j *Journal) Delete(key Key) { j.next.put(key, nil) }

// Put writes a record. It keeps value.
func (j *Journal) Put(now mono.Time, key Key, value []byte) {
	j.next.put(key, value)
	j.Touch(now)
}

func (c *changes) put(key Key, value []byte) {
	if c.records == nil {
		c.records = map[Key][]byte{}
	}
	if old, ok := c.records[key]; ok {
		c.bytes -= len(old) + recordOverhead
	}
	c.records[key], c.bytes = value, c.bytes+len(value)+recordOverhead
}

// Clear deletes a range.
func (j *Journal) Clear(now mono.Time, r Range) {
	j.next.clearRange(r)
	j.Touch(now)
}

func (c *changes) clearRange(r Range) {
	for key, value := range c.records {
		if r.Has(key) {
			delete(c.records, key)
			c.bytes -= len(value) + recordOverhead
		}
	}
	c.clear = append(c.clear, r)
}

// Sync writes at once, and calls done when all that was put is on the device. While
// the device fails, that waits.
func (j *Journal) Sync(now mono.Time, done func(mono.Time)) {
	if j.next.waiters = append(j.next.waiters, done); j.err == nil {
		j.due = now
	}
	j.Touch(now)
}

// Scrub is Sync, and also overwrites what has been deleted.
func (j *Journal) Scrub(now mono.Time, done func(mono.Time)) {
	j.next.scrub = true
	j.Sync(now, done)
}

// NextWake is when Wake next has work, or mono.Never.
func (j *Journal) NextWake() mono.Time {
	if j.flying {
		return mono.Never
	}
	return j.due
}

// Wake hands the device a batch, if one is due.
func (j *Journal) Wake(now mono.Time) {
	if now < j.NextWake() {
		return
	}
	for _, gather := range j.gather {
		gather(now)
	}
	j.timeline.Reached = now + j.timeline.Offset
	j.next.put(Meta.Key(MetaTimeline), Encode(j.timeline))
	batch := Batch{Clear: j.next.clear, Scrub: j.next.scrub}
	for _, key := range slices.Sorted(maps.Keys(j.next.records)) {
		batch.Records = append(batch.Records, Record{key, j.next.records[key]})
	}
	j.flight, j.next, j.flying, j.due = j.next, changes{}, true, mono.Never
	j.device.Commit(now, batch, j.landed)
}

func (j *Journal) landed(now mono.Time, err error) {
	done := j.flight
	if (err == nil) != (j.err == nil) && j.OnHealth != nil {
		j.OnHealth(err)
	}
	if j.flight, j.flying, j.err = (changes{}), false, err; err == nil {
		if done.bytes > maxPending/2 {
			j.Touch(now) // writers may have held back
		}
		for _, waiter := range done.waiters {
			waiter(now)
		}
		return
	}
	for _, r := range j.next.clear {
		done.clearRange(r)
	}
	for key, value := range j.next.records {
		done.put(key, value)
	}
	done.scrub, done.waiters = done.scrub || j.next.scrub, append(done.waiters, j.next.waiters...)
	j.next, j.due = done, now.Add(retryAfter)
}

// Get reads one record, written yet or not. Its value is nil if it cannot be had.
func (j *Journal) Get(now mono.Time, key Key, done func(mono.Time, Record)) {
	for _, c := range []*changes{&j.next, &j.flight} {
		if value, ok := c.records[key]; ok || slices.ContainsFunc(c.clear, func(r Range) bool { return r.Has(key) }) {
			done(now, Record{key, value})
			return
		}
	}
	j.read(now, Only(key), 1, func(now mono.Time, found []Record, _ error) {
		done(now, append(found, Record{Key: key})[0])
	})
}

// Scan reads a range, after writing what is pending if the device takes it.
func (j *Journal) Scan(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error)) {
	if j.err != nil || j.due == mono.Never && !j.flying {
		j.read(now, r, maxBytes, done)
		return
	}
	j.Sync(now, func(now mono.Time) { j.read(now, r, maxBytes, done) })
}

func (j *Journal) read(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error)) {
	if j.reads == maxReads {
		done(now, nil, errBusy)
		return
	}
	j.reads++
	j.device.Scan(now, r, maxBytes, func(now mono.Time, found []Record, err error) {
		j.reads--
		done(now, found, err)
	})
}
