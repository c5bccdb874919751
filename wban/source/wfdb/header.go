// Package wfdb reads PhysioNet's WFDB records, in every signal format that is not compressed. ReadHeader parses the .hea file, and Open
// reads the signal files through, so that damage is known before the first frame is used. Damage that leaves the
// record readable is a note, and any other is an error with its line or frame. Memory is bounded whatever the header
// says. The caller opens the files, and package source makes samples of the frames.
package wfdb

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
)

const (
	// These bound a header's bytes, its signals, and the samples of a frame.
	maxHeader, maxSignals, maxFrame = 1 << 20, 1024, 1 << 16
	// These are what the format says of a header that leaves them out.
	defaultRate, defaultGain, defaultUnit = 250, 200, "mV"
)

// Header describes a record.
type Header struct {
	// Rate is in frames a second.
	Rate    float64
	Signals []Signal
	// Start is zero unless both a time and a date are given. A header states no zone.
	Start time.Time
	// TimeOfDay is nil unless a time is given.
	TimeOfDay *time.Time
	// Notes says what was assumed or skipped, a sentence each.
	Notes  []string
	frames int64 // 0 if not stated
}

// Signal describes one signal.
type Signal struct {
	File, Label, Unit string
	Format            int
	// Samples is how many each frame has.
	Samples int
	// Gain is the digital steps to a unit.
	Gain float64

	baseline     float64
	skew, offset int64 // in frames, and in bytes
	checksum     *int64
	initial      int32 // what the first difference is added to, in format 8
}

// numbers converts a line's fields, and keeps the first fault.
type numbers struct{ err error }

// integer returns the value of a field, or absent if the field is empty or bad.
func (n *numbers) integer(what, text string, absent, least, most int64) int64 {
	v, err := strconv.ParseInt(text, 10, 64)
	if err == nil && v >= least && v <= most {
		return v
	}
	if text != "" && n.err == nil {
		n.err = fmt.Errorf("%s is %.40q, and must be a whole number from %d to %d", what, text, least, most)
	}
	return absent
}

func (n *numbers) int32(what, text string, absent int64) int64 {
	return n.integer(what, text, absent, math.MinInt32, math.MaxInt32)
}

// cut returns a line's first fields, which are empty if it has too few, and the rest of it.
func cut(line string, count int) (fields []string, rest string) {
	for range count {
		end := strings.IndexAny(line+" ", " \t")
		fields = append(fields, line[:end])
		line = strings.TrimSpace(line[end:])
	}
	return fields, line
}

// ReadHeader reads a .hea file. On a fault it still returns the signals read so far.
func ReadHeader(r io.Reader) (*Header, error) {
	limited := &io.LimitedReader{R: r, N: maxHeader + 1}
	lines := textfile.NewLines(limited)
	h := new(Header)
	stated := 0 // the number of signals, once the record line has given it
	for {
		line, err := lines.Next()
		line = strings.TrimSpace(line)
		switch {
		case limited.N == 0:
			return h, fmt.Errorf("the header is larger than %d MiB", maxHeader>>20)
		case errors.Is(err, io.EOF) && stated == 0:
			return h, errors.New("the header has no record line")
		case errors.Is(err, io.EOF) && len(h.Signals) < stated:
			return h, fmt.Errorf("the header ends after %d of its %d signals", len(h.Signals), stated)
		case errors.Is(err, io.EOF):
			return h, nil
		case strings.HasPrefix(line, "#"): // A comment is passed over, even if it is not UTF-8.
			continue
		case err != nil, line == "":
		case stated == 0:
			stated, err = h.recordLine(line)
		case len(h.Signals) == stated:
			err = fmt.Errorf("the record line counts %d signals, and this line is one more", stated)
		default:
			err = h.signalLine(line)
		}
		if err != nil {
			return h, fmt.Errorf("line %d: %w", lines.Number(), err)
		}
	}
}

// recordLine reads NAME[/SEGMENTS] SIGNALS [RATE[/COUNTER] [FRAMES [TIME [DATE]]]].
func (h *Header) recordLine(line string) (signals int, err error) {
	fields, _ := cut(line, 6)
	if strings.Contains(fields[0], "/") {
		return 0, errors.New("this is a multi-segment record, which cannot be read; name the header of one of its segments")
	}
	if fields[1] == "" {
		return 0, fmt.Errorf("%.40q is not a WFDB record line, such as \"100 2 360 650000\"", line)
	}
	h.Start, _ = time.Parse("15:4:5 2/1/2006", fields[4]+" "+fields[5]) // A record need not have one.
	if t, err := time.Parse("15:4:5", fields[4]); err == nil {
		h.TimeOfDay = &t
	}
	var n numbers
	signals = int(n.integer("the number of signals", fields[1], 0, 1, maxSignals))
	h.frames = n.integer("the number of samples", fields[3], 0, 0, 1<<40)
	rate, _, _ := strings.Cut(fields[2], "/")
	h.Rate, err = strconv.ParseFloat(rate, 64)
	if fields[2] == "" {
		h.Rate = defaultRate
		h.note("the header gives no sampling frequency, so it is WFDB's default of 250 Hz; --period overrides it")
	} else if err != nil || !(h.Rate >= 1e-6 && h.Rate <= 1e9) {
		return 0, cmp.Or(n.err, fmt.Errorf("the sampling frequency is %.40q, and must be a number from 1e-6 to 1e9", rate))
	}
	return signals, n.err
}

var (
	layoutField = regexp.MustCompile(`^(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?$`)
	gainField   = regexp.MustCompile(`^([^(/]*)(?:\(([^)]+)\))?(?:/(.*))?$`)
)

// signalLine reads FILE FORMAT[xSAMPLES][:SKEW][+OFFSET] [GAIN[(BASELINE)][/UNIT] [BITS [ZERO [FIRST [CHECKSUM [BLOCK [LABEL]]]]]]].
func (h *Header) signalLine(line string) error {
	fields, label := cut(line, 8)
	layout := layoutField.FindStringSubmatch(fields[1])
	if layout == nil {
		return fmt.Errorf("%.40q is not a signal's format, such as 212 or 16x2:1+24", fields[1])
	}
	var n numbers
	h.Signals = append(h.Signals, Signal{
		File: fields[0], Label: label, Format: int(n.int32("the format", layout[1], 0)),
		Samples: int(n.integer("the number of samples to a frame", layout[2], 1, 1, maxFrame)),
		skew:    n.int32("the skew", layout[3], 0), offset: n.integer("the byte offset", layout[4], 0, 0, 1<<50),
	})
	s := &h.Signals[len(h.Signals)-1]
	if formatOf(s.Format).decode == nil {
		return fmt.Errorf("signal format %s cannot be read, only %s; WFDB's xform converts it", layout[1], formatNames)
	}
	n.int32("the resolution", fields[3], 0)
	zero := n.int32("the ADC zero", fields[4], 0)
	s.initial = int32(n.int32("the first value", fields[5], zero))
	if sum := n.int32("the checksum", fields[6], 0); fields[6] != "" {
		s.checksum = &sum
	}
	n.int32("the block size", fields[7], 0)
	gain := gainField.FindStringSubmatch(fields[2])
	if gain == nil {
		return fmt.Errorf("%.40q is not a gain, such as 200 or 200(1024)/mV", fields[2])
	}
	s.baseline = float64(n.int32("the baseline", gain[2], zero))
	s.Unit = cmp.Or(gain[3], defaultUnit)
	var err error
	s.Gain, err = strconv.ParseFloat(cmp.Or(gain[1], "0"), 64)
	if err == nil && s.Gain == 0 {
		s.Gain = defaultGain
		h.note("%s is not calibrated, so it has WFDB's default gain of 200 to the %s", h.name(len(h.Signals)-1), s.Unit)
	}
	if size := math.Abs(s.Gain); err != nil || !(size > 1e-99 && size < 1e99) {
		return fmt.Errorf("the gain is %.40q, and must be a number", gain[1])
	}
	return n.err
}

func (h *Header) note(format string, args ...any) {
	h.Notes = append(h.Notes, fmt.Sprintf(format, args...))
}

func (h *Header) name(signal int) string {
	return fmt.Sprintf("signal %d (%.40q)", signal+1, h.Signals[signal].Label)
}
