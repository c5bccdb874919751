// Package outline says when a stream has samples, without their values. It is logic.
//
// rhythm.go decides whether the time between two samples is a pause. An Outline keeps only the samples
// on either side of a step that could be one, so it has the same gaps as the readings themselves, in a few
// bytes for each gap. Package history keeps one for each file, and package export finds the gaps in both.
package outline

import (
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxUnscheduledStep ends a stretch of readings that keep to no period. Those may be hours apart,
// and a stretch that spanned them would hide the gaps of the live readings in between.
const maxUnscheduledStep = time.Minute

var errOpaque = errors.New("its readings are encrypted")

// Stretch is a run of consecutive samples, none of which came late.
type Stretch struct {
	_     struct{}     `cbor:",toarray"`
	Span  reading.Span `json:"span"`
	First Beat         `json:"first"`
	Last  Beat         `json:"last"`
	// Rhythm has the steps within it.
	Rhythm Rhythm `json:"rhythm"`
	// Previous is the last reading of the epoch before, if the first reading names that.
	Previous *reading.Position `json:"previous,omitempty"`
	// Midway is set if its first sample is not the first of a reading.
	Midway   bool `json:"midway,omitempty"`
	Imported bool `json:"imported,omitempty"`
	// OnDemand is set if its last reading has that class.
	OnDemand bool `json:"on_demand,omitempty"`
}

// Outline is the stretches of one stream, in the order of their positions. They may overlap, as blocks do.
type Outline []Stretch

// OfBlock outlines a block. Captured is the time of its Origin in Unix microseconds, which dates
// the readings that have no date of their own. It fails if the block, or a reading in it, cannot be unpacked.
func OfBlock(codec *block.Codec, b *block.Block, captured int64) (Outline, error) {
	rows, err := codec.Rows(b)
	if err != nil {
		return nil, err
	}
	if b.HasEncryptedRows {
		return nil, errOpaque
	}
	return OfRows(b, rows, captured), nil
}

// OfRows is OfBlock for a block that has been unpacked.
func OfRows(b *block.Block, rows []block.Row, captured int64) (o Outline) {
	for i := range rows {
		o = o.addRow(&rows[i], captured-b.Born.Sub(rows[i].Born).Microseconds(), b.Imported)
	}
	return o
}

// OfReading is OfBlock for a single reading.
func OfReading(d *ndn.Data, captured int64) Outline {
	return Outline(nil).addRow(new(block.RowOf(d, ndn.Origin{})), captured, false)
}

// OfHeader is the most that can be said of a block that cannot be unpacked: it takes the readings to be evenly spaced.
func OfHeader(b *block.Block, captured int64) Outline {
	from, to := b.Times(captured)
	beat := Beat{Samples: 1, Period: time.Duration(to-from) * time.Microsecond / time.Duration(max(b.Span.To-b.Span.From, 1))}
	s := Stretch{Span: b.Span, First: beat, Last: beat, Imported: b.Imported}
	s.First.Time = from
	s.Last.Time = to
	return Outline{s}
}

// OfEncrypted outlines a block or a reading whose content cannot be read, by what it says in the clear.
func OfEncrypted(wire []byte, captured int64) Outline {
	if b, err := block.Parse(ndn.Aged{Wire: wire}); err == nil {
		return OfHeader(b, captured)
	}
	var d ndn.Data
	if d.Parse(wire) != nil {
		return nil
	}
	row := block.RowOf(&d, ndn.Origin{})
	row.Reading = reading.Reading{Samples: make([]reading.Sample, 1)}
	return Outline(nil).addRow(&row, captured, false)
}

// addRow appends a reading, unless it is an alarm or has no samples.
func (o Outline) addRow(row *block.Row, captured int64, imported bool) Outline {
	samples := row.Reading.Samples
	if len(samples) == 0 || row.Meta.Class == ndn.Emergency {
		return o
	}
	taken := captured
	if !row.Reading.Time.IsZero() {
		taken = row.Reading.Time.UnixMicro()
	}
	beat := Beat{Time: taken + samples[0].Offset.Microseconds(), Samples: uint16(len(samples)), Paced: row.Reading.Next > 0}
	if !IsFromMemory(&row.Meta, imported) {
		beat.Period = row.Meta.Period
	}
	s := Stretch{Span: reading.Only(row.At), First: beat, Last: beat, Imported: imported, OnDemand: row.Meta.Class == ndn.OnDemand}
	if len(row.Meta.Previous) > 0 {
		if previous, named := reading.PositionOf(row.Meta.Previous); named {
			s.Previous = new(previous)
		}
	}
	for i := 1; i < len(samples); i++ {
		beat.Time = taken + samples[i].Offset.Microseconds()
		if samples[i].Offset-samples[i-1].Offset > minPause && isLate(s.Last, beat) {
			o = o.add(s)
			s.First = beat
			s.Midway = true
		}
		s.Last = beat
	}
	return o.add(s)
}

// add appends a stretch, or joins it to the last one.
func (o Outline) add(next Stretch) Outline {
	if len(o) == 0 || !o[len(o)-1].leadsTo(&next) {
		return append(o, next)
	}
	s := &o[len(o)-1]
	s.Rhythm.Note(s.Last, next.First)
	s.Rhythm.Append(next.Rhythm)
	s.Span.To = next.Span.To
	s.Last = next.Last
	s.OnDemand = next.OnDemand
	return o
}

// leadsTo reports whether another stretch continues this one. A time that was worked out from an age may go back a little.
func (s *Stretch) leadsTo(next *Stretch) bool {
	if s.Span.Last().Next() != next.Span.First() || next.Midway || s.Imported != next.Imported {
		return false
	}
	between := timeBetween(s.Last, next.First)
	if between < -minPause || usualInterval(s.Last, next.First) == 0 && between > maxUnscheduledStep {
		return false
	}
	return !isLate(s.Last, next.First)
}

// Join returns the outline of the readings of both, and changes neither.
func (o Outline) Join(other Outline) Outline {
	all := slices.Concat(o, other)
	slices.SortStableFunc(all, func(a, b Stretch) int { return a.Span.First().Compare(b.Span.First()) })
	joined := all[:0]
	for _, s := range all {
		joined = joined.add(s)
	}
	return joined
}
