// Package export writes what a node holds as a file: readings in order of time,
// with their units, and the gaps and alarms among them.
package export

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// pageTries is how often a page is asked for, since a busy disk can outlast one call.
const pageTries = 15

// Row is a sample, a gap or an alarm.
type Row struct {
	Time   time.Time
	Stream ndn.Name
	reading.Position
	// Index is a sample's place, from 0, among the Samples of its reading.
	Index, Samples int
	// Value is nil for a gap. It is infinite if it is beyond its meter's range, and Limit is
	// then as in a reading.Sample.
	Value *float64
	Limit *float64
	Unit  string
	// Event is empty for a sample, or else "gap", "raised" or "cleared".
	Event string
	// Detail is a gap's extent or an alarm's rule. For a sample it says if Time is only an estimate.
	Detail string
}

// sample is the value of a row that is no gap.
func (r Row) sample() reading.Sample { return reading.Sample{Value: *r.Value, Limit: r.Limit} }

func (r Row) inBlock() bool { return r.Samples > 1 }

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
}

// cursor walks one stream, a page at a time.
type cursor struct {
	stream ndn.Name
	next   reading.Position
	begun  bool
	ended  bool
	rows   []Row
}

// Export writes the rows, and returns how many. Its memory is a page for each stream.
func Export(ctx context.Context, c Source, what Selection, w Writer) (rows int, err error) {
	began := time.Now()
	cursors, err := openCursors(ctx, c, what.Prefix)
	if err != nil {
		return 0, err
	}
	var order heap.Heap[int64]
	advance := func(i int32) error {
		cur := cursors[i]
		for len(cur.rows) == 0 && !cur.ended {
			if err := cur.fill(ctx, c, began); err != nil {
				return fmt.Errorf("%s: %w", cur.stream, err)
			}
		}
		if order.Remove(i); len(cur.rows) > 0 {
			order.Set(i, cur.rows[0].Time.UnixMicro())
		}
		return nil
	}
	for i := 0; i < len(cursors) && err == nil; i++ {
		err = advance(int32(i))
	}
	for err == nil && order.Len() > 0 {
		i, _ := order.Min()
		row := cursors[i].rows[0]
		if cursors[i].rows = cursors[i].rows[1:]; !row.Time.Before(what.From) && (what.To.IsZero() || row.Time.Before(what.To)) {
			if rows, err = rows+1, w.Write(row); err != nil {
				break
			}
		}
		err = advance(i)
	}
	return rows, err
}

func openCursors(ctx context.Context, c Source, prefix ndn.Name) ([]*cursor, error) {
	streams, err := c.Streams(ctx, prefix)
	if err != nil {
		return nil, err
	}
	held, err := c.Alarms(ctx)
	if err != nil {
		return nil, err
	}
	alarms := &cursor{ended: true}
	for _, a := range held.Alarms {
		if a.Name.HasPrefix(prefix) || (alarm.Event{Rule: a.Rule}).Concerns(prefix) {
			alarms.rows = append(alarms.rows, alarmRow(a))
		}
	}
	slices.SortStableFunc(alarms.rows, func(a, b Row) int { return a.Time.Compare(b.Time) })
	cursors := []*cursor{alarms}
	for _, s := range streams {
		cursors = append(cursors, &cursor{stream: s})
	}
	return cursors, nil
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
	}
	if a.Count > 1 {
		row.Detail += fmt.Sprintf(" (%d times)", a.Count)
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

// fill reads a page. One that reaches past began is the last, or live streams would never end.
func (cur *cursor) fill(ctx context.Context, c Source, began time.Time) error {
	var page nodecall.Page
	elapsed, err := time.Since(began), nodecall.ErrNoAnswer
	for try := 0; try < pageTries && errors.Is(err, nodecall.ErrNoAnswer); try++ {
		page, err = c.History(ctx, nodecall.HistoryRequest{Stream: cur.stream, Epoch: cur.next.Epoch, Seq: cur.next.Seq})
	}
	if errors.Is(err, nodecall.ErrNoAnswer) {
		return errors.New("the node has stopped answering")
	}
	cur.ended = len(page.Packets) == 0 || page.At.Sub(page.Packets[len(page.Packets)-1].Born) < elapsed
	for i := 0; i < len(page.Packets) && err == nil; i++ {
		var d ndn.Data
		if err = d.Parse(page.Packets[i].Wire); err == nil {
			cur.add(&d, nodecall.Pack(page.At, page.Packets[i]))
		}
	}
	return err
}

func (cur *cursor) add(d *ndn.Data, held nodecall.Packet) {
	at, _ := reading.PositionOf(d.Name)
	expected, begun := cur.next, cur.begun
	if at.Compare(expected) < 0 || at.Next().Seq == 0 {
		cur.ended = true // the node is not moving on
		return
	}
	cur.next, cur.begun = at.Next(), true
	r, err := reading.Decode(d.Content)
	if err != nil || d.Class == ndn.Emergency { // alarms are listed apart
		return
	}
	taken, detail := timeOf(&r.Time, held.Age), ""
	if r.Time.IsZero() {
		detail = timeCaveat(held.AgeExact)
	}
	gap := func(from reading.Position, to uint64) {
		cur.rows = append(cur.rows, Row{
			Time: taken.Add(r.Samples[0].Offset), Stream: cur.stream, Position: from, Event: "gap", Detail: fmt.Sprintf("missing seq %d to %d", from.Seq, to),
		})
	}
	if begun && at.Epoch > expected.Epoch {
		if last, ok := reading.PositionOf(d.Previous); ok && last.Epoch == expected.Epoch && last.Seq >= expected.Seq {
			gap(expected, last.Seq)
		}
		expected = reading.Position{Epoch: at.Epoch}
	}
	if begun && at.Seq > expected.Seq {
		gap(expected, at.Seq-1)
	}
	for i, s := range r.Samples {
		cur.rows = append(cur.rows, Row{
			Time: taken.Add(s.Offset), Stream: cur.stream, Position: at, Index: i, Samples: len(r.Samples),
			Value: &s.Value, Limit: s.Limit, Unit: r.Unit, Detail: detail,
		})
	}
}
