package export

import (
	"fmt"
	"maps"
	"slices"
)

// excursion is a run of one stream's samples that are out of range in the same way. A signal
// can hold only numbers, so it becomes an annotation.
type excursion struct {
	text        string
	first, last int64
}

// noteRange follows a stream's excursions, and reports whether a row is an ordinary number.
func (w *edfWriter) noteRange(r Row) (inRange bool) {
	sample, stream, at := r.Sample(), r.Stream.String(), r.Time.UnixMicro()
	if open := w.excursions[stream]; open != nil && (sample.InRange() || open.text != sample.Text()) {
		w.endExcursion(stream)
	}
	if sample.InRange() {
		return true
	}
	if w.excursions[stream] == nil {
		w.excursions[stream] = &excursion{text: sample.Text(), first: at, last: at}
	}
	w.excursions[stream].last = max(w.excursions[stream].last, at)
	w.outOfRange[stream]++
	return false
}

func (w *edfWriter) endExcursion(stream string) {
	e := w.excursions[stream]
	w.annotate(e.first, e.last-e.first, stream+" out of range: "+e.text)
	delete(w.excursions, stream)
}

// finishExcursions annotates those that last to the end, and warns of them all.
func (w *edfWriter) finishExcursions() {
	for _, stream := range slices.Sorted(maps.Keys(w.outOfRange)) {
		if w.excursions[stream] != nil {
			w.endExcursion(stream)
		}
		w.warn(fmt.Sprintf("%s: %d of its samples are beyond the meter's range; they are not in its signal, and are annotated \"out of range\"", stream, w.outOfRange[stream]))
	}
}
