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
// with an unusual number of values is held until more like it follow.
type columns struct {
	headers []header
	labels  []string
	named   bool // by a header
	settled bool // a line has come since the port was opened, so more text is not a header
	held    []Line
}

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
	if len(c.held) > 0 && len(c.held[0].Values) != width {
		dropped = c.forget()
	}
	c.held = append(c.held, line)
	need := firstRun
	if others {
		need = laterRun
	}
	if width != len(c.labels) && len(c.held) < need {
		return nil, dropped
	}
	c.name(width, line.separator)
	ready, c.held, c.headers, c.settled = c.held, nil, nil, true
	for _, line := range ready {
		for i, v := range line.Values {
			line.Values[i] = labelled(c.labels[i], v)
		}
		line.heedFlags()
	}
	return ready, dropped
}

func (c *columns) forget() (dropped int) {
	dropped, c.held = len(c.held), nil
	return dropped
}

// name prefers the latest header with the line's own separator.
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
