package lines

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxLabels bounds the labels that are remembered. Those seen only once are forgotten first.
	maxLabels = 1024
	// maxHeld bounds the values that wait for their labels to be judged.
	maxHeld = 16384
	// A number that may be the time is watched for this long, and on this many lines.
	trialSpan, trialLines = time.Second, 3
)

type verdict uint8

const (
	undecided verdict = iota
	isSignal
	isTime
)

// label is what is known of one. A start-up line such as "Free heap: 23456" looks
// like a reading, so a label is a signal only from its second line; nothing is lost,
// since its values are held meanwhile.
type label struct {
	verdict verdict
	role    role
	unit    time.Duration // of a time; 0 if not known
	held    []Value
	lines   int
	line    int // the latest to have it
	last    time.Duration
}

// judge looks at the values that are held. A time rises at the pace of our own.
func (l *label) judge() {
	if l.lines < 2 {
		return
	}
	first, before, last := l.held[0], l.held[len(l.held)-2], l.held[len(l.held)-1]
	rising := l.role != measured && !last.Missing && last.Number > before.Number
	span := last.At - first.At
	if rising && (span < trialSpan || l.lines < trialLines) && len(l.held) < maxHeld/2 {
		return
	}
	units := []time.Duration{time.Millisecond, time.Microsecond}
	if l.role == timing || last.Label != firstColumn { // or a count of lines would pass for seconds
		units = append(units, time.Second)
	}
	for _, unit := range units {
		if pace := (last.Number - first.Number) * unit.Seconds() / span.Seconds(); rising && pace > 0.5 && pace < 2 {
			l.verdict, l.unit = isTime, unit
			return
		}
	}
	if l.verdict = isSignal; l.role == timing {
		l.verdict = isTime
	}
}

// labelOf returns nil if there is no room for a new one.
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
	if line.Format == Bare && v.Label == firstColumn && len(line.Values) > 1 && l.role == measured {
		if l.role = doubtful; l.unit > 0 || isUnix(v.Number) || isUnix(v.Number/1e3) {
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

// hold keeps a value of an undecided label, and returns them all once it is a signal.
func (b *Board) hold(l *label, v Value) (released []Value) {
	if b.held >= maxHeld {
		b.forgetUndecided()
		b.Skipped(skipUnconfirmed, 1)
		return nil
	}
	if l.line != b.lines {
		l.line, l.lines = b.lines, l.lines+1
	}
	l.held, b.held = append(l.held, v), b.held+1
	if l.judge(); l.verdict == undecided {
		return nil
	}
	if b.held -= len(l.held); l.verdict == isSignal {
		released = l.held
	}
	l.held = nil
	return released
}

func (b *Board) forgetUndecided() {
	for key, l := range b.labels {
		if l.verdict == undecided {
			b.Skipped(skipUnconfirmed, len(l.held))
			delete(b.labels, key)
		}
	}
	b.held = 0
}

// Unconfirmed lists the labels that have had one line, and are not signals until they have another.
func (b *Board) Unconfirmed() (labels []string) {
	for _, l := range b.labels {
		if l.lines == 1 && len(l.held) > 0 && l.role != timing {
			labels = append(labels, l.held[0].Label)
		}
	}
	slices.Sort(labels)
	return labels
}
