package records

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// maxRecord bounds a record, or any other single value, in bytes.
const maxRecord = 16 << 20

// walker goes through a document, and holds only one record in memory.
type walker struct {
	*json.Decoder
	input *io.LimitedReader
	visit func(key string, record json.RawMessage) error
}

// walk calls visit for each object or list that is in a list, with the keys that lead to the outer list.
func (d *Document) walk(visit func(key string, record json.RawMessage) error) error {
	if _, err := d.source.Seek(0, io.SeekStart); err != nil {
		return err
	}
	input := &io.LimitedReader{R: &nullForNaN{in: bufio.NewReader(textfile.Decode(d.source))}, N: maxRecord}
	w := walker{json.NewDecoder(input), input, visit}
	err := w.value("", maxDepth)
	for err == nil && w.More() { // Files may have been joined.
		err = w.value("", maxDepth)
	}
	_, isSyntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case input.N == 0:
		return fmt.Errorf("line %d: a record is larger than %d MiB", d.lineAt(w.InputOffset()), maxRecord>>20)
	case isSyntax:
		return fmt.Errorf("not valid JSON, in what starts at line %d: %w", d.lineAt(w.InputOffset()), err)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the JSON is cut short, after line %d", d.lineAt(w.InputOffset()))
	}
	return err
}

// lineAt returns the line of the first thing after an offset.
func (d *Document) lineAt(offset int64) int {
	_, _ = d.source.Seek(0, io.SeekStart) // This has worked before, and is only for a message.
	in := bufio.NewReader(textfile.Decode(d.source))
	for line := 1; ; offset-- {
		c, err := in.ReadByte()
		if err != nil || offset <= 0 && !strings.ContainsRune(" \t\r\n,", rune(c)) {
			return line
		}
		if c == '\n' {
			line++
		}
	}
}

func (w walker) value(key string, depth int) error {
	w.input.N = maxRecord
	token, err := w.Token()
	opening, isNested := token.(json.Delim)
	switch {
	case !isNested:
		return err
	case depth == 0:
		return fmt.Errorf("objects lie more than %d deep in each other", maxDepth)
	}
	for err == nil && w.More() {
		if opening == '[' {
			err = w.element(key)
		} else {
			err = w.member(key, depth)
		}
	}
	if err == nil {
		_, err = w.Token()
	}
	return err
}

func (w walker) member(key string, depth int) error {
	name, err := w.Token()
	if err != nil {
		return err
	}
	return w.value(join(key, fmt.Sprint(name)), depth-1)
}

func (w walker) element(key string) error {
	w.input.N = maxRecord
	var record json.RawMessage
	if err := w.Decode(&record); err != nil || record[0] != '{' && record[0] != '[' {
		return err
	}
	return w.visit(key, record)
}

func join(outer, key string) string { return strings.TrimPrefix(outer+"."+key, ".") }

// flatten appends the members of a valid record in their order. Those of a record that is a list are labelled #1, #2 and so on.
func flatten(cells []cell, label string, raw json.RawMessage, depth int) []cell {
	if raw[0] != '{' && (raw[0] != '[' || label != "") || depth == 0 {
		return append(cells, cell{label, textOf(raw)})
	}
	in := json.NewDecoder(bytes.NewReader(raw))
	_, _ = in.Token() // The record has been decoded once, so nothing here can fail.
	for n := 1; in.More(); n++ {
		var key json.Token = fmt.Sprint("#", n)
		if raw[0] == '{' {
			key, _ = in.Token()
		}
		var member json.RawMessage
		_ = in.Decode(&member)
		cells = flatten(cells, join(label, cmp.Or(fmt.Sprint(key), "_")), member, depth-1)
	}
	return cells
}

func textOf(raw json.RawMessage) (text string) {
	switch raw[0] {
	case '"':
		_ = json.Unmarshal(raw, &text) // It is a valid string.
		return text
	case 'n':
		return ""
	case '[', '{':
		var compact bytes.Buffer
		_ = json.Compact(&compact, raw) // It is valid.
		return compact.String()
	}
	return plainNumber(string(raw))
}
