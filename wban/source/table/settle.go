package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// numberColumns calls visit for each column that is read as numbers.
func (r *Reader) numberColumns(visit func(Column, *marks)) {
	if r.clock != nil && r.clock.count > 0 && r.options.Period == 0 {
		visit(r.clock.column, &r.clock.marks)
	}
	for i := range r.marks {
		visit(r.columns[i], &r.marks[i])
	}
}

// judgeMarks calls visit for each column and mark that could be decimal or group thousands.
func (r *Reader) judgeMarks(visit func(c Column, m *marks, k mark, groups, sure bool)) {
	var decimal [3]bool
	r.numberColumns(func(_ Column, m *marks) {
		decimal[point], decimal[comma] = decimal[point] || m.decimal[point], decimal[comma] || m.decimal[comma]
	})
	r.numberColumns(func(c Column, m *marks) {
		for _, k := range [...]mark{point, comma} {
			if m.unsure[k].line > 0 {
				groups, sure := m.judge(k, decimal, r.sep)
				if r.options.Decimal != "" {
					groups, sure = k != markNamed(r.options.Decimal), true
				}
				visit(c, m, k, groups && sure, sure)
			}
		}
	})
}

// Settle weighs the evidence of the rows so far. It reports whether some of them would now be
// read otherwise.
func (r *Reader) Settle() (changed bool) {
	if r.owners > 1 && !r.byOwner {
		changed, r.byOwner = true, true
	}
	r.judgeMarks(func(_ Column, m *marks, k mark, groups, _ bool) {
		changed, m.groups[k] = changed || m.groups[k] != groups, groups
	})
	return r.clock != nil && r.clock.settle() && r.options.Period == 0 || changed
}

// Doubts returns what the rows so far leave ambiguous, of the time and of the columns that are wanted.
func (r *Reader) Doubts(wanted func(column int) bool) (doubts []error) {
	switch {
	case r.options.Period > 0 || r.pace.rate > 0:
	case r.clock == nil:
		doubts = append(doubts, errors.New("there is no time column; pass --period with the time between rows, or --time-unit if the first column is the time"))
	case r.unread != nil:
		doubts = append(doubts, r.unread)
	default:
		if err := r.clock.doubt(); err != nil {
			doubts = append(doubts, err)
		}
	}
	r.judgeMarks(func(c Column, m *marks, k mark, _, sure bool) {
		if i := slices.Index(r.columns, c); !sure && (i < 0 || wanted(i)) {
			doubts = append(doubts, faultAt(m.unsure[k].line, "the mark in %q in %s is ambiguous: it could be decimal or group thousands; "+
				"pass --decimal point or comma", m.unsure[k].text, c))
		}
	})
	return doubts
}

// GuessedUnit returns the unit of a time that was taken for Unix time by its size alone, or 0.
func (r *Reader) GuessedUnit() time.Duration {
	if r.clock == nil || !r.clock.guessed || r.options.Period > 0 {
		return 0
	}
	return r.clock.unit
}

// IsDated reports whether rows have times that are comparable across a restart of the device.
func (r *Reader) IsDated() bool {
	if r.clock == nil || r.relative {
		return false
	}
	_, dated := r.clock.epoch()
	return dated
}

// MayBeClockChange reports whether a step back to a row's time could be the clock's doing: it went back
// for the winter, it has 12 hours and no PM, or its date did not change at midnight.
func (r *Reader) MayBeClockChange(at, back, period time.Duration) bool {
	c := r.clock
	if c == nil || c.count > 0 || c.first.zoned {
		return false
	}
	if back > time.Hour {
		return back <= 24*time.Hour && (24*time.Hour-back)%(12*time.Hour) <= min(3*period, 30*time.Minute)
	}
	ofDay := ((c.origin+at.Microseconds())%day + day) % day
	return ofDay >= hour && ofDay < 4*hour
}

// Start writes a row's time as far as the table gives it, or returns "".
func (r *Reader) Start(at time.Duration) string {
	if t, err := time.Parse(time.RFC3339, r.pace.start); err == nil && r.clock != nil {
		return t.Add(at + time.Duration(r.clock.origin)*time.Microsecond).Format(time.RFC3339Nano)
	}
	if r.clock == nil {
		return r.pace.start
	}
	return r.clock.start(at, r.relative)
}

// Describe covers the rows so far.
func (r *Reader) Describe() Description {
	d := Description{
		Format: r.format, Encoding: r.lines.Encoding(), Separator: r.sep.String(), HeaderLine: r.line,
		Warnings: slices.Clone(r.warnings), Skipped: slices.Clone(r.skipped), Time: "not given",
	}
	if r.clock != nil {
		var names []string
		for _, i := range r.clock.columns() {
			if label := fieldAt(r.labels, i); label != "" || r.line == 0 || len(names) == 0 {
				names = append(names, cmp.Or(label, fmt.Sprint("column ", i+1)))
			}
		}
		d.TimeColumn, d.Time = strings.Join(names, ", "), r.clock.String()
	}
	if r.options.Period > 0 {
		d.Time = fmt.Sprintf("a row every %v, by --period", r.options.Period)
	} else if r.pace.rate > 0 {
		d.Time = fmt.Sprintf("%.6g Hz", r.pace.rate)
	}
	for why := range reasons {
		if notes := r.counts[why].note(why.String()); why < short {
			d.Skipped = append(d.Skipped, notes...)
		} else {
			d.Warnings = append(d.Warnings, notes...)
		}
	}
	r.judgeMarks(func(c Column, m *marks, k mark, groups, _ bool) {
		if groups && r.options.Decimal == "" {
			d.Warnings = append(d.Warnings, fmt.Sprintf("the mark in %q in %s was read as grouping thousands, as its label or the other numbers show", m.unsure[k].text, c))
		}
	})
	if r.clock != nil && r.clock.calendar.byMidnight && r.options.Period == 0 {
		d.Warnings = append(d.Warnings, "the order of day and month was taken from the date's change at midnight; pass --date-order if the rows are months apart")
	}
	if r.sep == oneColumn && len(r.marks) == 1 && r.marks[0].decimal[comma] {
		d.Warnings = append(d.Warnings, "each line was read as one number with a decimal comma; if it is two, add a header that names both")
	}
	return d
}
