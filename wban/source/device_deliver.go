package source

import (
	"fmt"
	"time"
)

const (
	// A sample whose own time is further than this from ours was stored, or has a wrong clock.
	maxSkew = 5 * time.Minute
	// One that is dated up to this long before its signal's last takes that one's time.
	maxReorder = 2 * time.Second

	skipStored = "values that are stored or undated, or from a clock more than 5 minutes off (add ?clock=ignore if they are new)"
)

// arrival is a value from a driver.
type arrival struct {
	Signal  Signal
	at      time.Duration // the latest at which it can have been taken
	value   float64
	invalid string // if not empty, a plural noun for such values
	// dated means that the device says when it was taken. A zero time says that it does not know.
	dated bool
	taken time.Time
}

// deliver queues a sample, unless it is not wanted, or would pass for newer than it is.
func (d *device) deliver(a arrival) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.silence = ""; a.invalid == "" && d.roster.isMissing(a.value) {
		a.invalid = "values listed by --missing"
	}
	i, err := d.roster.find(a.Signal, a.invalid == "")
	if err != nil {
		d.skipLocked(err.Error(), 1)
	}
	if i < 0 {
		if a.invalid != "" && d.roster.wants(a.Signal.Name) {
			d.skipLocked(a.invalid, 1)
		}
		return
	}
	if a.dated && !d.ignoreClock {
		age := time.Since(a.taken)
		if age > maxSkew || age < -maxSkew {
			d.skipLocked(skipStored, 1)
			return
		}
		a.at = min(a.at, d.now()-age)
	}
	for len(d.last) <= i {
		d.last = append(d.last, -1<<62)
	}
	if a.at < d.last[i]-maxReorder {
		d.skipLocked("values older than one already read", 1)
		return
	}
	d.last[i] = max(d.last[i], a.at)
	sample := Sample{Signal: i, At: d.last[i], Missing: true}
	if a.invalid != "" {
		d.skipLocked(a.invalid, 1)
	} else {
		sample.Value, sample.Missing = a.value, false
	}
	select {
	case d.queue <- sample:
		if !sample.Missing {
			d.readings++
		}
	default:
		d.skipLocked(fmt.Sprint("samples that came while ", maxQueued, " were waiting"), 1)
	}
}

// skip counts what is left out. The drivers have a fixed set of reasons.
func (d *device) skip(what string, n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.skipLocked(what, n)
}

func (d *device) skipLocked(what string, n int) {
	if n == 0 {
		return
	}
	if d.skipped[what] == 0 {
		d.log.Info("skipping", "what", what)
	}
	d.skipped[what] += n
	d.lastSkipped = what
}

// offer lists what a connected device has, so that a wrong --signal or rule is found at once.
func (d *device) offer(always, maybe []Signal, description Description, silence string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.description, d.silence = description, silence
	return d.roster.offer(always, maybe)
}
