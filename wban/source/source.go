// Package source reads samples from recordings and sensors, for the shim to publish. Open takes a file, a pipe, a
// device or a synthetic body, and returns a Source of signals and their samples. The formats are in packages of their
// own: table, records, lines, wfdb, edf, gatt and iio. OpenDated also places a recording in time, for package importer.
//
// A file is read through before its first sample, so a fault is found before anything is published, and its samples
// come in order of time. A live source is the opposite: it outlasts any bad input, which it skips and counts, and it
// never lets a sample pass for newer than it is. Every queue and every list of signals has a bound.
package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source/table"
)

// MaxSignals is the most that one source can have.
const MaxSignals = 256

// Signal is one quantity that a source measures.
type Signal struct {
	// Name is the last component of its stream. Label is what the source calls it.
	Name, Label, Unit string
	// Period is the usual time between samples, or 0 if that is not known yet.
	Period time.Duration
}

// Sample is one value of one signal.
type Sample struct {
	Signal int // an index into Signals
	// At is the time since the source's start. It never decreases.
	At time.Duration
	// Value, Limit and Word are as in a reading.Sample.
	Value   float64
	Limit   *float64
	Word    string
	Missing bool

	// The rest is set only for a sample that was read as it came, and not from a recording.

	// Due is the moment that At stands for.
	Due time.Time
	// Earlier is how long before Due the sample was taken, as its own date shows.
	Earlier time.Duration
	// Inexact is set if its age is an estimate, for want of a clock that can be trusted.
	Inexact bool
	// FromMemory is set if it comes from the device's own memory, so that it must never count as fresh.
	FromMemory bool
	// Outdated is set if a newer sample of its signal has come before it.
	Outdated bool
}

// Reading returns the sample's value as a reading has it.
func (s Sample) Reading() reading.Sample {
	return reading.Sample{Value: s.Value, Limit: s.Limit, Word: s.Word}
}

// Source yields samples in order of time.
type Source interface {
	Signals() []Signal
	// Live reports whether samples may be arriving as they are taken.
	Live() bool
	// Next returns io.EOF at the end. Only a live source waits in it.
	Next() (Sample, error)
	// Notes says what was assumed or skipped so far, a sentence each.
	Notes() []string
	io.Closer
}

// Options settle what a source cannot say for itself.
type Options struct {
	// Signals, if not empty, picks the signals to read, each as LABEL or LABEL=NAME.
	Signals []string
	// Missing lists the numbers and words that mean "no value", beside the usual ones.
	Missing []string
	// Period, if not 0, is the time between rows, whatever a time column says.
	Period time.Duration
	// TimeUnit, if not 0, is the unit of a numeric time column.
	// Ticks, if not 0, is how many of its numbers make one such unit.
	TimeUnit time.Duration
	Ticks    float64
	// HeaderLine, if not 0, is the line that names a table's columns.
	HeaderLine int
	// SignalColumn, if not empty, is the label or the number of the column that names each row's signal, or "none".
	SignalColumn string
	// Sheet, if not empty, is the name of the sheet to read in a workbook.
	Sheet string
	// DateOrder, if not empty, is that of dates such as 01/02/2024: dmy, mdy or ymd.
	DateOrder string
	// Decimal, if not empty, is the decimal mark in numbers such as 1,234 and 1.234: point or comma.
	Decimal string
	// Watched names the signals that alarm rules watch, and Numeric those of them that the rules need as numbers.
	// For those the words "Low" and "High" are values beyond the range, and other words are missing values, even if no number has come yet.
	Watched, Numeric []string
	// Recording says that a pipe carries a recording, however its rows come.
	Recording bool
	// Check opens a source for Summarize, and not to be published. What is ambiguous is then
	// among its Notes, and is no error.
	Check bool
	// Stdin is what "-" reads.
	Stdin io.Reader
	// Log, if set, is where a live source tells of what it waits for, and of what it skips.
	Log *slog.Logger

	// dated is set by OpenDated. If zone is not nil, dates that state no zone are followed in it.
	dated bool
	zone  *time.Location
	// unzipped is set once gzip has been undone, so that a file which holds itself is refused.
	unzipped bool
	// allTexts makes a signal of each column of short texts, as each such member of a board's JSON is one.
	allTexts bool
}

// Watch adds the signals of a rule to Watched and Numeric.
func (o *Options) Watch(signals, numeric []string) {
	o.Watched = append(o.Watched, signals...)
	o.Numeric = append(o.Numeric, numeric...)
}

// SetTimeUnit reads a unit such as ms or s/256.
func (o *Options) SetTimeUnit(text string) error {
	o.TimeUnit, o.Ticks = table.ParseTicks(text)
	if o.TimeUnit == 0 {
		return errors.New("use ns, us, ms, s, m, h or d, or a tick such as s/256")
	}
	return nil
}

// SetHeaderLine reads a line's number.
func (o *Options) SetHeaderLine(text string) (err error) {
	o.HeaderLine, err = strconv.Atoi(text)
	if err != nil || o.HeaderLine < 1 {
		return errors.New("use a line's number, from 1")
	}
	return nil
}

// tick is the unit of a board's time, to the nanosecond.
func (o *Options) tick() time.Duration {
	return time.Duration(math.Round(float64(o.TimeUnit) / cmp.Or(o.Ticks, 1)))
}

// Open opens a table, a workbook, JSON, an EDF or WFDB recording, "-", a device or synth://body. A regular
// file is first read through, so that a fault in it is found before anything is published.
func Open(uri string, options Options) (Source, error) {
	switch scheme, _, isURI := strings.Cut(uri, "://"); {
	case uri == "-":
		return openPiped(placeOf(uri), io.NopCloser(options.Stdin), options)
	case scheme == "synth" && isURI:
		return openSynth(uri, options)
	case IsDevice(uri):
		return openDevice(uri, options)
	case isURI:
		return nil, fmt.Errorf("unknown source %q: use a file (a table, EDF or WFDB), -, serial://, ble://, iio:// or synth://body", uri)
	}
	if s, err := openRecording(uri, options); !errors.Is(err, errNoRecording) {
		return s, err
	}
	file, err := os.Open(uri)
	if err != nil {
		return nil, err
	}
	var s Source
	info, err := file.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		err = fmt.Errorf("%s is a folder; name a file in it", uri)
	case info.Mode().IsRegular():
		s, err = openRegular(uri, file, options)
	default:
		s, err = openPiped(uri, file, options)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return s, nil
}
