package table

import (
	"fmt"
	"slices"
	"strings"
)

// reason is why a line is worth a mention. Those before short are skipped for it.
type reason int

const (
	comments reason = iota
	emptyRows
	headers
	summaries
	untimed
	unnamed
	events
	foreign
	trailer
	short
	joined
	lost
	turns
	reasons
)

func (why reason) String() string {
	return [reasons]string{
		"comments", "empty rows", "lines that repeat the header or the settings", "summary rows", "rows with no time", "rows that name no signal",
		"gaps and alarms", "lines under a header with other columns", "lines after the last reading",
		"short rows, whose last values count as missing", "rows that a quoted field carries over several lines",
		"jumps of the sample counter, which count as gaps in time", "rows of empty cells, which take their turn as missing values",
	}[why]
}

// tally counts lines of one kind.
type tally struct {
	count int
	first example
}

func (t *tally) add(line int, text string) {
	t.count++
	t.first.keep(line, text)
}

func (t *tally) note(what string) []string {
	switch text := strings.Trim(t.first.text, usualSeparators+" "); {
	case t.count == 0:
		return nil
	case text == "":
		return []string{fmt.Sprintf("%s: %d, the first at line %d", what, t.count, t.first.line)}
	default:
		return []string{fmt.Sprintf("%s: %d, the first at line %d (%.40q)", what, t.count, t.first.line, text)}
	}
}

func (r *Reader) skip(why reason, rec record) (ok bool, err error) {
	r.counts[why].add(rec.line, rec.text)
	if r.isLive() && r.options.Skipped != nil && why > headers {
		r.options.Skipped(why.String(), rec.line)
	}
	return false, nil
}

// suspect skips a line as a trailer. If a reading follows, it was a fault instead.
func (r *Reader) suspect(rec record, fault error) (ok bool, err error) {
	switch {
	case r.isLive():
		return false, &Error{rec.line, fault}
	case r.options.Live: // the first lines are read again, and it is reported then
		return false, nil
	}
	if r.fault == nil {
		r.fault = &Error{rec.line, fault}
	}
	if r.counts[trailer].count >= min(maxTrailer, max(r.readings, 3)) {
		return false, r.fault
	}
	return r.skip(trailer, rec)
}

// maxTrailer is how many lines that look like readings, but cannot be read, may end a table.
const maxTrailer = 50

// screen finds the lines that are no readings, though they may have a time.
func (r *Reader) screen(used []string, line int) (why reason, skip bool) {
	first := slices.IndexFunc(used, func(field string) bool { return field != "" })
	lead := used[first]
	if r.foreign && r.foreignWidth > 0 && len(used) > r.foreignWidth {
		r.foreign = false
	}
	if isDigit(lead[0]) && !r.foreign && r.event == 0 {
		return untimed, len(r.fields) == 1 && r.clock != nil
	}
	inValues := r.kindOf(first) != text && first+1 != r.name
	switch {
	case r.repeatsHeader(used):
		if r.foreign = false; r.counts[trailer].count < 10 && r.readings > 0 { // files that were joined each have a trailer
			r.counts[untimed].merge(&r.counts[trailer])
			r.fault = nil
		}
		return headers, true
	case r.foreign:
		return foreign, true
	case fieldAt(used, r.event-1) != "":
		return events, true
	case len(r.fields) == 1 && r.clock != nil:
		return untimed, true
	case lead[0] == '-' || !inValues && (first+1 == r.name || r.clock != nil && r.clock.count == 0):
	case isSummary(lead) && (inValues || first == 0 && r.readings > 0 && !isSummary(r.firstLead)):
		return summaries, true
	case inValues && slices.Contains(r.settings, lead) && !r.absent.isWord(lead):
		return headers, true
	}
	if r.readings == 0 {
		r.firstLead = strings.Clone(lead)
	}
	if r.options.Live { // a remark that looks like a header must not silence all that follows
		r.foreign = r.isOtherHeader(used) && r.namesTime(used)
		return foreign, r.foreign
	}
	if r.foreign, r.foreignWidth = r.isOtherHeader(used), 0; !r.foreign && line > r.lastLine+1 && r.couldBeHeader(used) {
		r.foreign, r.foreignWidth = true, len(used)
	}
	return foreign, r.foreign
}

func (r *Reader) repeatsHeader(used []string) bool {
	return slices.ContainsFunc(r.repeats, func(fields []string) bool { return slices.EqualFunc(fields, used, strings.EqualFold) })
}

// isSetting finds a line such as "Rows,42", whose value happens to stand in the column of times.
func (r *Reader) isSetting(used []string, group int) bool {
	if len(used) != 2 || r.width < 3 || r.clock == nil || r.clock.count != 2 || classify(used[0], &r.absent).kind != text {
		return false
	}
	return r.kindOf(0) == numeric || len(r.fields) < r.least && (r.name != 1 || group < 0)
}

func (t *tally) merge(other *tally) {
	if t.count == 0 {
		t.first = other.first
	}
	t.count, *other = t.count+other.count, tally{}
}

// isOtherHeader reports whether a line is the header of a table whose columns are not these.
func (r *Reader) isOtherHeader(used []string) bool {
	if len(used) < 2 || r.readings == 0 || slices.ContainsFunc(used, func(field string) bool { return field != "" && isDigit(field[0]) }) {
		return false
	}
	return slices.ContainsFunc(used, func(field string) bool {
		return field != "" && (slices.Contains(r.labels, field) || timeRank(field) == isTime)
	}) && !slices.ContainsFunc(used, func(field string) bool { return classify(field, &r.absent).kind.isValue() })
}

// couldBeHeader reports whether a line has words, none twice, where the time and numbers should be.
func (r *Reader) couldBeHeader(used []string) bool {
	return len(used) >= 2 && r.readings > 0 && r.clock != nil && r.ruler == nil &&
		!slices.ContainsFunc(used, func(field string) bool { return classify(field, &r.absent).kind != text }) &&
		len(slices.Compact(slices.Clone(used))) == len(used)
}

func (r *Reader) takeEmpty(rec record) (ok bool, err error) {
	if r.clock == nil && r.name == 0 && (len(r.fields) > 1 || strings.Contains(rec.text, `"`)) {
		r.empty++
	}
	return r.skip(emptyRows, rec)
}

// repay puts a reading back, and gives the turn to an empty row that came before it.
func (r *Reader) repay(rec record) (ok bool, err error) {
	r.head = slices.Insert(slices.Clip(r.head), 0, rec)
	r.counts[turns].add(rec.line-r.empty, "")
	r.counts[emptyRows].count--
	r.empty--
	clear(r.row.Cells)
	clear(r.fields)
	named, group := r.groupOfRow()
	return r.admit(record{line: rec.line}, group, named)
}
