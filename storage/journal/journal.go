package journal

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// flushAfter is how long a change waits for others to share its write, since each write wears
	// flash. It leaves the device time to sync within a second of the change.
	flushAfter = 700 * time.Millisecond
	retryAfter = 2 * time.Second
	// maxPending is the bytes of unwritten changes above which the journal reports that it is Full.
	maxPending = 8 << 20
	// maxReads bounds the reads that wait for the device.
	maxReads = 256
	// recordOverhead is the memory that a record takes in addition to its value.
	recordOverhead = 80
)

var errBusy = errors.New("too many reads are waiting for the disk")

// Journal gathers writes into batches for a Device. It is not safe for concurrent use.
type Journal struct {
	// OnHealth, if set, is called with the error when writing starts to fail, and with nil when it works again.
	OnHealth func(error)

	device      Device
	timeline    timeline
	beforeFlush []func(mono.Time)

	// pending will be the next batch. writing is the batch that the device has, and is empty if it has none.
	pending, writing changes
	due              mono.Time
	reads            int
	err              error
}

// changes are the makings of one batch, and the callers of Sync who wait for it.
type changes struct {
	clear   []Range
	records map[Key][]byte
	bytes   int
	scrub   bool
	waiters []func(mono.Time)
}

func (c *changes) put(key Key, value []byte) {
	if c.records == nil {
		c.records = map[Key][]byte{}
	}
	if old, ok := c.records[key]; ok {
		c.bytes -= len(old) + recordOverhead
	}
	c.records[key] = value
	c.bytes += len(value) + recordOverhead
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

// merge applies later changes on top of these.
func (c *changes) merge(later changes) {
	for _, r := range later.clear {
		c.clearRange(r)
	}
	for key, value := range later.records {
		c.put(key, value)
	}
	c.scrub = c.scrub || later.scrub
	c.waiters = append(c.waiters, later.waiters...)
}

// Open starts a journal. The string boot identifies this boot of the machine, so that the journal
// can tell whether the instants that it saved earlier are on the same clock as now.
func Open(now mono.Time, device Device, boot string) (j *Journal, err error) {
	j = &Journal{device: device, due: mono.Never}
	j.timeline, err = LoadMeta[timeline](j, MetaTimeline)
	j.timeline.begin(now, boot)
	return j, err
}

// Durable reports whether what is written outlasts a restart.
func (j *Journal) Durable() bool { return j.device.Durable() }

// Err is why the last write failed, or nil.
func (j *Journal) Err() error { return j.err }

// Full reports whether the device has fallen so far behind that callers should put only what
// they must. Put itself never refuses a record.
func (j *Journal) Full() bool { return j.pending.bytes+j.writing.bytes > maxPending }

// BeforeFlush registers a function that is called just before each batch is made, to put whatever
// has changed. A record that changes often is then encoded only once for each batch.
func (j *Journal) BeforeFlush(put func(now mono.Time)) { j.beforeFlush = append(j.beforeFlush, put) }

// Touch schedules a batch for within flushAfter.
func (j *Journal) Touch(now mono.Time) { j.due = min(j.due, now.Add(flushAfter)) }

// Delete removes a record with the next batch, but does not schedule that batch.
func (j *Journal) Delete(key Key) { j.pending.put(key, nil) }

// Put schedules a record to be written. The caller must not change value afterwards.
func (j *Journal) Put(now mono.Time, key Key, value []byte) {
	j.pending.put(key, value)
	j.Touch(now)
}

// Clear schedules a range to be deleted.
func (j *Journal) Clear(now mono.Time, r Range) {
	j.pending.clearRange(r)
	j.Touch(now)
}

// Sync makes a batch due at once, and calls done when everything that has been put is on the
// device. While the device is failing, done is not called until a retry succeeds.
func (j *Journal) Sync(now mono.Time, done func(mono.Time)) {
	j.pending.waiters = append(j.pending.waiters, done)
	if j.err == nil {
		j.due = now
	}
	j.Touch(now)
}

// Scrub is like Sync, and also has the device overwrite what has been deleted.
func (j *Journal) Scrub(now mono.Time, done func(mono.Time)) {
	j.pending.scrub = true
	j.Sync(now, done)
}

// isWriting reports whether the device has a batch. Every batch has at least the timeline's record.
func (j *Journal) isWriting() bool { return len(j.writing.records) > 0 }

// NextWake is when Wake next has work, or mono.Never.
func (j *Journal) NextWake() mono.Time {
	if j.isWriting() {
		return mono.Never
	}
	return j.due
}

// Wake hands the pending changes to the device as one batch, if a batch is due.
func (j *Journal) Wake(now mono.Time) {
	if now < j.NextWake() {
		return
	}
	for _, put := range j.beforeFlush {
		put(now)
	}
	j.timeline.Reached = now + j.timeline.Offset
	j.pending.put(Meta.Key(MetaTimeline), Encode(j.timeline))
	batch := Batch{Clear: j.pending.clear, Scrub: j.pending.scrub}
	for _, key := range slices.Sorted(maps.Keys(j.pending.records)) {
		batch.Records = append(batch.Records, Record{key, j.pending.records[key]})
	}
	j.writing, j.pending = j.pending, changes{}
	j.due = mono.Never
	j.device.Commit(now, batch, j.onCommitted)
}

// onCommitted takes the device's result. A batch that has failed goes back in front of the
// pending changes, to be tried again with them.
func (j *Journal) onCommitted(now mono.Time, err error) {
	if (err == nil) != (j.err == nil) && j.OnHealth != nil {
		j.OnHealth(err)
	}
	j.err = err
	batch := j.writing
	j.writing = changes{}
	if err != nil {
		batch.merge(j.pending)
		j.pending = batch
		j.due = now.Add(retryAfter)
		return
	}
	if batch.bytes > maxPending/2 {
		j.Touch(now) // Callers that found the journal full may have more to put.
	}
	for _, waiter := range batch.waiters {
		waiter(now)
	}
}

// Get reads one record, whether or not it has been written yet. The record's value is nil if
// there is no such record or the read fails.
func (j *Journal) Get(now mono.Time, key Key, done func(mono.Time, Record)) {
	for _, c := range []*changes{&j.pending, &j.writing} {
		if value, ok := c.records[key]; ok || slices.ContainsFunc(c.clear, func(r Range) bool { return r.Has(key) }) {
			done(now, Record{key, value})
			return
		}
	}
	j.read(now, Only(key), 1, func(now mono.Time, found []Record, _ error) {
		done(now, append(found, Record{Key: key})[0])
	})
}

// Scan reads a range in order, and stops once it has maxBytes. It first writes the pending
// changes, so that the result includes them, unless the device is failing.
func (j *Journal) Scan(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error)) {
	if j.err != nil || j.due == mono.Never && !j.isWriting() {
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
