package journal

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// DefaultInterval is the Interval of a new journal.
	DefaultInterval = time.Second
	// gatherTime lets changes that come together share a write, since each write wears flash.
	gatherTime = 50 * time.Millisecond
	retryAfter = 2 * time.Second
	// maxPending is the bytes of unwritten changes above which the journal reports that it is Full.
	maxPending = 8 << 20
	// recordOverhead is the memory that a record takes in addition to its value.
	recordOverhead = 80
)

// Journal gathers writes into batches for a Device. It is not safe for concurrent use.
type Journal struct {
	// OnHealth, if set, is called with the error when writing starts to fail, and with nil when it works again.
	OnHealth func(error)

	// Interval is the longest that a change waits to be on the disk, and about the shortest time between writes.
	Interval time.Duration

	device      Device
	timeline    *timeline
	beforeFlush []func(mono.Time)

	// pending will be the next batch. writing is the batch that the device has, and is empty if it has none.
	pending, writing changes
	due, wroteAt     mono.Time
	err              error
}

// changes are the makings of one batch, and the callers of Sync who wait for it.
type changes struct {
	clear   []Range
	records map[Key][]byte
	bytes   int
	scrub   bool
	// needsSync is set if more has changed than copies.
	needsSync bool
	waiters   []func(mono.Time)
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
	c.needsSync = c.needsSync || later.needsSync
	c.waiters = append(c.waiters, later.waiters...)
}

// Open starts a journal. The string boot identifies this boot of the machine, so that the journal
// can tell whether the instants that it saved earlier are on the same clock as now.
func Open(now mono.Time, device Device, boot string) (*Journal, error) {
	journals, err := OpenAll(now, boot, device)
	if err != nil {
		return nil, err
	}
	return journals[0], nil
}

// OpenAll starts a journal on each device. They share a timeline, which goes on from the latest write to any of them.
func OpenAll(now mono.Time, boot string, devices ...Device) (journals []*Journal, err error) {
	shared := new(timeline)
	for _, device := range devices {
		j := &Journal{Interval: DefaultInterval, device: device, timeline: shared, due: mono.Never, wroteAt: math.MinInt64}
		saved, err := LoadMeta[timeline](j, MetaTimeline)
		if err != nil {
			return nil, err
		}
		if saved.Reached >= shared.Reached && saved != (timeline{}) {
			*shared = saved
		}
		journals = append(journals, j)
	}
	shared.begin(now, boot)
	return journals, nil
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

// Touch schedules a batch. A tenth of the Interval is left for the device to write it.
func (j *Journal) Touch(now mono.Time) {
	j.due = min(j.due, max(now.Add(gatherTime), j.wroteAt.Add(j.Interval-j.Interval/10)))
}

// Delete removes a record with the next batch, but does not schedule that batch.
func (j *Journal) Delete(key Key) { j.pending.put(key, nil) }

// Put schedules a record to be written. The caller must not change value afterwards.
func (j *Journal) Put(now mono.Time, key Key, value []byte) {
	j.pending.needsSync = true
	j.PutCopy(now, key, value)
}

// PutCopy is Put for a record that can be had again after a loss of power, such as a reading that its
// sensor has saved on the same disk. It outlasts a crash of the process, and causes no sync of its own.
func (j *Journal) PutCopy(now mono.Time, key Key, value []byte) {
	j.pending.put(key, value)
	j.Touch(now)
	if j.err == nil && j.pending.bytes > maxPending/2 {
		j.due = now // However long the Interval is, a device that works must not leave the journal Full.
	}
}

// Clear schedules a range to be deleted.
func (j *Journal) Clear(now mono.Time, r Range) {
	j.pending.needsSync = true
	j.pending.clearRange(r)
	j.Touch(now)
}

// Sync makes a batch due at once, and calls done when everything that has been put is on the
// device. While the device is failing, done is not called until a retry succeeds.
func (j *Journal) Sync(now mono.Time, done func(mono.Time)) {
	j.pending.needsSync = true
	j.pending.waiters = append(j.pending.waiters, done)
	if j.err == nil {
		j.due = now
	}
}

// Scrub is like Sync, and also has the device overwrite what has been deleted.
func (j *Journal) Scrub(now mono.Time, done func(mono.Time)) {
	j.pending.scrub = true
	j.Sync(now, done)
}

// HasUnsaved reports whether anything that has been put may have yet to reach the device.
func (j *Journal) HasUnsaved() bool { return len(j.pending.records) > 0 || j.isWriting() }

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
	batch := Batch{Clear: j.pending.clear, Scrub: j.pending.scrub, Copies: !j.pending.needsSync}
	for _, key := range slices.Sorted(maps.Keys(j.pending.records)) {
		batch.Records = append(batch.Records, Record{key, j.pending.records[key]})
	}
	j.writing, j.pending = j.pending, changes{}
	j.due = mono.Never
	j.wroteAt = now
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

// Unwritten returns the changes that the device may not have yet. Applied on top of what the device has once its
// present batch is done, they give the records as they are now, even while writing fails. They stay pending.
func (j *Journal) Unwritten(now mono.Time) Batch {
	for _, put := range j.beforeFlush {
		put(now)
	}
	var all changes
	all.merge(j.writing)
	all.merge(j.pending)
	reached := *j.timeline
	reached.Reached = now + reached.Offset
	all.put(Meta.Key(MetaTimeline), Encode(reached))
	batch := Batch{Clear: all.clear}
	for key, value := range all.records {
		batch.Records = append(batch.Records, Record{key, value})
	}
	return batch
}
