package lines

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxLabels bounds the labels that are remembered. Those seen only once are forgotten first.
	maxLabels = 1024
	// maxPending bounds the values that wait for their labels to be judged.
	maxPending = 16384
	// A number that may be the time is watched for this long, and on this many lines.
	trialSpan, trialLines = time.Second, 3
)

type verdict uint8

const (
	undecided verdict = iota
	isSignal
	isTime
)

// label is what is known of one label. A start-up line such as "Free heap: 23456" looks
// like a reading, so a label is a signal only from its second line; nothing is lost,
// since its values wait meanwhile.
type label struct {
	verdict verdict
	role    role
	unit    time.Duration // of a time; 0 if not known
	pending []Value
	lines   int           // how many have had it
	line    int           // the latest to have it
	last    time.Duration // when its latest sample was taken
}

// judge decides by the pending values whether a label is a signal or the time, if it can yet. A time rises at the pace
// of this machine's own.
func (l *label) judge() {
	if l.lines < 2 {
		return
	}
	first := l.pending[0]
	before, last := l.pending[len(l.pending)-2], l.pending[len(l.pending)-1]
	rising := l.role != measured && !last.Missing && last.Number > before.Number
	span := last.At - first.At
	if rising && (span < trialSpan || l.lines < trialLines) && len(l.pending) < maxPending/2 {
		return
	}
	units := []time.Duration{time.Millisecond, time.Microsecond}
	if l.role == timing || last.Label != firstColumn { // Otherwise a count of lines would pass for seconds.
		units = append(units, time.Second)
	}
	for _, unit := range units {
		if pace := (last.Number - first.Number) * unit.Seconds() / span.Seconds(); rising && pace > 0.5 && pace < 2 {
			l.verdict, l.unit = isTime, unit
			return
		}
	}
	l.verdict = isSignal
	if l.role == timing {
		l.verdict = isTime
	}
}

// labelOf returns what is known of a value's label. It returns nil if the label is new, and there is no room for it.
func (b *Board) labelOf(v Value, line Line) *label {
	l := b.labels[v.key()]
	if l == nil && len(b.labels) >= maxLabels {
		b.forgetUndecided()
	}
	if l != nil || len(b.labels) >= maxLabels {
		return l
	}
	l = new(label)
	if line.Format != SenML {
		l.role, l.unit = roleOf(v)
	}
	if line.Format == Bare && v.Label == firstColumn && len(line.Values) > 1 && l.role == measured && line.Stamp.Kind == Unstamped {
		l.role = doubtful
		if l.unit > 0 || isUnix(v.Number) || isUnix(v.Number/1e3) {
			l.role, l.unit = roleOf(labelled("time", v))
		}
	}
	switch {
	case v.Stamp.Kind == Unstamped && b.Wanted != nil && b.Wanted(v) && l.role != timing, line.Format == SenML:
		l.verdict = isSignal
	case l.role == timing && (cmp.Or(b.TimeUnit, l.unit) > 0 || v.Stamp.Kind != Unstamped):
		l.verdict = isTime
	}
	b.labels[v.key()] = l
	return l
}

// postpone keeps a value of an undecided label, and returns them all once it is a signal.
func (b *Board) postpone(l *label, v Value) (released []Value) {
	if b.pending >= maxPending {
		b.forgetUndecided()
		b.Skipped(skipUnconfirmed, 1)
		return nil
	}
	if l.line != b.lines {
		l.line = b.lines
		l.lines++
	}
	l.pending = append(l.pending, v)
	b.pending++
	l.judge()
	if l.verdict == undecided {
		return nil
	}
	b.pending -= len(l.pending)
	if l.verdict == isSignal {
		released = l.pending
	}
	l.pending = nil
	return released
}

func (b *Board) forgetUndecided() {
	for key, l := range b.labels {
		if l.verdict == undecided {
			b.Skipped(skipUnconfirmed, len(l.pending))
			delete(b.labels, key)
		}
	}
	b.pending = 0
}

// Unconfirmed lists the labels that have had one line, and are not signals until they have another.
func (b *Board) Unconfirmed() (labels []string) {
	for _, l := range b.labels {
		if l.lines == 1 && len(l.pending) > 0 && l.role != timing {
			labels = append(labels, l.pending[0].Label)
		}
	}
	slices.Sort(labels)
	return labels
}
