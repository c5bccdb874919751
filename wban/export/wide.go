package export

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

const (
	// maxColumns bounds the signals of a wide table.
	maxColumns = 4096
	// maxEventBytes bounds the events of one row, so that they fit a spreadsheet's cell.
	maxEventBytes = 30_000
	// maxEmptyRows bounds the empty intervals, of which one sample with a wrong date could make billions.
	maxEmptyRows = 10_000_000
)

// WideOptions describe a table that has a column for each signal.
type WideOptions struct {
	// Prefix is left out of the columns' names.
	Prefix ndn.Name
	// Every, if not 0, makes a row for each interval of that length, with means. It must be whole microseconds.
	Every time.Duration
	// Note, if set, hears of each signal that has values beyond its meter's range.
	Note func(text string)
}

// wideWriter gathers one row at a time. Finished rows wait in a spool, since the columns are known only at the end.
type wideWriter struct {
	WideOptions
	table   table
	err     error
	columns []*column // in the order in which they appeared
	byName  map[trackName]*column
	// spool has an entry for each value, whose text is the column's number, and then one that ends the row.
	spool     *spool
	emptyRows int64
	texts     latestTexts

	// These describe the row that is being gathered.
	start      time.Time
	filled     []*column
	events     []string
	eventBytes int
	leftOut    int // events
}

// column is the samples of one stream in one unit.
type column struct {
	stream ndn.Name
	unit   string
	// number is its place in wideWriter.columns, as two bytes.
	number     string
	caveat     string
	outOfRange int

	// These are of the row that is being gathered. Beyond has the values that its events have named.
	tally
	beyond []string
}

func newWide(t table, options WideOptions) *wideWriter {
	return &wideWriter{WideOptions: options, table: t, byName: map[trackName]*column{}, texts: latestTexts{}}
}

func (w *wideWriter) Write(r Row) error {
	if w.err == nil {
		w.err = w.add(r)
	}
	return w.err
}

func (w *wideWriter) add(r Row) error {
	if err := w.moveTo(r.Time); err != nil {
		return err
	}
	if r.Event != "" {
		w.addEvent(eventText(r))
		return nil
	}
	if w.texts.changes(r) {
		w.addEvent(textEvent(r))
	}
	if r.Sample().IsText() {
		return nil
	}
	c, err := w.columnOf(r)
	if err != nil {
		return err
	}
	if c.count > 0 && w.Every == 0 {
		// A second sample of one signal at the same time gets a row of its own, so that none is lost.
		if err := w.endRow(); err != nil {
			return err
		}
	}
	w.addSample(c, r)
	return nil
}

// moveTo ends the row that is being gathered, unless a time belongs in it.
func (w *wideWriter) moveTo(at time.Time) (err error) {
	if w.spool == nil {
		w.start = at.Truncate(w.Every)
		w.spool, err = newSpool()
		return err
	}
	if at.Before(w.start.Add(max(w.Every, time.Microsecond))) {
		return nil
	}
	next := at.Truncate(w.Every)
	if w.Every > 0 {
		w.emptyRows += (next.UnixMicro()-w.start.UnixMicro())/w.Every.Microseconds() - 1
	}
	if w.emptyRows > maxEmptyRows {
		return fmt.Errorf("over %d rows would be empty, since there is nothing from %s to %s; use a longer --every, or --from and --to",
			maxEmptyRows, w.start.UTC().Format(time.RFC3339), next.UTC().Format(time.RFC3339))
	}
	err = w.endRow()
	w.start = next
	return err
}

func (w *wideWriter) columnOf(r Row) (*column, error) {
	if c := w.byName[trackName{string(r.Stream), r.Unit}]; c != nil {
		return c, nil
	}
	if len(w.columns) == maxColumns {
		return nil, fmt.Errorf("a wide table can have %d signals; export a longer prefix", maxColumns)
	}
	c := &column{stream: r.Stream, unit: r.Unit, number: string(binary.BigEndian.AppendUint16(nil, uint16(len(w.columns))))}
	w.columns = append(w.columns, c)
	w.byName[trackName{string(r.Stream), r.Unit}] = c
	return c, nil
}

func (w *wideWriter) addSample(c *column, r Row) {
	if c.count == 0 {
		w.filled = append(w.filled, c)
	}
	c.add(tallyOf(*r.Value))
	if r.Detail != c.caveat && r.Detail != "" {
		w.addEvent(fmt.Sprintf("%s: %s", c.stream, r.Detail))
	}
	c.caveat = r.Detail
	if r.Sample().InRange() {
		return
	}
	c.outOfRange++
	if text := r.Sample().Text(); w.eventBytes < maxEventBytes && !slices.Contains(c.beyond, text) {
		c.beyond = append(c.beyond, text)
		w.addEvent(fmt.Sprintf("%s out of range: %s", c.stream, text))
	}
}

func (w *wideWriter) addEvent(text string) {
	w.eventBytes += len(text) + len(eventSeparator)
	if w.eventBytes > maxEventBytes {
		w.eventBytes = maxEventBytes
		w.leftOut++
		return
	}
	w.events = append(w.events, text)
}

func (w *wideWriter) endRow() error {
	at := w.start.UnixMicro()
	for _, c := range w.filled {
		if err := w.spool.add(entry{at, math.Float64bits(c.mean())}, c.number); err != nil {
			return err
		}
		c.tally = tally{}
		c.beyond = nil
	}
	if w.leftOut > 0 {
		w.events = append(w.events, fmt.Sprintf("and %d more", w.leftOut))
	}
	events := strings.Join(w.events, eventSeparator)
	w.filled = w.filled[:0]
	w.events = nil
	w.eventBytes = 0
	w.leftOut = 0
	return w.spool.add(entry{at, endOfRow}, events)
}

// Close writes nothing if there was no row, or after a failed Write, which has already said why.
func (w *wideWriter) Close() (err error) {
	if w.spool == nil {
		return nil
	}
	if w.err == nil {
		err = w.finish()
	}
	return errors.Join(err, w.spool.close())
}
