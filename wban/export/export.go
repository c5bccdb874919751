// Package export writes what a node holds as a file: readings in order of time, with their units,
// and the gaps and alarms among them.
//
// The node only finds blocks and sends them. Unpacking, merging and finding gaps all happen here, in the
// reader's process. The history is read by windows of time (windows.go), so memory holds a few blocks
// of each stream, however long the export is. Each format is a Writer, and so is the Summary for a chart.
package export

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// timeLayout writes a time in UTC, to the microsecond.
const timeLayout = "2006-01-02T15:04:05.000000Z"

// Row is a sample, a gap or an alarm.
type Row struct {
	Time   time.Time
	Stream ndn.Name
	reading.Position
	// Index is a sample's place, from 0, among the Samples of its reading.
	Index, Samples int
	// Value is nil for a gap. Otherwise it, Limit and Word are as in a reading.Sample.
	Value *float64
	Limit *float64
	Word  string
	Unit  string
	// Imported is set for a sample that comes from a recording, and was never live.
	Imported bool
	// Event is empty for a sample, or else "gap", "raised" or "cleared".
	Event string
	// Detail is a gap's cause and extent, or an alarm's rule. For a sample it says if Time is only an estimate.
	Detail string
	// Gap is nil unless the row is one.
	Gap *Gap
}

// Sample is the value of a row that is no gap.
func (r Row) Sample() reading.Sample {
	return reading.Sample{Value: *r.Value, Limit: r.Limit, Word: r.Word}
}

func (r Row) inBlock() bool { return r.Samples > 1 }

// eventText describes a gap or an alarm in one line.
func eventText(r Row) string {
	text := fmt.Sprintf("%s %s: %s", r.Stream, r.Event, r.Detail)
	if r.Value != nil {
		text += ", at " + r.Sample().Text()
	}
	return text
}

// Writer is a file format.
type Writer interface {
	Write(Row) error
	// Close ends the file.
	Close() error
}

// Selection says what to export. A zero time is no bound. To is not included.
type Selection struct {
	Prefix   ndn.Name
	From, To time.Time
	// OneStream leaves out the streams under Prefix, and all alarms.
	OneStream bool
	// OnProgress, if set, is called after each small amount of work, so it may also slow the export down.
	OnProgress func(Progress)
	// OnEncrypted, if set, hears at the end of the streams of which something was left out, because the node cannot decrypt it.
	OnEncrypted func(streams []ndn.Name)
}

// ErrNoStream is the error of a selection of one stream, if the node has nothing of that stream at any time.
var ErrNoStream = errors.New("the node has no readings of that stream")

// ErrEncrypted is the error of a selection that has no sample but those which the node cannot decrypt.
var ErrEncrypted = errors.New("it is encrypted, and this node has no key for it; export on a gateway, or see 'soma keys grant'")

// Check fails if no time is selected.
func (s Selection) Check() error {
	if !s.From.IsZero() && !s.To.IsZero() && !s.From.Before(s.To) {
		return fmt.Errorf("the start, %s, is not before the end, %s", s.From.Format(time.RFC3339), s.To.Format(time.RFC3339))
	}
	return nil
}

// bounds returns the selected time in Unix microseconds.
func (s Selection) bounds() (from, to int64) {
	from, to = beforeAll, history.NoTime
	if !s.From.IsZero() {
		from = s.From.UnixMicro()
	}
	if !s.To.IsZero() {
		to = s.To.UnixMicro()
	}
	return from, to
}

// Progress is how far an export has come.
type Progress struct {
	// Done is the share of the selected time that has been written, from 0 to 1.
	Done float64
	// Converting is set while the export waits for the node to convert the history of an earlier release.
	Converting bool
}

// Export writes the rows, and returns how many. It does not close the Writer.
func Export(ctx context.Context, source Source, what Selection, w Writer) (rows int, err error) {
	if err := what.Check(); err != nil {
		return 0, err
	}
	m := &merger{out: w, streams: map[string]*stream{}}
	m.from, m.to = what.bounds()
	r := &reader{source: source, what: what, merger: m}
	m.onBreak = func() error {
		r.report(false)
		return ctx.Err()
	}
	if !what.OneStream {
		if err := r.addAlarms(ctx); err != nil {
			return 0, err
		}
	}
	if err := r.run(ctx); err != nil {
		return m.written, err
	}
	return m.written, r.reportEncrypted()
}

func (r *reader) reportEncrypted() error {
	var encrypted []ndn.Name
	hasSamples := false
	for _, s := range r.merger.streams {
		hasSamples = hasSamples || len(s.unpacked) > 0
		if s.isEncrypted {
			encrypted = append(encrypted, s.name)
		}
	}
	slices.SortFunc(encrypted, ndn.Name.Compare)
	switch {
	case len(encrypted) > 0 && !hasSamples:
		return fmt.Errorf("%s: %w", encrypted[0], ErrEncrypted)
	case len(encrypted) > 0 && r.what.OnEncrypted != nil:
		r.what.OnEncrypted(encrypted)
	}
	return nil
}

func (r *reader) addAlarms(ctx context.Context) error {
	held, err := r.source.Alarms(ctx, desk.Filter{})
	if err != nil {
		return err
	}
	// The logbook comes second, so that an alarm which is retired meanwhile is seen twice and not never.
	entries, err := logbook.Read(r.what.Prefix, r.what.From, func(q history.Query) (history.Page, error) {
		return r.page(ctx, nodecall.HistoryRequest{Query: q, Logbook: true})
	})
	isHeld := map[string]bool{}
	for _, a := range held.Alarms {
		isHeld[a.Episode+string(a.Name)] = true
		for _, own := range a.ByWearer() {
			if own.Concerns(r.what.Prefix) && !own.Encrypted {
				r.merger.addRow(alarmRow(own))
			}
		}
	}
	for _, entry := range entries {
		if a := entry.Alarm; a != nil && !a.Encrypted && !isHeld[a.Episode+string(a.Name)] {
			a.Age += time.Since(entry.Time).Seconds()
			r.merger.addRow(alarmRow(*a))
		}
	}
	return err
}

func alarmRow(a alarm.Report) Row {
	row := Row{Time: timeOf(a.Time, a.Age), Value: new(float64(a.Value)), Event: a.Event, Detail: a.Rule}
	row.Stream, _ = a.Name.Split()
	row.Position, _ = reading.PositionOf(a.Name)
	if beyond := a.OutOfRange; beyond != nil {
		*row.Value, row.Limit = math.Inf(1), beyond.Limit
		if beyond.Side == "low" {
			*row.Value = math.Inf(-1)
		}
	} else {
		row.Word = a.Text
	}
	if len(a.Wearers) == 1 { // As with a node's rule, the wearer comes first, which is where FHIR finds its subject.
		row.Detail = a.Wearer.String() + ": " + row.Detail
	}
	if a.Count > 1 {
		row.Detail += fmt.Sprintf(" (%d times)", a.Count)
	}
	if a.Note != "" {
		row.Detail += " (" + a.Note + ")"
	}
	if a.Time == nil {
		row.Detail += " (" + timeCaveat(a.AgeExact) + ")"
	}
	return row
}

// timeCaveat says what a time is worth that was worked out from an age.
func timeCaveat(ageExact bool) string {
	if ageExact {
		return "time from age"
	}
	return "taken at or before this time"
}

// timeOf falls back on the age, for a source whose clock was not set.
func timeOf(stated *time.Time, age float64) time.Time {
	if stated != nil && !stated.IsZero() {
		return *stated
	}
	return time.Now().Add(-units.FromSeconds(age)).UTC()
}
