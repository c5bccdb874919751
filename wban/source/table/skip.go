package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// maxTrailer is how many lines that look like readings, but cannot be read, may end a table.
	maxTrailer = 50
	// maxInnerTrailer is how many such lines may end each of several files that were joined.
	maxInnerTrailer = 9
)

// errSkipped tells Reader.Next to go on with the next record.
var errSkipped = errors.New("the line is no reading")

// reason is why a line is mentioned to the user. Those before short are skipped, and the others are warnings.
type reason int

const (
	comments reason = iota
	empty
	headers
	summaries
	untimed
	unnamed
	events
	otherTable
	trailer
	untimedLists
	short
	joined
	lost
	turns
	parted
	reasons
)

func (why reason) String() string {
	return [reasons]string{
		"comments", "empty rows", "lines that repeat the header or the settings", "summary rows", "rows with no time", "rows that name no signal",
		"gaps and alarms", "lines under a header with other columns", "lines after the last reading", "lists of samples with no times",
		"short rows, whose last values count as missing", "rows that a quoted field carries over several lines",
		"jumps of the sample counter, which count as gaps in time", "rows of empty cells, which take their turn as missing values",
		"rows with several numbers in a cell, of which the second and later are signals of their own",
	}[why]
}

// tally counts lines or cells of one kind, and remembers the first.
type tally struct {
	count int
	line  int
	text  string
}

func (t *tally) add(line int, text string) {
	if t.line == 0 {
		t.line, t.text = line, strings.Clone(text[:min(len(text), maxLabel)])
	}
	t.count++
}

// note returns a phrase for the user, or none if nothing was counted.
func (t *tally) note(what string) []string {
	if t.count == 0 {
		return nil
	}
	phrase := fmt.Sprintf("%s: %d, the first at line %d", what, t.count, t.line)
	if text := strings.Trim(t.text, usualSeparators+" "); text != "" {
		phrase += fmt.Sprintf(" (%.40q)", text)
	}
	return []string{phrase}
}

// note counts the present line.
func (r *Reader) note(why reason) { r.counts[why].add(r.rec.line, r.rec.text) }

// skip counts the present line, and returns errSkipped.
func (r *Reader) skip(why reason) error {
	r.note(why)
	if r.isLive() && r.options.Skipped != nil && why > headers {
		r.options.Skipped(why.String(), r.rec.line)
	}
	return errSkipped
}

// suspect handles a line that looks like a reading, and has a fault. In a file it is skipped as a trailer, and the
// fault is returned if a reading follows or the trailer grows too long.
func (r *Reader) suspect(format string, args ...any) error {
	switch fault := faultAt(r.rec.line, format, args...); {
	case r.isLive():
		return fault
	case r.options.Live: // The head is read again after the preview, and the fault is reported then.
		return errSkipped
	case r.fault == nil:
		r.fault = fault
	}
	if r.counts[trailer].count >= min(maxTrailer, max(r.readings, 3)) {
		return r.fault
	}
	return r.skip(trailer)
}

// screen skips a line that is no reading, even if it has a time. It returns nil for any other line.
func (r *Reader) screen(used []string) error {
	if len(used) == 0 {
		if r.clock == nil && r.name == 0 && (len(r.fields) > 1 || strings.Contains(r.rec.text, `"`)) {
			r.emptyRows++
		}
		return r.skip(empty)
	}
	if r.otherFields > 0 && len(used) > r.otherFields {
		r.inOtherTable = false
	}
	first := slices.IndexFunc(used, func(field string) bool { return field != "" })
	isPlain := isDigit(used[first][0]) && !r.inOtherTable && r.event == 0 // as nearly every row is
	switch {
	case !isPlain && r.repeatsHeader(used):
		r.startJoinedFile()
		return r.skip(headers)
	case r.inOtherTable:
		return r.skip(otherTable)
	case r.event.in(used) != "":
		return r.skip(events)
	case len(r.fields) == 1 && r.clock != nil:
		return r.skip(untimed)
	case isPlain:
		return nil
	}
	return r.screenText(used, first)
}

// screenText is screen for a line whose first field that is not empty is no plain number.
func (r *Reader) screenText(used []string, first int) error {
	lead := used[first]
	isText := get(r.kinds, first) == text
	switch {
	case lead[0] == '-', first == r.name.index(), isText && r.clock != nil && r.clock.count == 0:
	case isSummary(lead) && (!isText || first == 0 && r.readings > 0 && !isSummary(r.firstLead)):
		return r.skip(summaries)
	case !isText && slices.Contains(r.settings, lead) && !r.absent.isWord(lead):
		return r.skip(headers)
	}
	switch {
	case r.readings == 0:
		r.firstLead = strings.Clone(lead)
		return nil
	case r.isOtherHeader(used):
		r.otherFields = 0
	case r.mayBeOtherHeader(used):
		r.otherFields = len(used)
	default:
		return nil
	}
	r.inOtherTable = true
	return r.skip(otherTable)
}

func (r *Reader) repeatsHeader(used []string) bool {
	return slices.ContainsFunc(r.lines, func(fields []string) bool { return slices.EqualFunc(fields, used, strings.EqualFold) })
}

// startJoinedFile is called where the header comes again. The suspect lines before it were that file's trailer.
func (r *Reader) startJoinedFile() {
	r.inOtherTable = false
	ending := r.counts[trailer]
	if ending.count > 0 && ending.count <= maxInnerTrailer && r.readings > 0 {
		r.counts[untimed].add(ending.line, ending.text)
		r.counts[untimed].count += ending.count - 1
		r.counts[trailer] = tally{}
		r.fault = nil
	}
}

// isSetting finds a line such as "Rows,42", whose value happens to stand in the column of times.
func (r *Reader) isSetting(used []string, group int) bool {
	return len(used) == 2 && r.maxFields >= 3 && r.timing().count == 2 && r.absent.classify(used[0]) == text &&
		(r.kinds[0] == numeric || len(r.fields) < r.minFields && (r.name != 1 || group < 0))
}

// isOtherHeader reports whether a line is surely the header of another table: it has no values, and has a label of
// this table or of a time. In a live table it must have this table's time, so that a remark cannot silence all
// that follows.
func (r *Reader) isOtherHeader(used []string) bool {
	isKnown := func(field string) bool {
		if r.options.Live {
			return r.clock != nil && field != "" && strings.EqualFold(field, r.clock.column.Label)
		}
		return field != "" && (slices.Contains(r.labels, field) || namesTime(field))
	}
	isLabel := func(field string) bool { return field == "" || !isDigit(field[0]) }
	return len(used) >= 2 && every(used, isLabel) && slices.ContainsFunc(used, isKnown) && !slices.ContainsFunc(used, isValue)
}

// mayBeOtherHeader reports whether a line that stands apart from a file's readings has only words, and none twice running.
func (r *Reader) mayBeOtherHeader(used []string) bool {
	return !r.options.Live && r.rec.line > r.lastLine+1 && len(used) >= 2 && r.clock != nil && r.ruler == nil &&
		every(used, func(field string) bool { return r.absent.classify(field) == text }) &&
		len(slices.Compact(slices.Clone(used))) == len(used)
}
