package export

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

// Timeline is when a stream has samples, and when it has none.
type Timeline struct {
	Stream ndn.Name
	// First is the time of the stream's first sample, or of one before the selection. Last is that of its
	// latest sample, whatever is selected. Both are zero if the node has none.
	First, Last time.Time
	// Heard is when the latest sample was captured. It is later than Last if the sensor's clock is behind the node's.
	Heard time.Time
	// Ended is when the stream's wearer was ended, or nil.
	Ended *time.Time
	// Encrypted is set if the node cannot decrypt some of the readings. Their times are then only estimates.
	Encrypted bool
	// Gaps has those that an export of the selection has, in the order of their starts. It may have others outside the selection.
	Gaps []Gap
	// Known is the readings that the node has, or has deleted on purpose.
	Known reading.Spans
	// Latest is the stretch that ends with the latest sample.
	Latest outline.Stretch

	rhythm outline.Rhythm
}

// IsOverdue reports whether a sample that came at a time would end a gap. An imported recording owes no more samples.
func (t *Timeline) IsOverdue(at time.Time) bool {
	last, next := t.Latest.Last, t.Latest.Last
	last.Time = t.Heard.UnixMicro()
	next.Time = at.UnixMicro()
	return !t.Latest.Imported && t.rhythm.IsPause(last, next)
}

// surveyed is a stream with the outline that has been gathered of it.
type surveyed struct {
	stream
	outline outline.Outline
	dropped []Row
	ended   *time.Time
	// captured is the latest exact time of capture among the readings that are in no file.
	captured int64
}

// surveyor gathers outlines from pages.
type surveyor struct {
	reader
	codec   block.Codec
	streams map[string]*surveyed
}

// Survey finds the gaps of the selected streams, in order of name. It asks the node for outlines in
// place of blocks, so its work grows with the number of gaps, and not with the number of samples.
func Survey(ctx context.Context, source Source, what Selection) ([]Timeline, error) {
	if err := what.Check(); err != nil {
		return nil, err
	}
	from, to := what.bounds()
	v := &surveyor{reader: reader{source: source, what: what, merger: new(merger)}, streams: map[string]*surveyed{}}
	// The store comes first, so that a reading which is recorded meanwhile is seen twice and not never.
	for _, q := range []nodecall.HistoryRequest{
		{Query: history.Query{Prefix: what.Prefix}, Stored: true},
		{Query: history.Query{Prefix: what.Prefix, From: from, To: to, Opening: true, Closing: true, Outline: true}},
	} {
		if err := v.gather(ctx, q); err != nil {
			return nil, err
		}
	}
	var timelines []Timeline
	for _, s := range v.streams {
		if t := s.timeline(); len(s.outline)+len(t.Gaps) > 0 {
			timelines = append(timelines, t)
		}
		v.report(false)
	}
	slices.SortFunc(timelines, func(a, b Timeline) int { return a.Stream.Compare(b.Stream) })
	return timelines, nil
}

func (v *surveyor) gather(ctx context.Context, q nodecall.HistoryRequest) error {
	for {
		page, err := v.page(ctx, q)
		if err != nil {
			return err
		}
		for _, part := range page.Streams {
			if err := v.addPart(part, !q.Stored); err != nil {
				return fmt.Errorf("%s: %w", part.Name, err)
			}
			v.report(false)
		}
		if page.Resume == nil {
			return nil
		}
		q.Resume = page.Resume
	}
}

func (v *surveyor) addPart(part history.StreamPage, recorded bool) error {
	if part.Encrypted && alarm.InStream(part.Name) { // A block's header does not tell alarms from samples.
		return nil
	}
	s := v.streams[string(part.Name)]
	if s == nil {
		s = &surveyed{stream: stream{name: part.Name}}
		v.streams[string(part.Name)] = s
	}
	s.recorded = s.recorded || recorded
	s.isEncrypted = s.isEncrypted || part.Encrypted
	s.ended = cmp.Or(part.Ended, s.ended)
	s.held = s.held.Union(part.Held)
	s.dropped = append(s.dropped, s.addLosses(part.Losses)...)
	stretches := part.Outline
	for _, item := range part.Items {
		more, err := v.outlineOf(item)
		if err != nil {
			return err
		}
		stretches = append(stretches, more...)
		if item.Exact && len(more) > 0 && !more[0].Imported {
			s.captured = max(s.captured, item.Captured)
		}
	}
	for _, stretch := range stretches {
		s.held = s.held.Add(stretch.Span)
	}
	s.outline = s.outline.Join(stretches)
	return nil
}

func (v *surveyor) outlineOf(item history.Item) (outline.Outline, error) {
	b, err := block.Parse(ndn.Aged{Wire: item.Wire})
	if err != nil { // It is a single reading.
		var d ndn.Data
		if err := d.Parse(item.Wire); err != nil {
			return nil, err
		}
		return outline.OfReading(&d, item.Captured), nil
	}
	if stretches, err := outline.OfBlock(&v.codec, b, item.Captured); err == nil {
		return stretches, nil
	}
	return outline.OfHeader(b, item.Captured), nil
}

// timeline goes through the stretches as an export goes through samples.
func (s *surveyed) timeline() Timeline {
	t := Timeline{Stream: s.name, Ended: s.ended, Encrypted: s.isEncrypted, Known: s.held.Union(s.deleted)}
	for _, row := range s.dropped {
		t.Gaps = append(t.Gaps, *row.Gap)
	}
	slices.SortStableFunc(s.outline, func(a, b outline.Stretch) int { return cmp.Compare(a.First.Time, b.First.Time) })
	for i, stretch := range s.outline {
		first, last := endsOf(stretch)
		switch overlaps := i > 0 && first.time < s.last.time; {
		case overlaps && last.time <= s.last.time:
			continue
		case !overlaps:
			if row := s.moveTo(&first); row != nil {
				t.Gaps = append(t.Gaps, *row.Gap)
			}
		}
		s.rhythm.Append(stretch.Rhythm)
		s.last = last
		t.Latest = stretch
	}
	slices.SortStableFunc(t.Gaps, func(a, b Gap) int { return a.From.Compare(b.From) })
	if len(s.outline) > 0 {
		t.First = time.UnixMicro(s.outline[0].First.Time).UTC()
		t.Last = time.UnixMicro(s.last.time).UTC()
		t.Heard = time.UnixMicro(max(s.last.time, s.captured)).UTC()
		t.rhythm = s.rhythm
	}
	return t
}

// endsOf returns the first and the last sample of a stretch, without their values.
func endsOf(s outline.Stretch) (first, last sample) {
	end := func(beat outline.Beat, seq uint64) sample {
		common := &traits{epoch: s.Span.Epoch, imported: s.Imported, paced: beat.Paced, previous: s.Previous}
		return sample{time: beat.Time, seq: seq, period: beat.Period, count: beat.Samples, traits: common}
	}
	first = end(s.First, s.Span.From)
	if s.Midway {
		first.index = 1
	}
	return first, end(s.Last, s.Span.To)
}
