package export

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// addToBlock gathers a waveform's rows, and writes those of one reading when the next begins.
func (w *fhirWriter) addToBlock(r Row) error {
	rows := w.blocks[string(r.Stream)]
	if len(rows) == 0 || rows[0].Position == r.Position {
		w.blocks[string(r.Stream)] = append(rows, r)
		return nil
	}
	w.blocks[string(r.Stream)] = []Row{r}
	return w.writeBlock(rows)
}

// writeBlock writes samples as SampledData if that can hold them, and otherwise one by one.
func (w *fhirWriter) writeBlock(rows []Row) error {
	sampled, ok := sampledDataOf(rows)
	if !ok {
		for _, r := range rows {
			if err := w.writeSample(r); err != nil {
				return err
			}
		}
		return nil
	}
	first, last := rows[0], rows[len(rows)-1]
	o := w.observe(first, w.kindOf(first))
	o.Sampled = sampled
	o.Identifier[0] = uri(first.In(first.Stream))
	if len(rows) < first.Samples { // the export's bounds have cut the block, and the part must not pass for the whole
		o.Identifier[0].Value += fmt.Sprintf("#%d-%d", first.Index, last.Index)
	}
	return w.emit(o)
}

// sampledDataOf reports false unless the rows are evenly spaced, and agree on the limits of their range.
func sampledDataOf(rows []Row) (sampled *sampledData, ok bool) {
	if len(rows) < 2 {
		return nil, false
	}
	period := float64(rows[len(rows)-1].Time.Sub(rows[0].Time)) / float64(len(rows)-1)
	sampled = &sampledData{Origin: *quantityOf(0, rows[0].Unit), Period: period / float64(time.Millisecond), Dimensions: 1}
	beyond := map[string]string{} // what L and U stand for
	var data []string
	for i, r := range rows {
		if off := float64(r.Time.Sub(rows[0].Time)) - float64(i)*period; math.Abs(off) >= period/10 {
			return nil, false
		}
		sample := r.Sample()
		if sample.InRange() {
			data = append(data, sample.Text())
			continue
		}
		letter := "U"
		if sample.Value < 0 {
			letter, sampled.LowerLimit = "L", sample.Limit
		} else {
			sampled.UpperLimit = sample.Limit
		}
		if earlier, seen := beyond[letter]; seen && earlier != sample.Text() {
			return nil, false
		}
		beyond[letter] = sample.Text()
		data = append(data, letter)
	}
	sampled.Data = strings.Join(data, " ")
	return sampled, true
}
