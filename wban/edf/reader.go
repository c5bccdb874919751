package edf

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"
)

// onsetSlack is the seconds by which a record's onset may be off through rounding.
const onsetSlack = 0.001

// Reader reads a file a record at a time.
type Reader struct {
	Header
	// Notes says what was assumed or skipped, a sentence each.
	Notes []string
	// FirstOnset is how long after Start the first record begins.
	FirstOnset time.Duration

	file    io.ReaderAt
	in      *bufio.Reader
	record  []byte
	offsets []int // by signal, in record
	scales  []Scale
	clock   int // the signal that gives each record's onset, or -1

	progress
	pauses, adrift tally // records after a pause, and records with a bad onset
}

// progress is what a Reader forgets when it starts again.
type progress struct {
	read           int64   // records
	first, resumed float64 // the onsets of the first record, and of the one after the last pause
	since          int64   // records since then
}

// tally counts the records or samples of which something is true.
type tally struct {
	count int64
	first string
}

// add counts one more. It calls place only for the first, since that builds a text.
func (t *tally) add(place func() string) {
	if t.count == 0 {
		t.first = place()
	}
	t.count++
}

// Open reads a file through, so that its faults are known before its first record is used.
func Open(file io.ReaderAt, size int64) (*Reader, error) {
	header, err := readHeader(file)
	if err != nil {
		return nil, err
	}
	r := &Reader{Header: header, file: file, record: make([]byte, header.RecordSize())}
	r.clock = slices.IndexFunc(r.Signals, func(s Signal) bool { return s.Annotations() })
	offset := 0
	for i, s := range r.Signals {
		r.offsets = append(r.offsets, offset)
		r.scales = append(r.scales, s.Scale())
		offset += s.Samples * r.sampleSize()
		if fault := r.fault(i); fault != "" {
			r.note("signal %d (%q) was skipped: %s", i+1, s.Label, fault)
		} else if strings.Contains(s.Label+s.Unit, "\uFFFD") {
			r.note("the label or unit of signal %d (%q, %q) is neither ASCII nor UTF-8, so \uFFFD stands for what cannot be read; "+
				"write it in ASCII, such as uV or degC, with an editor of EDF headers", i+1, s.Label, s.Unit)
		}
	}
	if err := r.checkShape(); err != nil {
		return nil, err
	}
	if err := r.countRecords(size - r.size()); err != nil {
		return nil, err
	}
	if err := r.survey(); err != nil {
		return nil, err
	}
	r.FirstOnset = time.Duration(math.Round(min(max(r.first, -maxSeconds), maxSeconds) * 1e9))
	r.rewind()
	return r, nil
}

func (r *Reader) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// fault says why a signal cannot be read, or returns "".
func (r *Reader) fault(signal int) string {
	s := &r.Signals[signal]
	limit := 1 << (8*r.sampleSize() - 1)
	switch {
	case s.Annotations():
	case s.Samples == 0:
		return "it has no samples"
	case s.Min == s.Max || s.DigitalMin == s.DigitalMax:
		return "its minimum is also its maximum, so it has no scale"
	case min(s.DigitalMin, s.DigitalMax) < -limit || max(s.DigitalMin, s.DigitalMax) > limit:
		return fmt.Sprintf("its digital range, %d to %d, does not fit a signed sample of %d bits", s.DigitalMin, s.DigitalMax, 8*r.sampleSize())
	}
	return ""
}

// Usable reports whether a signal has values.
func (r *Reader) Usable(signal int) bool {
	return !r.Signals[signal].Annotations() && r.fault(signal) == ""
}

// checkShape refuses a header that gives no samples, or no times for them.
func (r *Reader) checkShape() error {
	most := 0
	for i, s := range r.Signals {
		if r.Usable(i) {
			most = max(most, s.Samples)
		}
	}
	switch {
	case most == 0 && len(r.Notes) > 0:
		return fmt.Errorf("no signal can be read; %s", r.Notes[0])
	case most == 0:
		return errors.New("the file has only annotations, and no signal")
	case r.Discontinuous && r.clock < 0:
		return errors.New("the file is discontinuous, but has no annotation signal to say when its records start")
	case r.Duration == 0 && (most > 1 || !r.Discontinuous): // EDF+ allows it for lone samples
		return errors.New("byte 244: a record's duration is 0, so the samples have no times")
	case r.Duration > 0 && r.Duration < float64(most)*1e-9:
		return fmt.Errorf("byte 244: a record's duration is %g s, which is under a nanosecond for each sample", r.Duration)
	}
	return nil
}

// countRecords sets Records by the bytes that follow the header, and notes where the header disagrees.
func (r *Reader) countRecords(bytes int64) error {
	whole, rest := bytes/r.RecordSize(), bytes%r.RecordSize()
	switch {
	case whole <= 0:
		return fmt.Errorf("the file has no whole record: one needs %d bytes, and %d follow the header", r.RecordSize(), bytes)
	case r.Records <= 0:
		r.note("the header does not count the records, as when a recording is not closed; %d were found", whole)
	case whole < r.Records:
		r.note("the file is cut short: it has %d of its %d records", whole, r.Records)
	default:
		if extra := bytes - r.Records*r.RecordSize(); extra > 0 {
			r.note("%d bytes from byte %d were skipped: they follow the %d records that the header counts, so it or they may be damaged",
				extra, r.size()+bytes-extra, r.Records)
		}
		return nil
	}
	r.Records = whole
	if rest > 0 {
		r.note("%s was skipped: it has only %d of its %d bytes", r.place(whole), rest, r.RecordSize())
	}
	return nil
}

func (r *Reader) place(record int64) string {
	return fmt.Sprintf("record %d (byte %d)", record+1, r.size()+record*r.RecordSize())
}

func (r *Reader) here() string { return r.place(r.read - 1) }

func (r *Reader) rewind() {
	r.in = bufio.NewReaderSize(io.NewSectionReader(r.file, r.size(), r.Records*r.RecordSize()), 64<<10)
	r.progress = progress{}
}

// survey reads every record, and notes what is odd in them.
func (r *Reader) survey() error {
	var annotations tally
	outside := make([]tally, len(r.Signals))
	r.rewind()
	for r.read < r.Records {
		if _, err := r.Next(); err != nil {
			return err
		}
		for i := range r.Signals {
			if r.Signals[i].Annotations() {
				eachAnnotation(r.bytesOf(i), func(text []byte) { annotations.add(func() string { return fmt.Sprintf("%.60q", text) }) })
			} else if r.Usable(i) {
				r.checkRange(i, &outside[i])
			}
		}
	}
	report := func(what string, t tally) {
		if t.count > 0 {
			r.note("%s: %d, the first %s", what, t.count, t.first)
		}
	}
	for i, t := range outside {
		report(fmt.Sprintf("samples of %q outside its digital range, which may be damage", r.Signals[i].Label), tally{t.count, "in " + t.first})
	}
	report("pauses in the recording", tally{r.pauses.count, "before " + r.pauses.first})
	report("records with a bad onset, taken to follow the one before", tally{r.adrift.count, "being " + r.adrift.first})
	report("annotations, which are not published", tally{annotations.count, "being " + annotations.first})
	return nil
}

func (r *Reader) checkRange(signal int, outside *tally) {
	s := &r.Signals[signal]
	low, high := min(s.DigitalMin, s.DigitalMax), max(s.DigitalMin, s.DigitalMax)
	for n := range s.Samples {
		if d := r.digital(signal, n); d < low || d > high {
			outside.add(r.here)
		}
	}
}

func (r *Reader) bytesOf(signal int) []byte {
	return r.record[r.offsets[signal]:][:r.Signals[signal].Samples*r.sampleSize()]
}

// Next moves to the next record, and returns its seconds after the first; or io.EOF.
func (r *Reader) Next() (onset float64, err error) {
	if r.read == r.Records {
		return 0, io.EOF
	}
	r.read++
	if _, err := io.ReadFull(r.in, r.record); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return 0, fmt.Errorf("%s: the file was cut short while it was being read", r.here())
	} else if err != nil {
		return 0, fmt.Errorf("%s: %w", r.here(), err)
	}
	if r.clock >= 0 {
		if err := r.keepTime(); err != nil {
			return 0, fmt.Errorf("%s: %w", r.here(), err)
		}
	}
	onset = r.expected() - r.first
	if onset+r.Duration > maxSeconds {
		return 0, fmt.Errorf("%s: the recording is longer than 30 years", r.here())
	}
	r.since++
	return onset, nil
}

// expected returns the onset of the next record, if there is no pause.
func (r *Reader) expected() float64 { return r.resumed + float64(r.since)*r.Duration }

// keepTime compares a record's onset with the end of the one before.
func (r *Reader) keepTime() error {
	stated, ok := onsetOf(r.bytesOf(r.clock))
	switch pause := stated - r.expected(); {
	case ok && r.read == 1:
		r.first, r.resumed = stated, stated
	case ok && math.Abs(pause) < min(onsetSlack, r.Duration/2):
	case ok && pause >= 0:
		r.resumed, r.since = stated, 0
		if r.Duration > 0 {
			r.pauses.add(r.here)
		}
	case !r.Discontinuous:
		r.adrift.add(r.here)
	case ok:
		return fmt.Errorf("it starts at %g s, before the record before it ends at %g s", stated, r.expected())
	default:
		return errors.New("its annotations do not begin with its onset")
	}
	return nil
}

func (r *Reader) digital(signal, n int) int {
	if r.BDF {
		b := r.record[r.offsets[signal]+3*n:]
		return int(b[0]) | int(b[1])<<8 | int(int8(b[2]))<<16
	}
	b := r.record[r.offsets[signal]+2*n:]
	return int(b[0]) | int(int8(b[1]))<<8
}

// Value returns a usable signal's nth sample in the present record, unless it is a filler.
func (r *Reader) Value(signal, n int) (value float64, ok bool) {
	digital, filler := r.digital(signal, n), r.Signals[signal].Filler
	return r.scales[signal].Physical(digital), filler == nil || digital != *filler
}
