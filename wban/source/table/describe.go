package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Describe says how the rows so far were understood.
func (r *Reader) Describe() Description {
	d := Description{
		Format: r.format, Encoding: r.in.lines.Encoding(), Separator: r.sep.String(), HeaderLine: r.labelsLine,
		TimeColumn: r.describeTimeColumns(), Time: r.describeTime(),
		Warnings: slices.Clone(r.warnings), Skipped: slices.Clone(r.skipped),
	}
	for why := range short {
		d.Skipped = append(d.Skipped, r.counts[why].note(why.String())...)
	}
	for why := short; why < reasons; why++ {
		d.Warnings = append(d.Warnings, r.counts[why].note(why.String())...)
	}
	for _, v := range r.judgeMarks() {
		if v.groups && r.options.Decimal == "" {
			d.Warnings = append(d.Warnings, fmt.Sprintf(
				"the mark in %q in %s was read as grouping thousands, as its label or the other numbers show", v.example.text, v.marks.column))
		}
	}
	if r.clock != nil && r.clock.calendar.byMidnight && r.options.Period == 0 {
		d.Warnings = append(d.Warnings, "the order of day and month was taken from the date's change at midnight; pass --date-order if the rows are months apart")
	}
	if r.sep == oneColumn && len(r.marks) == 1 && r.marks[0].decimal[comma] {
		d.Warnings = append(d.Warnings, "each line was read as one number with a decimal comma; if it is two, add a header that names both")
	}
	return d
}

func (r *Reader) describeTimeColumns() string {
	var names []string
	for _, i := range r.timing().columns() {
		if r.label(i) != "" || !r.hasHeader() || len(names) == 0 {
			names = append(names, cmp.Or(r.label(i), fmt.Sprint("column ", i+1)))
		}
	}
	return strings.Join(names, ", ")
}

func (r *Reader) describeTime() string {
	switch c := r.clock; {
	case r.options.Period > 0:
		return fmt.Sprintf("a row every %v, by --period", r.options.Period)
	case r.pace.rate >= 1:
		return fmt.Sprintf("%.6g Hz", r.pace.rate)
	case r.pace.rate > 0:
		return fmt.Sprintf("a row every %.6g s", 1/r.pace.rate)
	case c == nil:
		return "not given"
	case c.count > 0:
		return c.describeCount()
	case c.isDated() && c.stamp == 0 && slices.Max(c.part[hourPart:]) == 0:
		return "date" + c.calendar.String()
	case c.isDated():
		return "date and time" + c.calendar.String()
	case c.short.count > 0 && c.unit == 0:
		return "hours and minutes, or minutes and seconds"
	case c.short.count > 0 && c.unit < time.Minute:
		return "minutes and seconds"
	}
	return "time of day"
}

func (c *clock) describeCount() string {
	unit := strings.NewReplacer("24h0m0s", "days", "1h0m0s", "hours", "1m0s", "minutes", "1", "").Replace(c.unit.String())
	if c.ticks > 1 {
		unit = fmt.Sprintf("%s/%.9g", unit, c.ticks)
	} else if c.ticks < 1 {
		unit = fmt.Sprintf("%.9g %s", 1/c.ticks, unit)
	}
	switch {
	case c.unit == 0:
		return "a number of an unknown unit"
	case !c.isDated():
		return "elapsed time in " + unit
	case c.unit == sheetDay:
		return "a spreadsheet's date"
	default:
		return "Unix time in " + unit
	}
}

// Start writes the time of a row in ISO 8601, as far as the table gives it. It returns "" if that is not at all.
func (r *Reader) Start(at time.Duration) string {
	const layout = "2006-01-02T15:04:05.999999"
	c := r.clock
	if _, clock, _ := strings.Cut(r.pace.start, "T"); c == nil && r.pace.startDoubt != nil {
		return clock
	}
	if c == nil {
		return r.pace.start
	}
	if t, err := time.Parse(time.RFC3339, r.pace.start); err == nil {
		return t.Add(at + time.Duration(c.origin)*time.Microsecond).Format(time.RFC3339Nano)
	}
	switch t := time.UnixMicro(c.epoch()).Add(at).In(time.FixedZone("", int(c.first.offset/second))); {
	case !c.started || c.count > 0 && !c.isDated() || c.doubt() != nil || c.short.count > 0 && c.unit != time.Minute:
		return ""
	case !r.IsDated() || !c.calendar.startIsSure():
		return t.Format("15:04:05.999999")
	case c.count > 0 && c.unit != sheetDay, c.first.zoned && c.first.zoneName == "":
		return t.Format(layout + "Z07:00")
	default:
		return t.Format(layout)
	}
}
