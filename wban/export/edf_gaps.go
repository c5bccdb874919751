package export

// addGap keeps a gap until the file's ends are known. A gap may reach days beyond the samples, and must not make the file that long.
func (w *edfWriter) addGap(r Row) (err error) {
	if w.gaps == nil {
		if w.gaps, err = newSpool(); err != nil {
			return err
		}
		w.firstGap = r
	}
	from, to := r.Gap.From.UnixMicro(), r.Gap.To.UnixMicro()
	return w.gaps.add(entry{from, uint64(to - from)}, annotationText(eventText(r)))
}

// annotateGaps gives each gap the onset and the duration of its part within the file. Its text has its whole extent.
func (w *edfWriter) annotateGaps() error {
	if w.gaps == nil {
		return nil
	}
	if w.annotations == nil {
		if err := w.extendTo(w.firstGap); err != nil {
			return err
		}
	}
	within := func(at int64) int64 { return min(max(at, w.first), w.last) }
	gap := w.gaps.replay()
	for ; !gap.ended; gap.next() {
		from, to := within(gap.at), within(gap.at+int64(gap.word))
		w.annotate(from, to-from, string(gap.text))
	}
	return gap.err
}
