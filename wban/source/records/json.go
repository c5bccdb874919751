package records

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/wban/source/lines"
)

// These bound a document's lists, the members of their records, and how deep objects may lie in each other.
const maxLists, maxColumns, maxDepth = 256, 4096, 16

// IsDocument reports whether some first bytes are those of JSON that is not a board's lines, each of which is whole by itself.
func IsDocument(head []byte, piped bool) bool {
	decoded, _ := io.ReadAll(textfile.Decode(bytes.NewReader(head))) // Bytes in memory can always be read.
	text := strings.TrimSpace(string(decoded))
	if strings.IndexAny(text, "[{") != 0 {
		return false
	}
	first, rest, _ := strings.Cut(strings.ReplaceAll(text, "\r", "\n"), "\n")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), "\n")
	line := lines.Parse(first, nil)
	hasList := regexp.MustCompile(`\[\s*[{\[]`).MatchString(first)
	switch {
	case lines.IsExported(second), line.Format == lines.SenML:
		return false
	case piped && strings.HasSuffix(first, ",") && !hasList: // It may be a board's line that was cut short.
		return false
	case line.Format != "" || json.Valid([]byte(first)):
		return hasList && rest == "" && (!piped || line.Format == "")
	}
	return regexp.MustCompile(`^[\[{]\s*$|^\[\s*[{\[]|^\{\s*".*(\[\s*[{\[]|[\[{,]\s*$)`).MatchString(first)
}

// Document is JSON that has lists of records, at its top or inside objects. Its longest list is its table,
// together with any others whose records have the same members.
type Document struct {
	source io.ReadSeeker
	lists  []*list
	chosen []*list
}

// list is the records under one key.
type list struct {
	key     string
	records int
	columns []string // in the order in which they first came
	index   map[string]int
}

// cell is a member of a record. Its label has the keys of the objects that it lies in.
type cell struct{ label, text string }

// Survey reads a document through, to find its lists.
func Survey(source io.ReadSeeker) (*Document, error) {
	d := &Document{source: source}
	if err := d.walk(d.note); err != nil {
		return nil, err
	}
	d.lists = slices.DeleteFunc(d.lists, func(l *list) bool { return len(l.columns) == 0 })
	if len(d.lists) == 0 {
		return nil, errors.New(`this JSON has no list of records, such as [{"time": "2026-01-31T08:00:00Z", "hr": 72}]`)
	}
	longest := slices.MaxFunc(d.lists, func(a, b *list) int { return a.records - b.records })
	d.chosen = []*list{longest}
	for _, l := range d.lists {
		if l != longest && slices.Equal(slices.Sorted(maps.Keys(l.index)), slices.Sorted(maps.Keys(longest.index))) {
			d.chosen = append(d.chosen, l)
		}
	}
	return d, nil
}

func (d *Document) note(key string, record json.RawMessage) error {
	l := find(d.lists, key)
	if l == nil {
		l = &list{key: key, index: map[string]int{}}
		d.lists = append(d.lists, l)
	}
	l.records++
	for _, c := range flatten(nil, "", record, maxDepth) {
		if _, known := l.index[c.label]; !known {
			l.index[c.label] = len(l.columns)
			l.columns = append(l.columns, c.label)
		}
	}
	if len(d.lists) > maxLists || len(l.columns) > maxColumns {
		return fmt.Errorf("there are more than %d lists of records, or %d members in the records of one", maxLists, maxColumns)
	}
	return nil
}

func find(lists []*list, key string) *list {
	if at := slices.IndexFunc(lists, func(l *list) bool { return l.key == key }); at >= 0 {
		return lists[at]
	}
	return nil
}

// Skipped names the lists that are not in the table.
func (d *Document) Skipped() (phrases []string) {
	for _, l := range d.lists {
		if !slices.Contains(d.chosen, l) {
			phrases = append(phrases, fmt.Sprintf("the list %.60q, whose %d records have other members than those of the longest", l.key, l.records))
		}
	}
	return phrases
}

// IsSenML reports whether the document is a pack of RFC 8428.
func (d *Document) IsSenML() bool {
	has := func(labels ...string) bool {
		return slices.ContainsFunc(d.chosen[0].columns, func(column string) bool { return slices.Contains(labels, column) })
	}
	return d.chosen[0].key == "" && has("n", "bn") && has("v", "vb", "vs")
}

// WriteLines writes each record of a pack as a pack of its own, with the base fields that are in force for it.
func (d *Document) WriteLines(w io.Writer) error {
	out := newTableWriter(w)
	base := map[string]json.RawMessage{}
	err := d.walk(func(_ string, raw json.RawMessage) error {
		record := maps.Clone(base)
		if err := json.Unmarshal(raw, &record); err != nil {
			return errors.New("a record of the SenML pack is no object")
		}
		for _, field := range []string{"bn", "bt", "bu", "bv"} {
			if value, given := record[field]; given {
				base[field] = value
			}
		}
		return json.NewEncoder(out).Encode([]any{record})
	})
	return cmp.Or(err, out.Flush())
}

// WriteTable writes a line of labels, and a line for each record. With several lists, a last column has their keys.
func (d *Document) WriteTable(w io.Writer) error {
	out := newTableWriter(w)
	columns := d.chosen[0]
	row := make([]string, len(columns.columns))
	for i, label := range columns.columns {
		row[i] = shorten(label)
	}
	if len(d.chosen) > 1 {
		row = append(row, "signal")
	}
	if !strings.HasPrefix(row[0], "#") { // Records that are lists have no labels.
		_ = out.writeRow(row) // Flush reports a failure.
	}
	err := d.walk(func(key string, record json.RawMessage) error {
		if find(d.chosen, key) == nil {
			return nil
		}
		clear(row)
		if len(d.chosen) > 1 {
			row[len(row)-1] = key
		}
		for _, c := range flatten(nil, "", record, maxDepth) {
			row[columns.index[c.label]] = c.text
		}
		return out.writeRow(row)
	})
	return cmp.Or(err, out.Flush())
}

// shorten leaves out the keys that only wrap a value, as in "value.bpm" and "hr.value".
func shorten(label string) string {
	keys := strings.Split(label, ".")
	named := slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		return slices.Contains([]string{"value", "values", "data", "fields"}, key)
	})
	if len(named) == 0 {
		return keys[len(keys)-1]
	}
	return strings.Join(named, ".")
}
