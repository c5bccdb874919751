package lines

import (
	"fmt"
	"slices"
)

const (
	// maxHeaders is how many lines are kept as the possible header.
	maxHeaders = 8
	// It takes this many lines in a row to establish a number of columns, and to change it.
	firstRun, laterRun = 2, 5
	// firstColumn is the label of the first of several that no header names.
	firstColumn = "value 1"
)

// columns labels Bare lines. Noise can drop a separator or a line's end, so a line
// with an unusual number of values waits until more like it follow.
type columns struct {
	headers []header
	labels  []string
	named   bool // by a header
	settled bool // a line has come since the port was opened, so more text is not a header
	pending []Line
}

// offer takes a line of text as a possible header, and reports whether it looks like one.
func (c *columns) offer(text string) (isHeader bool) {
	h, ok := parseHeader(text)
	if !ok {
		return false
	}
	// A board that was joined in mid-run may reset and name its columns. Other text between rows is a remark.
	if !c.settled || len(h.labels) != len(c.labels) || !c.named && h.separator != ' ' {
		c.headers = append(c.headers[max(len(c.headers)+1-maxHeaders, 0):], h)
	}
	return true
}

// take returns the lines that can now be labelled, and the number that never will be.
// A board that has other signals is less likely to mean a stray number.
func (c *columns) take(line Line, others bool) (ready []Line, dropped int) {
	width := len(line.Values)
	if len(c.pending) > 0 && len(c.pending[0].Values) != width {
		dropped = c.forget()
	}
	c.pending = append(c.pending, line)
	need := firstRun
	if others {
		need = laterRun
	}
	if width != len(c.labels) && len(c.pending) < need {
		return nil, dropped
	}
	c.name(width, line.separator)
	ready = c.pending
	*c = columns{labels: c.labels, named: c.named, settled: true}
	for _, line := range ready {
		for i, v := range line.Values {
			line.Values[i] = labelled(c.labels[i], v)
		}
		line.heedFlags()
	}
	return ready, dropped
}

// forget drops the lines that wait, and returns how many they were.
func (c *columns) forget() (dropped int) {
	dropped = len(c.pending)
	c.pending = nil
	return dropped
}

// name sets the labels for lines of some width. It prefers the latest header with the line's own separator, and
// numbers the columns if there is none.
func (c *columns) name(width int, separator byte) {
	for _, exact := range []bool{true, false} {
		for _, h := range slices.Backward(c.headers) {
			if len(h.labels) == width && (h.separator == separator || !exact && h.separator != ' ') {
				c.labels, c.named = h.labels, true
				return
			}
		}
	}
	if width != len(c.labels) {
		c.labels, c.named = nil, false
		for i := range width {
			c.labels = append(c.labels, fmt.Sprint("value ", i+1))
		}
	}
}

// Named returns a Bare line whose values have the labels of a header, which may be any earlier line, or else numbers.
func (l Line) Named(header string) Line {
	var c columns
	c.offer(Plain(header))
	c.name(len(l.Values), l.separator)
	for i, v := range l.Values {
		l.Values[i] = labelled(c.labels[i], v)
	}
	if first := &l.Values[0]; first.Label == firstColumn && len(l.Values) > 1 && (isUnix(first.Number) || isUnix(first.Number/1e3)) {
		*first = labelled("time", *first)
	}
	l.heedFlags()
	return l
}

// IsHeader reports whether a line may name the columns of Bare lines.
func IsHeader(text string) bool {
	h, ok := parseHeader(Plain(text))
	return ok && h.separator != ' '
}
