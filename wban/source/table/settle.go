package table

import (
	"errors"
	"slices"
	"time"
)

// markVerdict says what a mark means in the numbers of one column, such as 1,234, where it could mean either thing.
type markVerdict struct {
	marks   *marks
	mark    mark
	example tally
	// groups is set if the mark surely groups thousands. If sure is not set, it is read as decimal meanwhile.
	groups, sure bool
}

// judgeMarks returns a verdict for each column and mark that has had such a number.
func (r *Reader) judgeMarks() (verdicts []markVerdict) {
	var columns []*marks
	if r.timing().count > 0 && r.options.Period == 0 {
		columns = append(columns, &r.clock.marks)
	}
	for i := range r.marks {
		columns = append(columns, &r.marks[i])
	}
	inTable := func(k mark) bool { return slices.ContainsFunc(columns, func(m *marks) bool { return m.decimal[k] }) }
	decimal := [3]bool{point: inTable(point), comma: inTable(comma)}
	for _, m := range columns {
		for _, k := range filter([]mark{point, comma}, func(k mark) bool { return m.unsure[k].count > 0 }) {
			groups, sure := m.judge(k, markNamed(r.options.Decimal), decimal, r.sep)
			verdicts = append(verdicts, markVerdict{m, k, m.unsure[k], groups && sure, sure})
		}
	}
	return verdicts
}

// Settle weighs the evidence of the rows so far. It reports whether some of them would now be read differently.
func (r *Reader) Settle() (changed bool) {
	changed = r.SettleTime() && r.options.Period == 0 || r.owners > 1 && !r.byOwner
	r.byOwner = r.byOwner || r.owners > 1
	for _, v := range r.judgeMarks() {
		changed = changed || v.marks.groups[v.mark] != v.groups
		v.marks.groups[v.mark] = v.groups
	}
	return changed
}

// Doubts returns what the rows so far leave ambiguous, about the time and about the columns that are wanted.
func (r *Reader) Doubts(wanted func(column int) bool) (doubts []error) {
	doubts = slices.Clone(r.doubts)
	if err := r.timeDoubt(); err != nil {
		doubts = append(doubts, err)
	}
	for i, untimed := range r.untimedLists {
		if untimed.count > 0 && wanted(i) {
			doubts = append(doubts, faultAt(untimed.line, "nothing says how far apart the samples of the list %.40q in %s are; pass --period with that time",
				untimed.text, r.columns[i]))
		}
	}
	for _, v := range r.judgeMarks() {
		if i := slices.Index(r.columns, v.marks.column); !v.sure && (i < 0 || wanted(i)) {
			doubts = append(doubts, faultAt(v.example.line, "the mark in %q in %s is ambiguous: it could be decimal or group thousands; "+
				"pass --decimal point or comma", v.example.text, v.marks.column))
		}
	}
	return doubts
}

func (r *Reader) timeDoubt() error {
	switch {
	case r.options.Period > 0 || r.pace.rate > 0:
		return nil
	case r.clock == nil:
		return errors.New("there is no time column; pass --period with the time between rows, or --time-unit if the first column is the time")
	case r.unreadTime != nil:
		return r.unreadTime
	}
	return r.clock.doubt()
}

// HasTime reports whether the table has a column of times, or states its period.
func (r *Reader) HasTime() bool { return r.clock != nil || r.pace.rate > 0 }

// GuessedUnit reports whether the time was taken for Unix time by the size of its numbers alone.
func (r *Reader) GuessedUnit() bool {
	return r.clock != nil && r.clock.guessed && r.options.Period == 0
}

// IsDated reports whether rows have times that are comparable across a restart of the device.
func (r *Reader) IsDated() bool { return r.clock != nil && !r.yearless && r.clock.isDated() }

// MayBeClockChange reports whether a step back to a row's time could be the clock's doing: it went back for the
// winter, it has 12 hours and no PM, or its date did not change at midnight. The period is the usual step.
func (r *Reader) MayBeClockChange(at, back, period time.Duration) bool {
	c := r.clock
	if c == nil || c.count > 0 || c.first.zoned {
		return false
	}
	if back > time.Hour {
		return back <= 24*time.Hour && (24*time.Hour-back)%(12*time.Hour) <= min(3*period, 30*time.Minute)
	}
	ofDay := c.timeOfDay(at)
	return ofDay >= hour && ofDay < 4*hour
}
