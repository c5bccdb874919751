package export

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
)

const (
	// The signals' columns lie between these two.
	timeColumn, eventsColumn = "time", "events"
	eventSeparator           = " | "
	// endOfRow marks the spool's entry that has a row's events. No mean has these bits, which are those of an infinity.
	endOfRow = 0x7FF << 52
)

// table is the file format of a wide export.
type table interface {
	begin(signals []string) error
	// add takes a value for each signal, which is NaN for an empty cell. It does not keep the slice.
	add(at time.Time, values []float64, events string) error
	Close() error
}

// finish writes the table.
func (w *wideWriter) finish() error {
	if err := w.endRow(); err != nil {
		return err
	}
	sorted := slices.SortedFunc(slices.Values(w.columns), func(a, b *column) int {
		return cmp.Or(strings.Compare(a.stream.String(), b.stream.String()), strings.Compare(a.unit, b.unit))
	})
	places := make([]int, len(sorted))
	for place, c := range sorted {
		places[binary.BigEndian.Uint16([]byte(c.number))] = place
		if c.outOfRange > 0 && w.Note != nil {
			w.Note(fmt.Sprintf("%s: %d of its samples are beyond the meter's range; their cells are empty, and the column %q names them", c.stream, c.outOfRange, eventsColumn))
		}
	}
	if err := w.table.begin(columnNames(w.Prefix, sorted)); err != nil {
		return err
	}
	if err := w.writeRows(places); err != nil {
		return err
	}
	return w.table.Close()
}

// writeRows copies the spool to the table, with a row for each empty interval too. Places has each column's, by its number.
func (w *wideWriter) writeRows(places []int) error {
	empty := slices.Repeat([]float64{math.NaN()}, len(places))
	values := slices.Clone(empty)
	r := w.spool.replay()
	due := r.at
	for ; !r.ended; r.next() {
		if r.word != endOfRow {
			values[places[binary.BigEndian.Uint16(r.text)]] = r.value()
			continue
		}
		for ; w.Every > 0 && due < r.at; due += w.Every.Microseconds() {
			if err := w.table.add(time.UnixMicro(due), empty, ""); err != nil {
				return err
			}
		}
		if err := w.table.add(time.UnixMicro(r.at), values, string(r.text)); err != nil {
			return err
		}
		copy(values, empty)
		due = r.at + w.Every.Microseconds()
	}
	return r.err
}

// columnNames gives each column the part of its stream's name after a prefix, and its unit, as in "chest/hr (bpm)".
// So a name does not depend on which other signals have samples. A name that is taken gets a number.
func columnNames(prefix ndn.Name, columns []*column) (names []string) {
	taken := map[string]bool{timeColumn: true, eventsColumn: true}
	for _, c := range columns {
		rest := c.stream[len(prefix):]
		if len(rest) == 0 {
			parent, _ := c.stream.CutLast()
			rest = c.stream[len(parent):]
		}
		signal, unit := strings.TrimPrefix(rest.String(), "/"), ""
		if c.unit != "" {
			unit = " (" + units.Printable(c.unit) + ")"
		}
		name := signal + unit
		for n := 2; taken[name]; n++ {
			name = fmt.Sprint(signal, "_", n, unit)
		}
		taken[name] = true
		names = append(names, name)
	}
	return names
}
