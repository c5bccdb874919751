package export

import (
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

// stepsPerBreak is how many samples a merger handles between two breaks.
const stepsPerBreak = 256

// merger puts the samples of many blocks in order of time. A block stays packed until its first sample is due.
// All its times are in Unix microseconds.
type merger struct {
	from, to int64
	out      Writer
	// onBreak is called after each small amount of work. An error from it ends the export.
	onBreak func() error
	codec   block.Codec
	streams map[string]*stream
	runs    runHeap
	steps   int // since the last break

	// written counts the rows. First and reached are the times of the first and the latest of them.
	written        int
	first, reached int64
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
	// period is the usual time to the next reading, or 0 if there is no such thing.
	period       time.Duration
	index, count uint16
	*traits
}

// traits is what many samples have in common.
type traits struct {
	epoch        uint64
	unit, caveat string
	imported     bool
	// paced is set if the sensor withholds samples, and has announced when its next reading is due.
	paced bool
	limit *float64
	word  string
	// previous is the last reading of the epoch before, if an epoch's first reading names that.
	previous *reading.Position
}

func (s *sample) position() reading.Position { return reading.Position{Epoch: s.epoch, Seq: s.seq} }

// hasValueOf compares texts by their words, since the value of each is NaN.
func (s *sample) hasValueOf(other *sample) bool {
	return s.word == other.word && (s.word != "" || s.value == other.value)
}

func (s *sample) beat() outline.Beat {
	return outline.Beat{Time: s.time, Period: s.period, Samples: s.count, Paced: s.paced}
}

// addPage takes in one stream's part of a page.
func (m *merger) addPage(part history.StreamPage, recorded bool) error {
	s := m.streams[string(part.Name)]
	if s == nil {
		s = &stream{name: part.Name}
		m.streams[string(part.Name)] = s
	}
	s.recorded = s.recorded || recorded
	s.isEncrypted = s.isEncrypted || part.Encrypted
	s.held = s.held.Union(part.Held)
	for _, gap := range s.addLosses(part.Losses) {
		m.addRow(gap)
	}
	singles := &run{stream: s, next: beforeAll}
	for _, item := range part.Items {
		if b, err := block.Parse(ndn.Aged{Wire: item.Wire}); err == nil {
			m.addBlock(s, b, item)
			continue
		}
		var d ndn.Data
		if err := d.Parse(item.Wire); err != nil {
			return err
		}
		singles.addSamples(new(block.RowOf(&d, ndn.Origin{})), item, false)
	}
	m.pushSamples(singles)
	return m.step(len(part.Items))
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
func (r *run) addSamples(row *block.Row, item history.Item, imported bool) {
	s := r.stream
	samples := row.Reading.Samples
	if len(samples) == 0 || row.Meta.Class == ndn.Emergency || s.unpacked.Has(row.At) {
		return
	}
	s.unpacked = s.unpacked.Add(reading.Only(row.At))
	common := traits{epoch: row.At.Epoch, unit: row.Reading.Unit, imported: imported, paced: row.Reading.Next > 0}
	period := row.Meta.Period
	if outline.IsFromMemory(&row.Meta, imported) {
		period = 0
		s.fromMemory = s.fromMemory.Add(reading.Only(row.At))
	}
	taken := row.Reading.Time.UnixMicro()
	if row.Reading.Time.IsZero() {
		taken = r.timeFromAge(row, item)
		common.caveat = timeCaveat(item.Exact && !row.AtLeast)
	}
	if len(row.Meta.Previous) > 0 {
		if previous, named := reading.PositionOf(row.Meta.Previous); named {
			common.previous = new(previous)
		}
	}
	for i, value := range samples {
		common.limit, common.word = value.Limit, value.Word
		if s.traits == nil || *s.traits != common {
			s.traits = new(common)
		}
		r.samples = append(r.samples, sample{
			time: taken + value.Offset.Microseconds(), value: value.Value, seq: row.At.Seq,
			period: period, index: uint16(i), count: uint16(len(samples)), traits: s.traits,
		})
	}
}

// timeFromAge dates a reading that has no date. A block may overstate a reading's age a
// little, which must not put any sample before the time at which the block is known to begin.
func (r *run) timeFromAge(row *block.Row, item history.Item) int64 {
	taken := item.Captured + time.Duration(row.Born).Microseconds() // The item's own instant is 0.
	for _, s := range row.Reading.Samples {
		taken = max(taken, r.next-s.Offset.Microseconds())
	}
	return taken
}

func (m *merger) pushSamples(r *run) {
	if len(r.samples) == 0 {
		return
	}
	byTime := func(a, b sample) int { return cmp.Compare(a.time, b.time) }
	if !slices.IsSortedFunc(r.samples, byTime) {
		slices.SortStableFunc(r.samples, byTime)
	}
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
			err = m.writeSample(r.stream, &r.samples[0])
			m.advance(r)
		}
		if err == nil {
			err = m.step(1)
		}
	}
	return err
}

// step counts work, and takes a break when one is due.
func (m *merger) step(steps int) error {
	m.steps += steps
	if m.steps < stepsPerBreak {
		return nil
	}
	m.steps = 0
	return m.onBreak()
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
	if err != nil {
		return err
	}
	count := 0
	for i := range rows {
		count += len(rows[i].Reading.Samples)
	}
	r := &run{stream: packed.stream, next: packed.next, samples: make([]sample, 0, count)}
	for i := range rows {
		r.addSamples(&rows[i], packed.item, packed.packed.Imported)
	}
	m.pushSamples(r)
	return m.step(count)
}

// writeSample sees the samples just outside the selection too, since they bound the gaps that reach into it.
func (m *merger) writeSample(s *stream, next *sample) error {
	repeated := s.isRepeat(next)
	if gap := s.moveTo(next); gap != nil {
		if err := m.writeEvent(*gap); err != nil {
			return err
		}
	}
	if repeated || next.time < m.from || next.time >= m.to {
		return nil
	}
	m.noteWritten(next.time)
	return m.out.Write(Row{
		Time: time.UnixMicro(next.time).UTC(), Stream: s.name, Position: next.position(), Index: int(next.index), Samples: int(next.count),
		Value: &next.value, Limit: next.limit, Word: next.word, Unit: next.unit, Imported: next.imported, Detail: next.caveat,
	})
}

// writeEvent writes an alarm within the selection, or a gap that overlaps it. The row of a gap that outlasts the selection is at its end.
func (m *merger) writeEvent(row Row) error {
	begins, ends := row.Time.UnixMicro(), row.Time.UnixMicro()
	if row.Gap != nil {
		begins = row.Gap.From.UnixMicro()
	}
	if begins < ends && row.Gap.Cause != Dropped {
		ends-- // The sample at which a gap ends is no part of it.
	}
	if ends < m.from || begins >= m.to {
		return nil
	}
	at := min(row.Time.UnixMicro(), m.to-1)
	row.Time = time.UnixMicro(at).UTC()
	m.noteWritten(at)
	return m.out.Write(row)
}

func (m *merger) noteWritten(at int64) {
	if m.written == 0 {
		m.first = at
	}
	m.reached = at
	m.written++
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
