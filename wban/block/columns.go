package block

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// A body has one column for each field of a row, then the columns of the samples.
// writeColumns, readColumns and the method of Series list them in the same order.

// ageSlack is how much older than it is a dated reading may seem after packing. Within that
// slack its age follows from its date, and takes no room.
const ageSlack = 20 * time.Millisecond

// The bits of a row's flags.
const (
	rowAtLeast = 1 << iota
	rowStale
)

func writeColumns(b *Block, rows []Row) []byte {
	var out writer
	numbers := func(field func(*Row) int64) {
		column := make([]int64, len(rows))
		for i := range rows {
			column[i] = field(&rows[i])
		}
		out.numbers(column)
	}
	texts := func(field func(*Row) []byte) {
		column := make([][]byte, len(rows))
		for i := range rows {
			column[i] = field(&rows[i])
		}
		out.texts(column)
	}
	numbers((*Row).flags)
	numbers((*Row).date)
	out.numbers(skews(b, rows))
	numbers(func(r *Row) int64 { return int64(r.Meta.ContentType) })
	numbers(func(r *Row) int64 { return int64(r.Meta.Class) })
	numbers(func(r *Row) int64 { return r.Meta.Period.Milliseconds() })
	numbers(func(r *Row) int64 { return r.Meta.Freshness.Milliseconds() - r.Meta.Period.Milliseconds() })
	numbers(func(r *Row) int64 { return r.Meta.SensingDelay.Milliseconds() })
	numbers(func(r *Row) int64 { return r.Meta.Spread.Milliseconds() })
	texts(func(r *Row) []byte { return r.Meta.Previous })
	texts(func(r *Row) []byte { return []byte(r.Reading.Signal) })
	texts(func(r *Row) []byte { return []byte(r.Reading.Unit) })
	texts(func(r *Row) []byte { return r.signature.Info })
	texts(func(r *Row) []byte { return r.signature.Value })
	texts(func(r *Row) []byte { return r.wire })
	texts(func(r *Row) []byte {
		if r.inColumns() {
			return nil
		}
		return r.encodedContent()
	})
	writeSamples(&out, rows)
	return out
}

func readColumns(b *Block, columns []byte) (rows []Row, ok bool) {
	in := reader{rest: columns}
	rows = make([]Row, b.Span.To-b.Span.From+1)
	numbers := func(set func(*Row, int64)) {
		for i, n := range in.numbers(len(rows)) {
			set(&rows[i], n)
		}
	}
	texts := func(set func(*Row, []byte)) {
		for i, text := range in.texts(len(rows)) {
			set(&rows[i], text)
		}
	}
	numbers(func(r *Row, flags int64) {
		r.AtLeast = b.AtLeast || flags&rowAtLeast != 0
		r.Stale = b.Stale || flags&rowStale != 0
	})
	numbers(func(r *Row, date int64) {
		if date != 0 {
			r.Reading.Time = time.UnixMicro(date).UTC()
		}
	})
	numbers(func(r *Row, skew int64) {
		r.Born = b.Born.Add(-max(time.Duration(r.impliedAge(b)+skew)*time.Microsecond, 0))
	})
	numbers(func(r *Row, n int64) { r.Meta.ContentType = uint64(n) })
	numbers(func(r *Row, n int64) { r.Meta.Class = ndn.Class(n) })
	numbers(func(r *Row, n int64) { r.Meta.Period = time.Duration(n) * time.Millisecond })
	numbers(func(r *Row, n int64) { r.Meta.Freshness = r.Meta.Period + time.Duration(n)*time.Millisecond })
	numbers(func(r *Row, n int64) { r.Meta.SensingDelay = time.Duration(n) * time.Millisecond })
	numbers(func(r *Row, n int64) { r.Meta.Spread = time.Duration(n) * time.Millisecond })
	texts(func(r *Row, text []byte) { r.Meta.Previous, _ = ndn.NameFromWire(text) })
	var signal, unit lastString
	texts(func(r *Row, text []byte) { r.Reading.Signal = signal.of(text) })
	texts(func(r *Row, text []byte) { r.Reading.Unit = unit.of(text) })
	texts(func(r *Row, text []byte) { r.signature.Info = text })
	texts(func(r *Row, text []byte) { r.signature.Value = text })
	texts(func(r *Row, text []byte) { r.wire = text })
	texts(func(r *Row, text []byte) { r.content = text })
	readSamples(&in, rows)
	for i := range rows {
		r := &rows[i]
		r.At = reading.Position{Epoch: b.Span.Epoch, Seq: b.Span.From + uint64(i)}
		if len(r.content) > 0 {
			r.Reading, _ = reading.Decode(r.content) // Content that is not SenML leaves it empty.
		}
	}
	return rows, !in.failed
}

// lastString lets the rows that have one text share one string.
type lastString string

func (last *lastString) of(text []byte) string {
	if string(*last) != string(text) {
		*last = lastString(text)
	}
	return string(*last)
}

func (r *Row) flags() (flags int64) {
	if r.AtLeast {
		flags |= rowAtLeast
	}
	if r.Stale {
		flags |= rowStale
	}
	return flags
}

// impliedAge is how much older than its block a reading is by its date, in microseconds.
func (r *Row) impliedAge(b *Block) int64 {
	if r.date() == 0 {
		return 0
	}
	return b.To - r.date()
}

// skews returns what to add to each implied age, so that no age is understated. The age of an
// undated reading is its only time, so that is kept to the microsecond.
func skews(b *Block, rows []Row) []int64 {
	slack := ageSlack.Microseconds()
	column := make([]int64, len(rows))
	var skew int64
	for i := range rows {
		r := &rows[i]
		age := (b.Born.Sub(r.Born) + time.Microsecond - 1).Microseconds()
		least := age - r.impliedAge(b)
		switch {
		case r.date() == 0:
			skew = least
		case skew < least || skew >= least+slack:
			skew = least + slack/2
		}
		column[i] = skew
	}
	return column
}

// writeSamples writes how many samples each row has, the steps in time between them, and their values.
func writeSamples(out *writer, rows []Row) {
	counts := make([]int64, len(rows))
	var steps []int64
	var values []float64
	for i := range rows {
		if !rows[i].inColumns() {
			continue
		}
		samples := rows[i].Reading.Samples
		counts[i] = int64(len(samples))
		for j, s := range samples {
			values = append(values, s.Value)
			if j > 0 {
				steps = append(steps, s.Offset.Microseconds()-samples[j-1].Offset.Microseconds())
			}
		}
	}
	out.numbers(counts)
	out.numbers(steps)
	out.values(values)
}

// readSampleColumns is the reverse of writeSamples. It returns nothing if the counts are damaged.
func readSampleColumns(in *reader, rows int) (counts, steps []int64, values []float64) {
	counts = in.numbers(rows)
	total, stepCount := 0, 0
	for _, count := range counts {
		if count < 0 || count > int64(maxSamples-total) {
			in.failed = true
			return nil, nil, nil
		}
		total += int(count)
		stepCount += max(int(count)-1, 0)
	}
	steps = in.numbers(stepCount)
	return counts, steps, in.values(total)
}

func readSamples(in *reader, rows []Row) {
	counts, steps, values := readSampleColumns(in, len(rows))
	samples := make([]reading.Sample, len(values))
	for i, value := range values {
		samples[i].Value = value
	}
	for i, count := range counts {
		if count == 0 {
			continue
		}
		// A reading's time is that of its last sample, so the offsets are summed from the end.
		own := samples[:count:count]
		for j := len(own) - 2; j >= 0; j-- {
			own[j].Offset = own[j+1].Offset - time.Duration(steps[j])*time.Microsecond
		}
		rows[i].Reading.Samples = own
		samples = samples[count:]
		steps = steps[count-1:]
	}
}
