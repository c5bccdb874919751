package export

import (
	"fmt"
	"math"
	"slices"

	"github.com/soma-ndn/soma/wban/edf"
)

const (
	microseconds = 1_000_000 // to a second
	// medianOf is how many of a track's first steps its usual one is the median of.
	medianOf = 1023
	// A sample may be moved by its period or by this, in microseconds, whichever is more.
	maxShift = 250_000
	// jitter is how far a live sensor's times may wander, in microseconds, without its rate being another.
	jitter = 100_000
	// usualRecord is the most bytes that EDF recommends for a record.
	usualRecord = 61440
)

// track is the samples of one stream in one unit, which become a signal. A signal has
// evenly spaced slots. Each sample gets one of its own, and the others get a filler.
type track struct {
	*spool
	stream, unit, detail string

	count       int64
	first, last int64
	setBack     int64   // the most by which a sample came before an earlier one
	steps       []int64 // the first of those that go forward

	period float64 // the mean of the usual steps, in microseconds; 0 if there is none
	steady bool    // those steps are all alike

	perRecord int64   // slots
	origin    int64   // the time of slot 0
	slot      float64 // its length in microseconds
	lastSlot  int64
	shift     float64 // the furthest that a sample is from its slot's time
}

func (t *track) add(at int64, value float64) error {
	if t.count++; t.count == 1 {
		t.first, t.last = at, at
	}
	if at > t.last && len(t.steps) < medianOf {
		t.steps = append(t.steps, at-t.last)
	}
	t.setBack, t.last = max(t.setBack, t.last-at), max(t.last, at)
	return t.spool.add(entry{at, math.Float64bits(value)}, "")
}

func (t *track) findPeriod() error {
	if len(t.steps) == 0 {
		return nil
	}
	slices.Sort(t.steps)
	median := t.steps[(len(t.steps)-1)/2]
	var sum, count int64
	r, before := t.replay(), t.first
	for t.steady = true; !r.ended; r.next() {
		if off := max(r.at-before-median, median-(r.at-before)); off <= max(median/2, 1) {
			sum, count, t.steady = sum+r.at-before, count+1, t.steady && off <= 2
		}
		before = r.at
	}
	t.period = float64(max(sum, 1)) / float64(max(count, 1))
	return r.err
}

// slots returns how many a record needs, and whether that number keeps pace with the samples.
func (t *track) slots(seconds int64) (n int64, fits bool) {
	if t.period == 0 {
		return 1, true
	}
	exact, leeway := float64(seconds*microseconds)/t.period, min(t.period/2, 1000)
	if !t.steady {
		leeway = max(t.period/10, jitter)
	}
	if whole := math.Round(exact); whole > 0 && math.Abs(exact/whole-1)*float64(t.last-t.first) < leeway {
		return int64(whole), true
	}
	return int64(math.Ceil(exact)), false
}

// recordSeconds finds the shortest record in which most tracks have a whole number of samples.
func recordSeconds(tracks []*track, span int64) (best int64, err error) {
	for _, t := range tracks {
		if err := t.findPeriod(); err != nil {
			return 0, err
		}
	}
	most := -1
	for _, seconds := range []int64{1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 60} {
		size, fitting := int64(0), 0
		for _, t := range tracks {
			n, fits := t.slots(seconds)
			if size += 2 * n; fits {
				fitting++
			}
		}
		if fitting > most && (seconds == 1 || size <= usualRecord && seconds*microseconds <= span) {
			best, most = seconds, fitting
		}
	}
	return best, nil
}

// layOut adds slots to a record until no sample has to wait long for a free one.
func (t *track) layOut(origin, seconds int64) error {
	usual, _ := t.slots(seconds)
	for extra := int64(0); usual+extra <= edf.MaxRecord/2; extra = max(2*extra, 1) {
		t.origin, t.perRecord, t.shift = origin, usual+extra, 0
		t.slot = float64(seconds*microseconds) / float64(t.perRecord)
		p := t.place()
		for ; !p.ended; p.advance() {
			t.lastSlot, t.shift = p.slot, max(t.shift, math.Abs(float64(p.slot)*t.slot-float64(p.at-origin)))
		}
		if p.err != nil || t.shift <= max(t.period, maxShift)+float64(t.setBack) {
			return p.err
		}
	}
	return fmt.Errorf("%s has too many samples a second for EDF; use --format csv", t.stream)
}

// placement gives each of a track's samples the nearest slot that is still free.
type placement struct {
	*replay
	track *track
	slot  int64
	base  int64 // the first sample's slot; counting from that sample keeps rounding from splitting a steady run
}

func (t *track) place() *placement {
	base := int64(math.Round(float64(t.first-t.origin) / t.slot))
	return &placement{t.replay(), t, base, base}
}

func (p *placement) advance() {
	p.next()
	p.slot = max(p.slot+1, p.base+int64(math.Round(float64(p.at-p.track.first)/p.track.slot)))
}

func (t *track) timeOf(slot int64) int64 { return t.origin + int64(math.Round(float64(slot)*t.slot)) }
