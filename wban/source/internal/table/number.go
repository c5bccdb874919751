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

	commaIsDecimal bool // shown by a value such as 36,5, or implied by semicolons
	point, comma   string
	// unsure is the first value, such as 1,234, whose comma could group thousands.
	unsure Error
}

func newNumbers(separator rune, missing []string) numbers {
	n := numbers{commaIsDecimal: separator == ';', missingWords: []string{"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?"}}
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
	case ok && slices.Contains(n.missingValues, v), !ok && slices.Contains(n.missingWords, strings.ToLower(text)):
		return Cell{Kind: Missing}, nil
	case !ok:
		return Cell{Kind: Text, Text: text}, nil
	}
	if whole, fraction, hasComma := strings.Cut(text, ","); hasComma {
		n.comma, whole = text, strings.TrimLeft(whole, "+-")
		if grouped := len(fraction) == 3 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0'; !grouped {
			n.commaIsDecimal = true
		} else if n.unsure.Err == nil {
			n.unsure = Error{line, fmt.Errorf("the comma in %q could be a decimal mark or group thousands; save the table with decimal points and no grouping", text)}
		}
	} else if strings.Contains(text, ".") {
		n.point = text
	}
	if n.point != "" && n.comma != "" {
		return Cell{}, fmt.Errorf("the table has both %q and %q, so one mark may group thousands; save it with decimal points and no grouping", n.point, n.comma)
	}
	return Cell{Kind: Number, Value: v}, nil
}

// doubt returns what the whole table has left ambiguous.
func (n *numbers) doubt() error {
	if n.unsure.Err == nil || n.commaIsDecimal {
		return nil
	}
	return &n.unsure
}
