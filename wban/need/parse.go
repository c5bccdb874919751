package need

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const (
	maxText  = 512
	examples = `"no older than 420s, 90% of the time", "within 3 bpm, 90% of the time" or "deadline 2s, price 1, penalty 0.5, cost 0.1"`
)

// Parse reads a need. Case, spaces and the order of the clauses do not matter.
func Parse(text string) (Need, error) {
	parts, err := split(text)
	if err != nil {
		return Need{}, err
	}
	var n Need
	all := clauses(&n)
	said := make([]string, len(all))
	for _, part := range parts {
		i, _ := find(all, part)
		switch {
		case i < 0:
			continue
		case said[i] != "":
			return Need{}, fmt.Errorf("%q and %q say the same thing: keep one", said[i], part)
		case all[i].role == picks && n.Method != "":
			return Need{}, fmt.Errorf("%q would be a second need, beside one for %s: a stream has only one", part, n.Method)
		case all[i].role == picks:
			n = defaults(all[i].methods[0])
		}
		said[i] = part
	}
	if n.Method == "" {
		return Need{}, fmt.Errorf("%q gives no age, tolerance or deadline: write a need such as %s", text, examples)
	}
	for _, part := range parts {
		i, value := find(all, part)
		if i < 0 || !all[i].isFor(n.Method) {
			return Need{}, fmt.Errorf("%q is no clause of %s, which takes %s", part, n.Method, samples(all, n.Method))
		}
		if err := all[i].value.Set(value); err != nil {
			return Need{}, fmt.Errorf("%q: %w, as in %s", part, err, all[i].sample())
		}
	}
	return n, nil
}

// split cuts a need into clauses, with single spaces between their words.
func split(text string) ([]string, error) {
	if len(text) > maxText {
		return nil, fmt.Errorf("a need has at most %d bytes, and this has %d", maxText, len(text))
	}
	if regexp.MustCompile(`\d,\d`).MatchString(text) {
		return nil, fmt.Errorf("%q has a comma between digits: write decimals with a point, and put a space after a clause's comma", text)
	}
	text = strings.TrimSuffix(strings.Join(strings.Fields(text), " "), ".")
	// "90% of the time" is a clause of its own, with or without its comma.
	text = regexp.MustCompile(`(?i)(?:^| )(?:for )?(?:at least )?([\d.]+ ?(?:%|percent) of )`).ReplaceAllString(text, ",$1")
	var parts []string
	for _, part := range regexp.MustCompile(`(?i)[,;]| and `).Split(text, -1) {
		part = strings.TrimSpace(part)
		if regexp.MustCompile(`^[\d.]+ ?%$`).MatchString(part) {
			part += " of the time"
		}
		if part != "" {
			parts = append(parts, part)
		}
	}
	if len(parts) == 0 {
		return nil, errors.New("the need is empty: write one such as " + examples)
	}
	return parts, nil
}

// find returns the index of the clause that text says, or -1, and the text of its value.
func find(all []clause, text string) (int, string) {
	for i, c := range all {
		if value, ok := c.match(text); ok {
			return i, value
		}
	}
	return -1, ""
}

func samples(all []clause, m Method) string {
	var list []string
	for _, c := range all {
		if c.isFor(m) {
			list = append(list, c.sample())
		}
	}
	return strings.Join(list, ", ")
}
