package lines

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"
)

// Why input is skipped.
const (
	skipPartial     = "first lines, which may have lost their start"
	skipBacklog     = "lines of unknown age, sent before the port was opened"
	skipText        = "lines of text with no reading"
	skipGarbled     = "garbled lines"
	skipLong        = "lines longer than 16 KiB"
	skipWidth       = "lines with an unusual number of values"
	skipUnconfirmed = "values whose label did not come again"
	// SkipLongTexts is for a Line's LongTexts.
	SkipLongTexts = "texts that are longer than 64 bytes, or cannot be printed"
	skipLabels    = "values past the limit of 1024 labels"
)

// Options settle what a board does not say.
type Options struct {
	// Missing lists more words that mean "no value".
	Missing []string
	// TimeUnit, if not 0, is that of a column that is named as the time.
	TimeUnit time.Duration
	// Wanted, if set, reports whether the user named a value's signal, which then needs no second line.
	Wanted func(Value) bool
	// Skipped counts what is left out, under a plural noun.
	Skipped func(what string, n int)
}

// Board follows a live stream of bytes, in which readings come among chatter and noise.
type Board struct {
	Options
	Heard Heard
	// Formats lists those that have had signals. TimeLabel is the column of the board's clock.
	Formats   []string
	TimeLabel string

	connection
	lines   int // with values, since the board was made
	columns columns
	labels  map[string]*label
	pending int // values that wait for their labels to be judged
}

// connection is what a Board forgets when its port is opened again.
type connection struct {
	opened time.Duration
	clock  clock

	partial  []byte        // the start of a line whose end has not come
	began    time.Duration // when partial began, at the earliest
	seen     time.Duration // when its start was read
	first    bool          // partial is the first line since the port was opened
	old      bool          // partial began before the port was opened
	overflow bool          // partial is the tail of a line that was too long
}

// Heard describes the input since the port was opened, to explain a lack of readings.
type Heard struct {
	Bytes, Unprintable int
	// Text is the latest line that was not garbled.
	Text string
}

// NewBoard returns a board on which Open comes next.
func NewBoard(options Options) *Board { return &Board{Options: options, labels: map[string]*label{}} }

// Open starts a connection. What was already waiting may hold a header, but its readings have no known age.
func (b *Board) Open(waiting []byte, now time.Duration) {
	b.forgetUndecided()
	b.Skipped(skipWidth, b.columns.forget())
	b.columns.settled = false
	b.Heard = Heard{}
	b.connection = connection{opened: now, first: true, old: true, clock: clock{run: b.clock.run, last: math.MaxInt64}}
	b.split(waiting, now, now, true)
	b.old = len(b.partial) > 0
}

// Read takes bytes that came together, and returns the samples that they complete.
// The bytes came between since and now, which differ only if the reader stalled.
// No sample is dated after its line began to be read.
func (b *Board) Read(burst []byte, since, now time.Duration) []Value {
	values := b.split(burst, since, now, false)
	b.date(values)
	return values
}

// Timing says what samples are dated by.
func (b *Board) Timing() string {
	switch {
	case b.clock.unfit:
		return "by arrival, since the board's clock falls behind"
	case b.clock.run > 0:
		return "by the board's clock"
	}
	return "by arrival"
}

// split cuts bytes into lines, and returns the values of those that it completes. If old is set, the bytes came before
// the port was opened.
func (b *Board) split(burst []byte, since, now time.Duration, old bool) (values []Value) {
	b.Heard.Bytes += len(burst)
	for _, c := range burst {
		if c > '~' || c < ' ' && c != '\t' && c != '\r' && c != '\n' {
			b.Heard.Unprintable++
		}
	}
	for len(burst) > 0 {
		if len(b.partial) == 0 {
			b.began, b.seen = since, now
		}
		end := bytes.IndexAny(burst, "\r\n")
		if end < 0 {
			end = len(burst)
		}
		b.partial = append(b.partial, burst[:end]...)
		if len(b.partial) > MaxLine {
			b.partial = b.partial[:0]
			b.overflow = true
		}
		if end == len(burst) {
			break
		}
		if text := Plain(string(b.partial)); b.overflow {
			b.Skipped(skipLong, 1)
		} else if text != "" {
			values = b.line(values, text)
		}
		burst = burst[end+1:]
		b.connection = connection{opened: b.opened, clock: b.clock, partial: b.partial[:0], old: old}
	}
	return values
}

// line appends the values that a line releases, which may include those of earlier lines.
func (b *Board) line(values []Value, text string) []Value {
	if garbled(text) {
		b.Skipped(skipGarbled, 1)
		return values
	}
	b.Heard.Text = text
	line := Parse(text, b.Missing)
	b.Skipped(SkipLongTexts, line.LongTexts)
	for i := range line.Values {
		line.Values[i].At, line.Values[i].read = b.began, b.seen
	}
	switch {
	case line.Format == "":
		if !b.columns.offer(text) || b.columns.settled || len(b.Formats) > 0 {
			b.Skipped(skipText, 1)
		}
	case b.old:
		b.Skipped(skipBacklog, 1)
	case b.first && line.Format != JSON && !line.Framed && (line.Format != SenML || text[0] != '['): // Brackets show that a line is whole.
		b.Skipped(skipPartial, 1)
	case line.Format == Bare:
		ready, dropped := b.columns.take(line, len(b.Formats) > 0)
		b.Skipped(skipWidth, dropped)
		for _, line := range ready {
			values = b.accept(values, line)
		}
	default:
		b.Skipped(skipWidth, b.columns.forget())
		values = b.accept(values, line)
	}
	return values
}

// accept appends those values of a line whose labels are known to be signals.
func (b *Board) accept(values []Value, line Line) []Value {
	b.lines++
	stamp := b.stamp(line)
	before := len(values)
	for _, v := range line.Values {
		l := b.labelOf(v, line)
		v.run = b.clock.run
		if line.Format != SenML {
			v.Stamp = stamp
		}
		switch {
		case l == nil:
			b.Skipped(skipLabels, 1)
		case l.verdict == undecided:
			values = append(values, b.postpone(l, v)...)
		case l.verdict == isSignal:
			values = append(values, v)
		}
	}
	if len(values) > before && !slices.Contains(b.Formats, line.Format) {
		b.Formats = append(b.Formats, line.Format)
	}
	return values
}

// stamp finds a line's time, or the latest of a pack's, and shows it to the clock.
func (b *Board) stamp(line Line) (stamp Stamp) {
	for _, v := range line.Values {
		switch l := b.labelOf(v, line); {
		case line.Format == SenML && v.Stamp.Seconds > stamp.Seconds:
			stamp = v.Stamp
		case l != nil && l.verdict == isTime && stamp.Kind == Unstamped:
			stamp = stampOf(v, cmp.Or(b.TimeUnit, l.unit))
			b.TimeLabel = v.Label
		}
	}
	stamp = cmp.Or(stamp, line.Stamp)
	if stamp.Kind != Unstamped {
		b.clock.observe(duration(stamp.Seconds), line.Values[0].read)
	}
	return stamp
}
