package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Kind is what a cell holds.
type Kind uint8

// The kinds.
const (
	Missing Kind = iota
	Number
	Text
)

// Cell is one value.
type Cell struct {
	Kind  Kind
	Value float64
	Text  string
}

// numbers reads cells, and watches that the table has one decimal mark.
type numbers struct {
	missingWords  []string
	missingValues []float64

	// usual is the decimal mark that the separator implies, and proven is set once a
	// value such as 36,5 shows that the other mark is the table's.
	usual        string
	proven       bool
	point, comma string // the latest values with each mark
	// unsure is the first value, such as 1,234, whose mark could group thousands.
	unsure Error
}

func newNumbers(separator rune, missing []string) numbers {
	n := numbers{usual: ".", missingWords: []string{"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?"}}
	if separator == ';' {
		n.usual = ","
	}
	for _, word := range missing {
		if v, ok := parseNumber(strings.TrimSpace(word)); ok {
			n.missingValues = append(n.missingValues, v)
		} else {
			n.missingWords = append(n.missingWords, strings.ToLower(strings.TrimSpace(word)))
		}
	}
	return n
}

// parseNumber reads a finite decimal number, with a point or a comma.
func parseNumber(text string) (float64, bool) {
	text = strings.Replace(strings.Replace(text, ",", ".", 1), "\u2212", "-", 1)
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil && !math.IsNaN(v) && !math.IsInf(v, 0) && !strings.ContainsAny(text, "xX_")
}

func looksNumeric(text string) bool {
	_, ok := parseNumber(text)
	return ok
}

func (n *numbers) parse(text string, line int) (Cell, error) {
	v, ok := parseNumber(text)
	switch {
	case ok && slices.Contains(n.missingValues, v), !ok && n.isMissing(text):
		return Cell{Kind: Missing}, nil
	case !ok:
		return Cell{Kind: Text, Text: text}, nil
	}
	return Cell{Kind: Number, Value: v, Text: text}, n.watchMark(text, line)
}

// watchMark notes which decimal mark a cell uses, if it is a number.
func (n *numbers) watchMark(text string, line int) error {
	at := strings.IndexAny(text, ".,")
	if at < 0 || !looksNumeric(text) {
		return nil
	}
	if text[at] == ',' {
		n.comma = text
	} else {
		n.point = text
	}
	if n.point != "" && n.comma != "" {
		return fmt.Errorf("the table has both %q and %q, so one mark may group thousands; %s", n.point, n.comma, markAdvice)
	}
	whole := strings.TrimLeft(text[:at], "+-")
	switch grouped := len(text)-at == 4 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0'; {
	case text[at:at+1] == n.usual:
	case !grouped:
		n.proven = true
	case n.unsure.Err == nil:
		n.unsure = Error{line, fmt.Errorf("the mark in %q could be decimal or group thousands; %s", text, markAdvice)}
	}
	return nil
}

const markAdvice = "save it with commas between fields, decimal points, and no grouping"

func (n *numbers) doubt() error {
	if n.unsure.Err == nil || n.proven {
		return nil
	}
	return &n.unsure
}

// isMissing reports whether a cell says, in a word, that it has no value.
func (n *numbers) isMissing(text string) bool {
	return slices.Contains(n.missingWords, strings.ToLower(text))
}
