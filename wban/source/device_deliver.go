package source

import (
	"fmt"
	"math"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

// maxReorder is how much older than its signal's newest value one may be, and still count as the newest.
const maxReorder = 2 * time.Second

// arrival is a value from a driver.
//
// A measurement from a device's memory is delivered as any other, with fromMemory set if the device
// says so, and with its date if it has one. With fromMemory and no date, its age is only a lower bound.
type arrival struct {
	Signal  Signal
	at      time.Duration // the latest at which it can have been taken
	value   float64
	limit   *float64 // as in Sample
	word    string   // as in lines.Value
	invalid string   // if not empty, a plural noun for such values

	// dated means that the device says when it was taken. A zero time says that it does not know.
	dated bool
	taken time.Time
	// guessedZone means that the date had no zone, and no standard says which one it is in.
	guessedZone bool
	// fromMemory means that the device says that it comes from its memory.
	fromMemory bool
	// inexact means that at is an estimate, as it is after this process stalled.
	inexact bool
}

// timeline is what has been delivered of one signal.
type timeline struct {
	last   time.Duration // the At of the latest sample
	newest time.Duration // when the newest sample was taken
	// liveOn is the connection on which the latest sample came that was not from memory, or -1.
	liveOn int
}

// deliver queues a sample, unless it is not wanted.
func (d *device) deliver(a arrival) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.silence = ""
	if a.invalid == "" && a.word == "" && d.roster.isMissing(a.value) {
		a.invalid = "values listed by --missing"
	}
	value, isValue := d.roster.judgeWord(a.Signal, reading.Sample{Value: a.value, Limit: a.limit, Word: a.word})
	if !isValue {
		a.invalid = skipNoNumber
	}
	i, err := d.roster.findValue(a.Signal, value, a.invalid == "")
	if err != nil {
		d.skips.add(err.Error(), 1)
	}
	if a.invalid != "" && (i >= 0 || d.roster.wants(a.Signal.Name)) {
		d.skips.add(a.invalid, 1)
	}
	if i < 0 {
		return
	}
	sample := Sample{Signal: i, Missing: a.invalid != ""}
	if !sample.Missing {
		sample.Value, sample.Limit, sample.Word = value.Value, value.Limit, value.Word
	}
	d.date(&sample, a)
	select {
	case d.queue <- sample:
		if !sample.Missing {
			d.readings++
		}
	default:
		d.skips.add(fmt.Sprint("samples that came while ", maxQueued, " were waiting"), 1)
	}
}

// date works out when a sample was taken, and whether it is its signal's newest.
func (d *device) date(sample *Sample, a arrival) {
	var v verdict
	dated := a.dated && !d.ignoreClock
	if dated {
		v = d.dates.judge(date{a.taken, a.guessedZone}, d.start.Add(a.at), time.Now())
	}
	trusted := dated && !v.doubtful
	if trusted && d.now()-a.at > fromMemoryAfter { // It came in one burst with much newer values.
		a.fromMemory = true
	}
	// A device that dates its measurements can store them, so one that it cannot date may be of any age.
	undatable := dated && a.taken.IsZero()
	sample.FromMemory = a.fromMemory || undatable || v.isFromMemory()
	sample.Inexact = a.inexact && !trusted || v.doubtful || v.stepped && v.running || a.fromMemory && !dated

	for len(d.timelines) <= sample.Signal {
		d.timelines = append(d.timelines, timeline{last: math.MinInt64 / 2, newest: math.MinInt64 / 2, liveOn: -1})
	}
	line := &d.timelines[sample.Signal]
	taken := a.at - v.earlier
	line.last = max(line.last, a.at)
	sample.At = line.last
	sample.Due = d.start.Add(sample.At)
	sample.Earlier = sample.At - taken

	switch {
	case a.fromMemory && !trusted:
		// It was measured before this connection began, which is all that is known of it.
		sample.Outdated = line.liveOn == d.dropouts
	case a.fromMemory || !v.running:
		sample.Outdated = taken < line.newest-maxReorder
	}
	if sample.Outdated || sample.Missing {
		return
	}
	line.newest = taken
	if !sample.FromMemory {
		line.liveOn = d.dropouts
	}
}

// skip counts what is left out. The drivers have a fixed set of reasons.
func (d *device) skip(what string, n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.skips.add(what, n)
}

// offer lists what a connected device has, so that a wrong --signal or rule is found at once.
func (d *device) offer(always, maybe []Signal, description Description, silence string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.description = description
	d.silence = silence
	if err := d.roster.offer(always, maybe); err != nil {
		return permanentError{err}
	}
	return nil
}
