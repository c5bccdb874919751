package importer

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// A batch of samples is sized to pack into about targetBody bytes, and has at most maxBatch. Both lie
// just under the codec's bounds, since it would halve a larger batch and pack each half again.
const targetBody, maxBatch = 4600, 8192 - publisher.BlockSamples

// packing is what the packers of one import share.
type packing struct {
	codec block.Codec
	// now and wall are one instant, on the client's clock and on the wall.
	now  mono.Time
	wall time.Time
	emit func(packed) error
}

// packer makes readings of one signal's samples, and blocks of those. Its times are in Unix microseconds.
type packer struct {
	*packing
	index  int
	signal source.Signal
	stream ndn.Name
	names  names
	// options has the keys that encrypt and sign the stream's blocks.
	options block.Options

	// samples is the reading that is being gathered. Until that ends, their offsets count from began.
	samples []reading.Sample
	began   int64

	rows           []block.Row
	batched, batch int // the samples in rows, and how many make a block
}

func newPacker(shared *packing, index int, signal source.Signal, stream ndn.Name, taken reading.Spans) *packer {
	return &packer{packing: shared, index: index, signal: signal, stream: stream, names: names{taken: taken}, batch: maxBatch}
}

// add takes a sample. A waveform's readings are as long as a shim's, so a pause always lies between two.
func (p *packer) add(at int64, sample reading.Sample) error {
	if len(p.samples) > 0 && at-p.began > publisher.BlockSpan.Microseconds() {
		if err := p.endReading(); err != nil {
			return err
		}
	}
	size := publisher.SamplesPerReading(p.signal.Period)
	if len(p.samples) == 0 {
		p.began = at
		p.samples = make([]reading.Sample, 0, size)
	}
	sample.Offset = time.Duration(at-p.began) * time.Microsecond
	p.samples = append(p.samples, sample)
	if len(p.samples) < size {
		return nil
	}
	return p.endReading()
}

// endReading makes a row of the samples so far, if there are any.
func (p *packer) endReading() error {
	samples := p.samples
	if len(samples) == 0 {
		return nil
	}
	p.samples = nil
	length := samples[len(samples)-1].Offset
	for i := range samples {
		samples[i].Offset -= length
	}
	taken := time.UnixMicro(p.began).Add(length).UTC()
	p.rows = append(p.rows, block.Row{
		At:      p.names.take(p.began),
		Origin:  ndn.Origin{Born: p.now.Add(taken.Sub(p.wall)), Stale: true},
		Meta:    ndn.MetaInfo{Class: ndn.Periodic, Period: p.periodOf(len(samples))},
		Reading: reading.Reading{Signal: p.signal.Name, Unit: p.signal.Unit, Time: taken, Samples: samples},
	})
	p.batched += len(samples)
	if p.batched < p.batch && len(p.rows) < block.MaxRows {
		return nil
	}
	return p.packRows()
}

// periodOf returns the time that a reading of some samples stands for, or 0 if the signal has no period.
func (p *packer) periodOf(samples int) time.Duration {
	if p.signal.Period == 0 {
		return 0
	}
	return max((p.signal.Period * time.Duration(samples)).Round(time.Millisecond), time.Millisecond)
}

func (p *packer) packRows() error {
	rows, bodies := p.rows, 0
	options := p.options
	options.Imported = true
	for _, b := range p.codec.Pack(p.stream, rows, options) {
		out := packed{Signal: p.index, Span: b.Span, Wire: b.Wire, Born: b.Born}
		count := b.Span.To - b.Span.From + 1
		for _, row := range rows[:count] {
			out.Samples += int64(len(row.Reading.Samples))
		}
		rows = rows[count:]
		bodies += b.BodySize()
		if err := p.emit(out); err != nil {
			return err
		}
	}
	if bodies > 0 {
		p.batch = min(p.batched*targetBody/bodies, maxBatch)
	}
	p.rows, p.batched = p.rows[:0], 0
	return nil
}

// flush packs all that is left.
func (p *packer) flush() error {
	if err := p.endReading(); err != nil {
		return err
	}
	return p.packRows()
}
