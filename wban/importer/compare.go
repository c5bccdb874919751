package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// progressEvery is how many samples are read between reports, and between looks at the context.
const progressEvery = 1 << 14

// errEnded stops the export once it has passed the recording's end.
var errEnded = errors.New("the recording has ended")

// comparison reads a recording and an export side by side, in order of time. It is the export's Writer.
// All its times are in Unix microseconds.
type comparison struct {
	recording  *source.Dated
	now        time.Time
	tracks     []*track // by signal
	onProgress func(samples int64)

	byStream map[string]*track
	// next is the sample that no track has yet, unless the recording has ended. Its time stays when it has.
	next   source.Sample
	nextAt int64
	ended  bool
	read   int64
}

// run gives each track the recording's samples and the node's, and packs the last of what is new.
func (c *comparison) run(ctx context.Context, node export.Source) error {
	c.byStream = map[string]*track{}
	own := ownHistory{Source: node}
	for _, t := range c.tracks {
		own.streams = append(own.streams, t.stream)
		c.byStream[string(t.stream)] = t
	}
	if err := c.advance(ctx); err != nil {
		return err
	}
	if c.ended {
		return InputError{errors.New("the recording has no values")}
	}
	selection := export.Selection{From: time.UnixMicro(c.nextAt)}
	_, err := export.Export(ctx, own, selection, rowWriter(func(row export.Row) error { return c.takeRow(ctx, row) }))
	if err != nil && !errors.Is(err, errEnded) {
		return err
	}
	if err := c.readThrough(ctx, math.MaxInt64); err != nil {
		return err
	}
	for _, t := range c.tracks {
		if err := t.finish(); err != nil {
			return err
		}
	}
	return nil
}

// takeRow passes over gaps, and over samples whose times are only estimates.
func (c *comparison) takeRow(ctx context.Context, row export.Row) error {
	t := c.byStream[string(row.Stream)]
	if t == nil || row.Event != "" || row.Detail != "" {
		return nil
	}
	at := row.Time.UnixMicro()
	if err := c.readThrough(ctx, at); err != nil {
		return err
	}
	if c.ended && at > c.nextAt {
		return errEnded
	}
	return t.addHeld(at, row)
}

// readThrough gives the tracks the recording's samples up to and at a time.
func (c *comparison) readThrough(ctx context.Context, limit int64) error {
	for !c.ended && c.nextAt <= limit {
		if err := c.tracks[c.next.Signal].addRead(c.nextAt, c.next.Reading()); err != nil {
			return err
		}
		if err := c.advance(ctx); err != nil {
			return err
		}
	}
	return nil
}

// advance moves to the recording's next sample that has a value.
func (c *comparison) advance(ctx context.Context) error {
	for {
		sample, err := c.recording.Next()
		if errors.Is(err, io.EOF) {
			c.ended = true
			return nil
		}
		if err != nil {
			return InputError{err}
		}
		c.read++
		if c.read%progressEvery == 0 {
			c.onProgress(c.read)
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
		}
		if !sample.Missing {
			taken := c.recording.Start.Add(sample.At + time.Microsecond/2)
			c.next, c.nextAt = sample, taken.UnixMicro()
			return c.checkDate(sample.Signal, time.UnixMicro(c.nextAt))
		}
	}
}

// checkDate refuses a sample whose date or age a reading cannot carry.
func (c *comparison) checkDate(signal int, taken time.Time) error {
	const advice = "see --start, --zone, --date-order and --time-unit"
	name := c.tracks[signal].signal.Name
	switch {
	case taken.After(c.now):
		return InputError{fmt.Errorf("%s has a sample at %s, which is in the future, since this machine's clock says %s; %s",
			name, timeText(taken), timeText(c.now.Truncate(time.Second)), advice)}
	case taken.Unix() < reading.MinAbsoluteTime || c.now.Unix()-taken.Unix() >= int64(units.MaxDuration/time.Second):
		return InputError{fmt.Errorf("%s has a sample at %s, and a reading can carry no date before July 1978 or more than 50 years ago; %s",
			name, timeText(taken), advice)}
	}
	return nil
}

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func (c *comparison) summaries() (all []Summary) {
	for _, t := range c.tracks {
		all = append(all, t.summary())
	}
	return all
}

// rowWriter makes an export.Writer of a function.
type rowWriter func(export.Row) error

func (w rowWriter) Write(row export.Row) error { return w(row) }
func (w rowWriter) Close() error               { return nil }

// ownHistory is the recorded history of some streams alone, since their prefix may have far more. It leaves
// out the readings that are only in the node's store, which may evict them.
type ownHistory struct {
	export.Source
	streams []ndn.Name
}

func (ownHistory) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, nil
}

// History joins the pages of all the streams for one window.
func (h ownHistory) History(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	all := history.Page{Later: history.NoTime}
	if q.Stored {
		return all, nil
	}
	for _, stream := range h.streams {
		q.Prefix = stream
		for more := true; more; more = q.Resume != nil {
			page, err := h.Source.History(ctx, q)
			if err != nil || page.Converting {
				return page, err
			}
			all.Streams = append(all.Streams, page.Streams...)
			all.Later = min(all.Later, page.Later)
			all.Latest = max(all.Latest, page.Latest)
			q.Resume = page.Resume
		}
	}
	return all, nil
}
