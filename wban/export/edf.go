package export

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/edf"
)

const (
	// maxTracks bounds the signals, and with them the open spools.
	maxTracks = 256
	// maxAnnotation bounds an annotation's text, in bytes.
	maxAnnotation = 400
)

// edfWriter keeps rows in spools, since the header, which comes first, depends on them all.
type edfWriter struct {
	out    io.Writer
	warn   func(string)
	err    error
	tracks []*track
	byName map[trackName]*track
	// excursions has each stream's that has not ended, and outOfRange counts its samples in all of them.
	excursions map[string]*excursion
	outOfRange map[string]int
	texts      latestTexts
	// annotations has an entry for each: its time and duration, and then its text.
	annotations *spool
	first, last int64 // times are Unix microseconds
	// gaps has the same for each gap, and is nil if there is none.
	gaps     *spool
	firstGap Row
}

type trackName struct{ stream, unit string }

// NewEDF writes one EDF+ file when it is closed, and nothing if it had no rows. Until
// then the rows are in temporary files. It tells warn, a sentence each time, of
// whatever the format cannot hold exactly.
func NewEDF(w io.Writer, warn func(string)) Writer {
	return &edfWriter{out: w, warn: warn, byName: map[trackName]*track{}, excursions: map[string]*excursion{}, outOfRange: map[string]int{}, texts: latestTexts{}}
}

func (w *edfWriter) Write(r Row) error {
	if w.err == nil {
		w.err = w.add(r)
	}
	return w.err
}

// extendTo makes the file reach a row's time.
func (w *edfWriter) extendTo(r Row) (err error) {
	if year := r.Time.UTC().Year(); year < edf.FirstYear || year >= edf.FirstYear+100 {
		return fmt.Errorf("%s has a time in the year %d, which EDF cannot hold; leave it out with --from or --to", r.Stream, year)
	}
	at := r.Time.UnixMicro()
	if w.annotations == nil {
		if w.annotations, err = newSpool(); err != nil {
			return err
		}
		w.first, w.last = at, at
	}
	w.first, w.last = min(w.first, at), max(w.last, at)
	return nil
}

func (w *edfWriter) add(r Row) (err error) {
	if r.Gap != nil {
		return w.addGap(r)
	}
	if err := w.extendTo(r); err != nil {
		return err
	}
	at := r.Time.UnixMicro()
	if r.Event != "" {
		w.annotate(at, 0, eventText(r))
		return nil
	}
	if w.texts.changes(r) {
		w.annotate(at, 0, textEvent(r))
	}
	if r.Sample().IsText() || !w.noteRange(r) {
		return nil
	}
	name := trackName{string(r.Stream), r.Unit}
	t := w.byName[name]
	if t == nil {
		if len(w.tracks) == maxTracks {
			return fmt.Errorf("an EDF file can have %d streams; export a longer prefix", maxTracks)
		}
		t = &track{stream: r.Stream.String(), unit: r.Unit}
		if t.spool, err = newSpool(); err != nil {
			return err
		}
		w.byName[name], w.tracks = t, append(w.tracks, t)
	}
	if r.Detail != t.detail && r.Detail != "" {
		w.annotate(at, 0, t.stream+": "+r.Detail)
	}
	t.detail = r.Detail
	return t.add(at, *r.Value)
}

func (w *edfWriter) annotate(at, duration int64, text string) {
	_ = w.annotations.add(entry{at, uint64(duration)}, annotationText(text)) // reading the spool reports a failure
}

func annotationText(text string) string {
	text = units.Printable(text)
	return strings.ToValidUTF8(text[:min(len(text), maxAnnotation)], "")
}

// Close writes nothing after a failed Write, which has already said why.
func (w *edfWriter) Close() (err error) {
	if w.err == nil && (w.annotations != nil || w.gaps != nil) {
		err = w.finish()
	}
	spools := []*spool{w.annotations, w.gaps}
	for _, t := range w.tracks {
		spools = append(spools, t.spool)
	}
	for _, s := range spools {
		if s != nil {
			err = errors.Join(err, s.close())
		}
	}
	return err
}

func (w *edfWriter) finish() error {
	if err := w.annotateGaps(); err != nil {
		return err
	}
	w.finishExcursions()
	slices.SortStableFunc(w.tracks, func(a, b *track) int { return strings.Compare(a.stream, b.stream) })
	seconds, err := recordSeconds(w.tracks, w.last-w.first)
	if err != nil {
		return err
	}
	f := &edfFile{edfWriter: w, length: seconds * microseconds, records: 1 + (w.last-w.first)/(seconds*microseconds)}
	f.header = edf.Header{Plus: true, Start: time.UnixMicro(w.first).Truncate(time.Second), Duration: float64(seconds)}
	for _, t := range w.tracks {
		if err := t.layOut(w.first, seconds); err != nil {
			return err
		}
		f.records = max(f.records, t.lastSlot/t.perRecord+1)
	}
	for i, label := range labels(w.tracks) {
		if err := f.addSignal(w.tracks[i], label); err != nil {
			return err
		}
	}
	out := bufio.NewWriterSize(w.out, 64<<10)
	if err := f.write(out); err != nil {
		return err
	}
	return out.Flush()
}

// labels gives each track its stream's last component, or as many as tell it from the others.
func labels(tracks []*track) (all []string) {
	for _, t := range tracks {
		from := strings.LastIndexByte(t.stream, '/')
		for from > 0 && slices.ContainsFunc(tracks, func(o *track) bool { return o.stream != t.stream && strings.HasSuffix(o.stream, t.stream[from:]) }) {
			from = strings.LastIndexByte(t.stream[:from], '/')
		}
		whole := t.stream[from+1:]
		label := whole[:min(len(whole), edf.LabelWidth)]
		for n := 2; slices.Contains(all, label); n++ {
			suffix := fmt.Sprint("_", n)
			label = whole[:min(len(whole), edf.LabelWidth-len(suffix))] + suffix
		}
		all = append(all, label)
	}
	return all
}

// edfUnit spells a unit as a header must, if it can.
func edfUnit(unit string) (text string, fits bool) {
	switch ucum(unit) { // a bare C or F would be the coulomb or the farad
	case "Cel":
		return "degC", true
	case "[degF]":
		return "degF", true
	}
	text = strings.NewReplacer("µ", "u", "μ", "u", "°", "deg", "Ω", "Ohm", "²", "^2").Replace(unit)
	if len(text) > edf.NumberWidth || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "", false
	}
	return text, true
}
