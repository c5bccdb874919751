// Package edf reads and writes the European Data Format: EDF, EDF+, and BioSemi's 24-bit BDF. Open reads a file
// through, so that damage is known before the first record is used. Damage that leaves the file readable is a note,
// and any other is an error with its byte. A reader's memory is bounded by one record.
//
// Package source makes samples of what is read. Package export writes EDF+ with Header.Append and AppendAnnotation.
package edf

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// Block is the size of the header's fixed part, and of each signal's part.
	Block = 256
	// MaxSignals bounds a header.
	MaxSignals = 1024
	// MaxRecord is in bytes, and bounds a reader's memory.
	MaxRecord = 8 << 20
	// MaxRecords is what the header's field can count.
	MaxRecords = 99_999_999
	// NumberWidth is how many characters a number or a unit has.
	NumberWidth = 8
	// LabelWidth is how many characters a label has.
	LabelWidth = 16
	// AnnotationLabel marks a signal of EDF+ that holds text.
	AnnotationLabel = "EDF Annotations"
	// FirstYear is the first of the hundred years that a header's two digits can name.
	FirstYear = 1985

	textWidth              = 80
	startField, sizeField  = 168, 184 // after the version, the patient and the recording
	startLayout            = "02.01.0615.04.05"
	edfVersion, bdfVersion = "0       ", "\xffBIOSEMI"
	// fillerMark starts a signal's prefiltering field, to name the value that stands for a missing sample. It is
	// soma's own, since the format has no way to say that.
	fillerMark = "NoValue:"
	// maxSeconds keeps any time within a Duration. It is about 30 years.
	maxSeconds = 1e9
)

var zoneMark = regexp.MustCompile(`TZ=([A-Z0-9:+-]+)`)

// Header describes a file.
type Header struct {
	BDF, Plus, Discontinuous bool
	// Start is to the second, and in no zone. It is zero if it cannot be read.
	Start time.Time
	// Zone is empty unless the recorder has written one after "TZ=", such as UTC or +0200. The format has no field for it.
	Zone string
	// Records is -1 if the recorder never filled it in.
	Records int64
	// Duration is a record's, in seconds.
	Duration float64
	Signals  []Signal
}

// Signal describes one signal.
type Signal struct {
	Label, Transducer, Unit string
	Range
	// Filler, if not nil, is the digital value that stands where there is no sample.
	Filler *int
	// Samples is how many each record has.
	Samples int
}

// Annotations reports whether the signal holds text in place of samples.
func (s *Signal) Annotations() bool {
	return s.Label == AnnotationLabel || s.Label == "BDF Annotations"
}

// IsAnonymous reports whether Start has the date that stands in for one that was removed, or never set.
func (h *Header) IsAnonymous() bool { return h.Start.Year() == FirstYear && h.Start.YearDay() == 1 }

// Format names the variant.
func (h *Header) Format() string {
	name := "EDF"
	if h.BDF {
		name = "BDF"
	}
	switch {
	case h.Discontinuous:
		return name + "+D"
	case h.Plus:
		return name + "+C"
	}
	return name
}

func (h *Header) sampleSize() int {
	if h.BDF {
		return 3
	}
	return 2
}

func (h *Header) size() int64 { return Block * int64(1+len(h.Signals)) }

// RecordSize returns the size of a record, in bytes.
func (h *Header) RecordSize() (size int64) {
	for _, s := range h.Signals {
		size += int64(s.Samples) * int64(h.sampleSize())
	}
	return size
}

// Recognize reports whether a file's first bytes are those of a header. A table that
// starts with a 0 and spaces has a line's end soon after; so may a patient's address,
// but then the start's date and time follow in their place.
func Recognize(start []byte) bool {
	start = bytes.ReplaceAll(start[:min(len(start), Block)], []byte{0}, []byte{' '}) // Some recorders pad with zero bytes.
	_, err := time.Parse(startLayout, string(start[min(len(start), startField):min(len(start), sizeField)]))
	return bytes.HasPrefix(start, []byte(bdfVersion)) ||
		bytes.HasPrefix(start, []byte(edfVersion)) && (err == nil || !bytes.ContainsAny(start, "\r\n"))
}

// fields reads a header from left to right, and keeps the first fault.
type fields struct {
	data []byte
	at   int
	err  error
}

// text reads the next field as UTF-8, of which the ASCII that the format demands is a part. U+FFFD stands for bytes
// that are not UTF-8, and Open then adds a note.
func (f *fields) text(width int) string {
	field := bytes.Trim(f.data[f.at:f.at+width], " \x00")
	f.at += width
	return strings.ToValidUTF8(string(field), "\uFFFD")
}

// refuse notes a fault in the field that has just been read, unless there is an earlier one.
func (f *fields) refuse(width int, what, text, want string) {
	if f.err == nil {
		f.err = fmt.Errorf("byte %d: %s is %q, and must be %s", f.at-width, what, text, want)
	}
}

func (f *fields) number(what string, least, most float64) float64 {
	text := f.text(NumberWidth)
	v, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !(v >= least && v <= most) {
		f.refuse(NumberWidth, what, text, fmt.Sprintf("a number from %g to %g", least, most))
	}
	return v
}

func (f *fields) integer(width int, what string, least, most int) int {
	text := f.text(width)
	v, err := strconv.ParseFloat(text, 64) // Some recorders write 2047.0.
	if err != nil || v != math.Trunc(v) || v < float64(least) || v > float64(most) {
		f.refuse(width, what, text, fmt.Sprintf("a whole number from %d to %d", least, most))
		return least
	}
	return int(v)
}

func (f *fields) load(file io.ReaderAt, size int64) error {
	f.data = make([]byte, size)
	n, err := io.ReadFull(io.NewSectionReader(file, 0, size), f.data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("byte %d: the file ends inside its EDF header, which needs %d bytes", n, size)
	}
	return err
}

func readHeader(file io.ReaderAt) (h Header, err error) {
	f := fields{at: startField}
	if err := f.load(file, Block); err != nil {
		return h, err
	}
	h.BDF = bytes.HasPrefix(f.data, []byte(bdfVersion))
	if zone := zoneMark.FindSubmatch(f.data[startField-textWidth : startField]); zone != nil {
		h.Zone = string(zone[1])
	}
	h.Start, err = time.Parse(startLayout, f.text(2*NumberWidth))
	if err == nil && h.Start.Year() < FirstYear {
		h.Start = h.Start.AddDate(100, 0, 0)
	}
	size := f.integer(NumberWidth, "the header's size", 0, MaxRecords)
	variant := f.text(44)
	h.Plus = strings.HasPrefix(variant, "EDF+") || strings.HasPrefix(variant, "BDF+")
	h.Discontinuous = h.Plus && strings.HasPrefix(variant[4:], "D")
	h.Records = int64(f.integer(NumberWidth, "the number of records", -1, MaxRecords))
	h.Duration = f.number("a record's duration", 0, MaxRecords)
	h.Signals = make([]Signal, f.integer(4, "the number of signals", 1, MaxSignals))
	if f.err != nil {
		return h, f.err
	}
	if int64(size) != h.size() {
		return h, fmt.Errorf("byte %d: the header says that it has %d bytes, but %d signals need %d", sizeField, size, len(h.Signals), h.size())
	}
	if err := f.load(file, h.size()); err != nil {
		return h, err
	}
	f.signals(h.Signals)
	if f.err == nil && h.RecordSize() > MaxRecord {
		return h, fmt.Errorf("a record has %d bytes, and the most that can be read is %d MiB", h.RecordSize(), MaxRecord>>20)
	}
	return h, f.err
}

// signals reads their fields, each of which is given for all signals before the next.
func (f *fields) signals(signals []Signal) {
	const most = 1e99
	each := func(field string, read func(s *Signal, what string)) {
		for i := range signals {
			read(&signals[i], fmt.Sprintf("the %s of signal %d (%q)", field, i+1, signals[i].Label))
		}
	}
	// A signal of annotations has no range, so anything may stand in those fields.
	scale := func(field string, read func(s *Signal, what string)) {
		each(field, func(s *Signal, what string) {
			if s.Annotations() {
				f.at += NumberWidth
			} else {
				read(s, what)
			}
		})
	}
	each("label", func(s *Signal, _ string) { s.Label = f.text(LabelWidth) })
	each("transducer", func(s *Signal, _ string) { s.Transducer = f.text(textWidth) })
	each("unit", func(s *Signal, _ string) { s.Unit = f.text(NumberWidth) })
	scale("physical minimum", func(s *Signal, what string) { s.Min = f.number(what, -most, most) })
	scale("physical maximum", func(s *Signal, what string) { s.Max = f.number(what, -most, most) })
	scale("digital minimum", func(s *Signal, what string) { s.DigitalMin = f.integer(NumberWidth, what, -MaxRecords, MaxRecords) })
	scale("digital maximum", func(s *Signal, what string) { s.DigitalMax = f.integer(NumberWidth, what, -MaxRecords, MaxRecords) })
	each("prefiltering", func(s *Signal, _ string) {
		digits, marked := strings.CutPrefix(f.text(textWidth), fillerMark)
		if filler, err := strconv.Atoi(digits); marked && err == nil {
			s.Filler = &filler
		}
	})
	each("sample count", func(s *Signal, what string) { s.Samples = f.integer(NumberWidth, what, 0, MaxRecords) })
}

// Append writes the header of an EDF+ file that names no patient. Its texts must be
// ASCII, and are cut to fit. Its numbers must be ones that Nearest returns.
func (h *Header) Append(b []byte) []byte {
	put := func(width int, text string) { b = fmt.Appendf(b, "%-*.*s", width, width, text) }
	each := func(width int, field func(s Signal) string) {
		for _, s := range h.Signals {
			put(width, field(s))
		}
	}
	start := h.Start.UTC()
	put(NumberWidth, edfVersion)
	put(textWidth, "X X X X")
	put(textWidth, "Startdate "+strings.ToUpper(start.Format("02-Jan-2006"))+" X X soma TZ=UTC")
	put(2*NumberWidth, start.Format(startLayout))
	put(NumberWidth, fmt.Sprint(h.size()))
	put(44, h.Format())
	put(NumberWidth, fmt.Sprint(h.Records))
	put(NumberWidth, formatNumber(h.Duration))
	put(4, fmt.Sprint(len(h.Signals)))
	each(LabelWidth, func(s Signal) string { return s.Label })
	each(textWidth, func(s Signal) string { return s.Transducer })
	each(NumberWidth, func(s Signal) string { return s.Unit })
	each(NumberWidth, func(s Signal) string { return formatNumber(s.Min) })
	each(NumberWidth, func(s Signal) string { return formatNumber(s.Max) })
	each(NumberWidth, func(s Signal) string { return fmt.Sprint(s.DigitalMin) })
	each(NumberWidth, func(s Signal) string { return fmt.Sprint(s.DigitalMax) })
	each(textWidth, func(s Signal) string {
		if s.Filler == nil {
			return ""
		}
		return fmt.Sprint(fillerMark, *s.Filler)
	})
	each(NumberWidth, func(s Signal) string { return fmt.Sprint(s.Samples) })
	each(32, func(Signal) string { return "" })
	return b
}
