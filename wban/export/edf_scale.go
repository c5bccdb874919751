package export

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/soma-ndn/soma/wban/edf"
)

const (
	// codes is how many values a sample of 16 bits can have.
	codes = 1 << 16
	// exactly is the part of a step that is put down to floating point.
	exactly = 1e-6
	// maxValue keeps a range within a header's fields.
	maxValue = 1e90
)

// coding turns a track's values into digital ones.
type coding struct {
	edf.Range
	filler *int
	// grid is the step between the values that the track can have, or 0 if none was found.
	grid float64
}

// findCoding keeps the values on their converter's grid if they have one, and
// otherwise spreads them over 16 bits. Holes says if a filler is needed.
func (t *track) findCoding(holes bool) (coding, error) {
	distinct, low, high := map[float64]struct{}{}, math.Inf(1), math.Inf(-1)
	r := t.replay()
	for ; !r.ended; r.next() {
		if low, high = min(low, r.value()), max(high, r.value()); len(distinct) <= codes {
			distinct[r.value()] = struct{}{}
		}
	}
	if r.err != nil {
		return coding{}, r.err
	}
	if !(max(-low, high) < maxValue) {
		return coding{}, fmt.Errorf("%s has a value too large for EDF; use --format csv", t.stream)
	}
	if len(distinct) <= codes {
		if c, ok := onGrid(slices.Sorted(maps.Keys(distinct)), holes); ok {
			return c, nil
		}
	}
	return spread(low, high), nil
}

// gridOf finds the widest step that leads from the lowest value to all the others.
func gridOf(values []float64) (step float64, steps int, ok bool) {
	low, span := values[0], values[len(values)-1]-values[0]
	if span == 0 {
		if low == math.Trunc(low) {
			return 1, 0, true
		}
		return math.Abs(low), 0, true
	}
	narrowest := span
	for i := 1; i < len(values); i++ {
		narrowest = min(narrowest, values[i]-values[i-1])
	}
	for parts := 1.0; math.Round(span/narrowest*parts) < codes; parts++ {
		steps = int(math.Round(span / narrowest * parts))
		step = span / float64(steps)
		if !slices.ContainsFunc(values, func(v float64) bool { return math.Abs(math.Remainder(v-low, step)) > exactly*step }) {
			return step, steps, true
		}
	}
	return 0, 0, false
}

// onGrid extends a grid both ways, to points that a header's eight characters can name.
func onGrid(values []float64, holes bool) (c coding, ok bool) {
	step, steps, ok := gridOf(values)
	if !ok {
		return c, false
	}
	low, high, spare := values[0], values[len(values)-1], codes-1-steps
	// The filler should not look like a measurement: it lies below zero, and a whole range below the values.
	wanted := int(min(max(low, 0)/step+float64(steps)+1, float64(spare+1)/2))
	below := roundest(low, -step, wanted, max(wanted, spare*3/4))
	above := roundest(high, step, 0, spare-below)
	c = coding{grid: step, Range: edf.Range{
		Min: edf.Nearest(low - float64(below)*step), Max: edf.Nearest(high + float64(above)*step),
		DigitalMin: math.MinInt16, DigitalMax: math.MinInt16 + below + steps + above,
	}}
	if !(c.Min < c.Max) {
		return c, false
	}
	scale, free := c.Scale(), c.DigitalMin
	for _, v := range values {
		digital := c.Digital(v)
		if !(math.Abs(scale.Physical(digital)-v) < step/4) {
			return c, false
		}
		if digital == free {
			free++
		}
	}
	if holes {
		c.filler = &free
	}
	return c, !holes || free <= c.DigitalMax
}

// roundest returns the number of steps, from least to most, that leads nearest to a number that a header can hold.
func roundest(from, step float64, least, most int) (best int) {
	smallest := math.Inf(1)
	for n := least; n <= most && smallest > exactly*exactly*codes; n++ {
		v := from + float64(n)*step
		if off := math.Abs((edf.Nearest(v) - v) / step); off < smallest {
			best, smallest = n, off
		}
	}
	return best
}

// spread leaves room below the values, so that none is taken for the filler.
func spread(low, high float64) coding {
	c := coding{Range: edf.Range{DigitalMin: math.MinInt16, DigitalMax: math.MaxInt16}, filler: new(math.MinInt16)}
	for margin := max((high-low)/1024, 1/maxValue); ; margin *= 2 {
		c.Min, c.Max = edf.Nearest(low-max(margin, (high-low)/4)), edf.Nearest(high+margin)
		if c.Min < low && c.Max >= high && c.Digital(low) > c.DigitalMin {
			return c
		}
	}
}
