package table

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
)

// A live table has no end at which to judge it, and must outlast any one row. So after its first
// lines, a row that cannot be read is an Error that the next call of Next goes on from.

// garbled stands for a line that is not text, so that it is counted among those that are no readings.
const garbled = "\uFFFD"

// isLive reports whether rows are being read as they come.
func (r *Reader) isLive() bool { return r.options.Live && !r.preview }

// nextLiveRecord is nextRecord for lines that may be garbled. A quoted field runs on only over
// lines that have come already, and if it is not closed there, each is a record of its own.
func nextLiveRecord(lines *textfile.Lines) (records []record, err error) {
	text, err := lines.Next()
	if errors.Is(err, textfile.ErrNotUTF8) { // The row's other cells can still be read.
		err = nil
	}
	if textfile.IsBadLine(err) {
		return nil, &Error{lines.Number(), err}
	}
	if err != nil {
		return nil, err
	}
	whole := record{line: lines.Number(), text: text}
	records = []record{whole}
	for opensQuote(whole.text) {
		if !lines.Ready() || len(records) > maxQuotedLines {
			return records, nil
		}
		if text, err = lines.Next(); err != nil {
			text = garbled
		}
		records = append(records, record{line: lines.Number(), text: text})
		whole.text += " " + text
		whole.joined = true
	}
	return []record{whole}, nil
}

// nextHeadRecords reads on among the first lines. A live table outlasts a garbled one, unless it is the very first.
func nextHeadRecords(lines *textfile.Lines, live, isFirst bool) ([]record, error) {
	if !live {
		r, err := nextRecord(lines)
		return []record{r}, err
	}
	records, err := nextLiveRecord(lines)
	if textfile.IsBadLine(err) && !isFirst {
		return []record{{line: lines.Number(), text: garbled}}, nil
	}
	return records, err
}

// namesTime reports whether a line has the label of the time column, as the header of another table would.
func (r *Reader) namesTime(used []string) bool {
	return r.clock != nil && slices.ContainsFunc(used, func(field string) bool { return strings.EqualFold(field, r.clock.column.Label) })
}

// isOtherOwner reports whether the row is of another wearer or sensor than those before it.
func (r *Reader) isOtherOwner() bool {
	owner := fieldAt(r.fields, r.owner-1)
	return owner != "" && r.lastOwner != "" && owner != r.lastOwner
}

// TakeAmbiguous reports whether the last row's number in a column has a mark that could be
// decimal or group thousands. It forgets that number, so that later rows are judged afresh.
func (r *Reader) TakeAmbiguous(column int) (ambiguous bool) {
	own := &r.marks[column]
	if own.unsure[point].line != r.row.Line && own.unsure[comma].line != r.row.Line {
		return false
	}
	r.judgeMarks(func(_ Column, m *marks, k mark, groups, sure bool) {
		// If the mark has only now turned out to group thousands, the number was misread.
		if m == own && m.unsure[k].line == r.row.Line && (!sure || groups != m.groups[k]) {
			ambiguous = true
			m.groups[k] = groups
			m.unsure[k] = example{}
		}
	})
	return ambiguous
}

// SettleTime is Settle for the times alone. If later rows are then read otherwise, the clock seems to step.
func (r *Reader) SettleTime() {
	if r.clock != nil {
		r.clock.settle()
	}
}

// Date returns the date of a row, if the table has dates. One with no zone is taken to be in local.
func (r *Reader) Date(row *Row, local *time.Location) (t time.Time, zoned, ok bool) {
	c := r.clock
	if c == nil || r.relative {
		return t, false, false
	}
	micros, dated := c.epoch()
	// A board counts from 1970 until it has learned the time.
	t = time.UnixMicro(micros).Add(row.stamp).UTC()
	if !dated && (c.count == 0 || unixUnit(float64(t.Unix())) != time.Second) {
		return time.Time{}, false, false
	}
	_, knownZone := zoneOffset(c.first.zoneName)
	if c.count > 0 && c.unit != 24*time.Hour || c.first.zoned && (c.first.zoneName == "" || knownZone) {
		return t, true, true
	}
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), local), false, true
}
