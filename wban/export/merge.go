package export

import (
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// merger puts the samples of many blocks in order of time. A block stays packed until its first sample is due.
// All its times are in Unix microseconds.
type merger struct {
	from, to int64
	write    func(Row) error
	codec    block.Codec
	streams  map[string]*stream
	runs     runHeap
}

// run is a packed block, or its samples in order of time, or one row that is no sample.
type run struct {
	stream *stream
	// next is the time of what comes next, or for a packed block, of its first sample.
	next    int64
	packed  *block.Block
	item    history.Item
	samples []sample
	row     *Row
}

// sample is kept small, since a wide export holds a block of each stream unpacked.
type sample struct {
	time  int64
	value float64
	seq   uint64
	// interval is the usual time to the next sample, or 0 if there is no such thing.
	interval     time.Duration
	index, count uint16
	*traits
}

// traits is what many samples have in common.
type traits struct {
	epoch        uint64
	unit, caveat string
	imported     bool
	limit        *float64
	// previous is the last reading of the epoch before, if an epoch's first reading names that.
	previous *reading.Position
}

func (s sample) position() reading.Position { return reading.Position{Epoch: s.epoch, Seq: s.seq} }

// addPage takes in one stream's part of a page.
func (m *merger) addPage(part history.StreamPage, recorded bool) error {
	s := m.streams[string(part.Name)]
	if s == nil {
		s = &stream{name: part.Name}
		m.streams[string(part.Name)] = s
	}
	s.recorded = s.recorded || recorded
	s.held = s.held.Union(part.Held)
	for _, gap := range s.addLosses(part.Losses) {
		m.addRow(gap)
	}
	singles := &run{stream: s}
	for _, item := range part.Items {
		if b, err := block.Parse(ndn.Aged{Wire: item.Wire}); err == nil {
			m.addBlock(s, b, item)
			continue
		}
		var d ndn.Data
		if err := d.Parse(item.Wire); err != nil {
			return err
		}
		singles.addSamples(block.RowOf(&d, ndn.Origin{}), item, false)
	}
	m.pushSamples(singles)
	return nil
}

func (m *merger) addBlock(s *stream, b *block.Block, item history.Item) {
	first, _ := b.Times(item.Captured)
	s.held = s.held.Add(b.Span)
	heap.Push(&m.runs, &run{stream: s, next: first, packed: b, item: item})
}

func (m *merger) addRow(row Row) {
	heap.Push(&m.runs, &run{next: row.Time.UnixMicro(), row: &row})
}

// addSamples adds those of a reading, unless another block has had it. Alarms are listed apart.
func (r *run) addSamples(row block.Row, item history.Item, imported bool) {
	s := r.stream
	if s.unpacked.Has(row.At) || row.Meta.Class == ndn.Emergency {
		return
	}
	s.unpacked = s.unpacked.Add(reading.Only(row.At))
	common := traits{epoch: row.At.Epoch, unit: row.Reading.Unit, imported: imported}
	taken := row.Reading.Time.UnixMicro()
	if row.Reading.Time.IsZero() {
		taken = item.Captured + time.Duration(row.Born).Microseconds() // The item's own instant is 0.
		common.caveat = timeCaveat(item.Exact && !row.AtLeast)
	}
	if previous, named := reading.PositionOf(row.Meta.Previous); named {
		common.previous = new(previous)
	}
	count := len(row.Reading.Samples)
	for i, value := range row.Reading.Samples {
		common.limit = value.Limit
		if s.traits == nil || *s.traits != common {
			s.traits = new(common)
		}
		r.samples = append(r.samples, sample{
			time: taken + value.Offset.Microseconds(), value: value.Value, seq: row.At.Seq,
			interval: intervalOf(row.Meta, imported) / time.Duration(count), index: uint16(i), count: uint16(count), traits: s.traits,
		})
	}
}

// intervalOf is 0 for a measurement from a device's memory, which is never fresh and keeps to no period.
func intervalOf(meta ndn.MetaInfo, imported bool) time.Duration {
	if meta.Freshness == 0 && !imported {
		return 0
	}
	return meta.Period
}

func (m *merger) pushSamples(r *run) {
	if len(r.samples) == 0 {
		return
	}
	slices.SortStableFunc(r.samples, func(a, b sample) int { return cmp.Compare(a.time, b.time) })
	r.next = r.samples[0].time
	heap.Push(&m.runs, r)
}

// writeBefore writes all that comes before a time. No block that begins earlier may be added afterwards.
func (m *merger) writeBefore(limit int64) (err error) {
	for err == nil && len(m.runs) > 0 && m.runs[0].next < limit {
		switch r := m.runs[0]; {
		case r.row != nil:
			heap.Pop(&m.runs)
			err = m.writeEvent(*r.row)
		case r.packed != nil:
			heap.Pop(&m.runs)
			err = m.unpack(r)
		default:
			err = m.writeSample(r.stream, r.samples[0])
			m.advance(r)
		}
	}
	return err
}

// advance moves the first run past a sample.
func (m *merger) advance(r *run) {
	r.samples = r.samples[1:]
	if len(r.samples) == 0 {
		heap.Pop(&m.runs)
		return
	}
	r.next = r.samples[0].time
	heap.Fix(&m.runs, 0)
}

func (m *merger) unpack(packed *run) error {
	rows, err := m.codec.Rows(packed.packed)
	r := &run{stream: packed.stream}
	for _, row := range rows {
		r.addSamples(row, packed.item, packed.packed.Imported)
	}
	m.pushSamples(r)
	return err
}

// writeSample sees the samples just outside the selection too, since they bound the gaps that reach into it.
func (m *merger) writeSample(s *stream, next sample) error {
	gap, found := s.gapBefore(next)
	repeated := s.isRepeat(next)
	s.last = next
	if found {
		if err := m.writeEvent(gap); err != nil {
			return err
		}
	}
	if repeated || next.time < m.from || next.time >= m.to {
		return nil
	}
	return m.write(Row{
		Time: time.UnixMicro(next.time).UTC(), Stream: s.name, Position: next.position(), Index: int(next.index), Samples: int(next.count),
		Value: new(next.value), Limit: next.limit, Unit: next.unit, Imported: next.imported, Detail: next.caveat,
	})
}

// writeEvent writes an alarm within the selection, or a gap that overlaps it. The row of a gap that outlasts the selection is at its end.
func (m *merger) writeEvent(row Row) error {
	begins, ends := row.Time.UnixMicro(), row.Time.UnixMicro()
	if row.Gap != nil {
		begins = row.Gap.From.UnixMicro()
	}
	if ends < m.from || begins >= m.to {
		return nil
	}
	if ends >= m.to {
		row.Time = time.UnixMicro(m.to - 1).UTC()
	}
	return m.write(row)
}

// runHeap orders runs by time. At one time, packed blocks come first so that their samples take their
// places, then the rows that are no samples, and then the samples by stream and position.
type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(r any)   { *h = append(*h, r.(*run)) }

func (h *runHeap) Pop() any {
	last := len(*h) - 1
	r := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return r
}

func (h runHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	switch {
	case a.next != b.next:
		return a.next < b.next
	case a.rank() != b.rank() || a.packed != nil:
		return a.rank() < b.rank()
	case a.row != nil:
		return cmp.Or(a.row.Stream.Compare(b.row.Stream), a.row.Compare(b.row.Position)) < 0
	}
	return cmp.Or(a.stream.name.Compare(b.stream.name), a.samples[0].position().Compare(b.samples[0].position())) < 0
}

func (r *run) rank() int {
	switch {
	case r.packed != nil:
		return 0
	case r.row != nil:
		return 1
	}
	return 2
}
