package intake

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// Package lines reads one short line at a time. This file cuts a message into such lines, so that its layout
// and its length do not matter, and so that a bad record costs no other.

// maxSenMLTime is the year 2096. A later time is most likely in milliseconds.
const maxSenMLTime = 4e9

// record is one line's worth of a message, or why there is none.
type record struct {
	number int
	text   string
	err    error
}

type object map[string]json.RawMessage

// opensDocument matches a first line after which a JSON document goes on.
var opensDocument = regexp.MustCompile(`^\s*([{[][ \t]*[\r\n]|\[\s*\{[^\r\n]*[^\]\s][ \t]*[\r\n])`)

// records yields those of a message.
func records(message []byte) iter.Seq[record] {
	return func(yield func(record) bool) {
		message, _ = io.ReadAll(textfile.Decode(bytes.NewReader(message))) // What cannot be decoded is replaced, and is no error.
		var document bytes.Buffer
		if json.Compact(&document, message) == nil {
			yieldLine(0, document.String(), yield)
			return
		}
		if opensDocument.Match(message) { // Its lines mean nothing by themselves, since one may lean on another's base time.
			yield(record{number: 1, err: syntaxError(message)})
			return
		}
		number := 0
		text := strings.ReplaceAll(strings.ReplaceAll(string(message), "\r\n", "\n"), "\r", "\n")
		for line := range strings.Lines(text) {
			number++
			line = strings.TrimSpace(line)
			if line != "" && !yieldLine(number, line, yield) {
				return
			}
		}
	}
}

func syntaxError(message []byte) error {
	err := json.Unmarshal(message, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(message[:syntax.Offset], []byte("\n"))
		return fmt.Errorf("the JSON breaks in line %d, so none of it is read: %w", line, err)
	}
	return err
}

// yieldLine yields a line, or each element if it is an array of objects. Number is 0 if the line is the whole message.
func yieldLine(number int, line string, yield func(record) bool) bool {
	var elements []json.RawMessage
	isArray := json.Unmarshal([]byte(line), &elements) == nil
	if !isArray || !slices.ContainsFunc(elements, func(e json.RawMessage) bool { return e[0] == '{' }) {
		var members object
		if json.Unmarshal([]byte(line), &members) != nil || !members.isSenML() {
			return yield(record{number: max(number, 1), text: line})
		}
		elements = []json.RawMessage{[]byte(line)}
	}
	base := object{}
	for i, element := range elements {
		r := record{number: cmp.Or(number, i+1), text: string(element)}
		var members object
		switch {
		case element[0] != '{' || json.Unmarshal(element, &members) != nil:
			r.err = fmt.Errorf("%.40s is no JSON object", element)
		case len(base) > 0 || members.isSenML():
			r.text, r.err = resolve(base, members)
		}
		if (r.text != "" || r.err != nil) && !yield(r) {
			return false
		}
	}
	return true
}

// isSenML reports whether an object has a base field of SenML, or its field for a name.
func (o object) isSenML() bool {
	return o["bn"] != nil || o["bt"] != nil || o["bu"] != nil || bytes.HasPrefix(o["n"], []byte(`"`))
}

// resolve takes a SenML record's base fields into base, and returns a pack of that record alone. The
// text is empty if the record has nothing but base fields.
func resolve(base, members object) (string, error) {
	for _, key := range []string{"bn", "bt", "bu", "bv", "bver"} {
		if value, has := members[key]; has {
			base[key] = value
			delete(members, key)
		}
	}
	if len(members) == 0 {
		return "", nil
	}
	maps.Copy(members, base)
	pack, err := json.Marshal([]object{members})
	if err != nil {
		return "", err
	}
	var fields [1]struct {
		BaseTime float64  `json:"bt"`
		Time     float64  `json:"t"`
		Value    *float64 `json:"v"`
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(pack, &fields)); ok {
		return "", fmt.Errorf("in SenML %q must be a number, and this is %.40s", wrong.Field, members[wrong.Field])
	}
	if seconds := fields[0].BaseTime + fields[0].Time; math.Abs(seconds) >= maxSenMLTime {
		return "", fmt.Errorf("the time %.0f is out of range; SenML counts seconds, and not milliseconds", seconds)
	}
	return string(pack), nil
}
