package table

import "time"

// isLive reports whether rows are being read as they come.
func (r *Reader) isLive() bool { return r.options.Live && !r.preview }

// TakeAmbiguous reports whether the latest row's number in a column has a mark that could be decimal or group
// thousands. It forgets that number, so that later rows are judged afresh.
func (r *Reader) TakeAmbiguous(column int) (ambiguous bool) {
	own := &r.marks[column]
	if own.unsure[point].line != r.row.Line && own.unsure[comma].line != r.row.Line {
		return false
	}
	for _, v := range r.judgeMarks() {
		// If the mark has only now turned out to group thousands, the number was misread.
		if v.marks == own && v.example.line == r.row.Line && (!v.sure || v.groups != own.groups[v.mark]) {
			own.groups[v.mark] = v.groups
			own.unsure[v.mark] = tally{}
			return true
		}
	}
	return false
}

// SettleTime is Settle for the times alone. If later rows are then read differently, the clock seems to step.
func (r *Reader) SettleTime() (changed bool) { return r.clock != nil && r.clock.settle() }

// Date returns the date of a row, if the table has dates. One with no zone is taken to be in local.
func (r *Reader) Date(row *Row, local *time.Location) (t time.Time, zoned, ok bool) {
	c := r.clock
	if c == nil || r.yearless {
		return t, false, false
	}
	// A board counts from 1970 until it has learned the time, so a later row may be dated although the first is not.
	t = time.UnixMicro(c.epoch()).Add(row.stamp).UTC()
	if !c.isDated() && (c.count == 0 || unixUnit(float64(t.Unix())) != time.Second) {
		return time.Time{}, false, false
	}
	if _, knownZone := zoneOffset(c.first.zoneName); c.count > 0 && c.unit != sheetDay || c.first.zoned && knownZone {
		return t, true, true
	}
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), local), false, true
}
