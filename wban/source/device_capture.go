package source

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/wban/source/internal/lines"
)

// sniffLines is how many lines of a file may pass before it shows itself to be a board's.
const sniffLines = 50

// capture is a board's labelled lines, JSON lines or SenML, in a file or a pipe.
type capture struct {
	io.Closer
	place   string
	options Options
	live    bool
	start   time.Time

	text    *textfile.Lines
	pending []Sample
	rows    int
	origin  *float64 // the first stamp
	last    time.Duration

	mu          sync.Mutex // a live one is read while its signals are asked for
	roster      roster
	description Description
	skipped     map[string]int
	assumed     bool
}

// isCapture looks for a label that comes twice in most of the first lines, since a
// table's title can look like one reading. It reads no further than a table's reader would.
func isCapture(r io.Reader, patience int) bool {
	text, seen, others := textfile.NewLines(r), map[string]bool{}, 0
	for text.Number() < sniffLines {
		raw, err := text.Next()
		line := lines.Parse(raw, nil)
		switch {
		case err != nil || line.Format == lines.Bare:
			return false
		case line.Format == "" && raw != "":
			if others++; others > patience {
				return false
			}
		case line.Format == "":
		case others == 0 && (line.Format != lines.Labelled || patience == 0 && !strings.Contains(raw, " ")),
			seen[line.Values[0].Label] && others < text.Number()/2:
			return true
		default:
			seen[line.Values[0].Label] = true
		}
	}
	return false
}

// sniffed keeps what isCapture read from a pipe.
type sniffed struct {
	bytes.Buffer
	firstLine time.Time // when that was complete
}

func (s *sniffed) Write(b []byte) (int, error) {
	if s.firstLine.IsZero() && bytes.ContainsAny(b, "\r\n") {
		s.firstLine = time.Now()
	}
	return s.Buffer.Write(b)
}

// openPiped reads a board's lines, or else a table.
func openPiped(place string, r io.ReadCloser, options Options) (Source, error) {
	var head sniffed
	captured := isCapture(io.TeeReader(r, &head), 0)
	r = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&head, r), r}
	if !captured {
		return openStream(place, r, options)
	}
	c, err := newCapture(place, r, options)
	if err != nil {
		return nil, err
	}
	if c.live = true; !head.firstLine.IsZero() && time.Since(head.firstLine) > readLimit {
		if text, _ := c.text.Next(); text != "" { // it would pass for new
			c.skipped["first lines, which waited for a second to show their format"]++
		}
	}
	return c, c.readLine()
}

// openRegular reads a board's lines, or else a table.
func openRegular(path string, file io.ReadSeekCloser, options Options) (Source, error) {
	captured := isCapture(file, sniffLines)
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	if !captured {
		return openFile(path, file, options)
	}
	survey, err := newCapture(path, file, options)
	for err == nil {
		_, err = survey.Next()
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if _, _, err := choose(survey.roster.all, options.Signals); err != nil || len(survey.roster.all) == 0 {
		return nil, fmt.Errorf("%s: %w", path, cmp.Or(err, errors.New("no line has a number beside its time")))
	}
	c, _ := newCapture(path, file, options) // as it did above
	c.roster, c.assumed = survey.roster, survey.assumed
	_, err = file.Seek(0, io.SeekStart)
	return c, err
}

func newCapture(place string, r io.ReadCloser, options Options) (c *capture, err error) {
	c = &capture{Closer: r, place: place, options: options, start: time.Now(), text: textfile.NewLines(r), skipped: map[string]int{}}
	c.roster, err = newRoster(options)
	return c, err
}

func (c *capture) Next() (Sample, error) {
	for len(c.pending) == 0 {
		if err := c.readLine(); err != nil {
			return Sample{}, err
		}
	}
	sample := c.pending[0]
	c.pending = c.pending[1:]
	return sample, nil
}

func (c *capture) readLine() error {
	text, err := c.text.Next()
	if err == nil && text != "" {
		c.mu.Lock()
		err = c.take(text)
		c.mu.Unlock()
	}
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return fmt.Errorf("%s, line %d: %w", c.place, c.text.Number(), err)
}

func (c *capture) take(text string) error {
	if len(text) > lines.MaxLine {
		return fmt.Errorf("the line is longer than %d KiB", lines.MaxLine>>10)
	}
	line := lines.Parse(text, c.options.Missing)
	values, assumed := line.TakeTime(c.options.TimeUnit)
	if line.Format == lines.Bare || len(values) == 0 {
		c.skipped["lines with no labelled reading"]++
		return nil
	}
	c.description.Format, c.assumed = line.Format, c.assumed || assumed && c.options.Period == 0
	slices.SortStableFunc(values, func(a, b lines.Value) int { return cmp.Compare(a.Stamp.Seconds, b.Stamp.Seconds) })
	for _, v := range values {
		timed, err := c.advance(v.Stamp)
		if err != nil {
			return err
		}
		missing := v.Missing || c.roster.isMissing(v.Number)
		switch i, err := c.roster.find(signalOf(v), !missing); {
		case !timed:
			c.skipped["values with no time"]++
		case err != nil:
			c.skipped[err.Error()]++
		case i >= 0:
			c.pending = append(c.pending, Sample{Signal: i, At: c.last, Value: v.Number, Missing: missing})
		}
	}
	c.rows++
	return nil
}

// advance moves on to a value's time, and reports whether it has one.
func (c *capture) advance(stamp lines.Stamp) (bool, error) {
	var at time.Duration
	switch stamped := stamp.Kind == lines.Unix || stamp.Kind == lines.Uptime; {
	case c.options.Period > 0:
		at, c.description.Time = time.Duration(c.rows)*c.options.Period, "lines are --period apart"
	case stamped:
		c.origin, c.description.Time = cmp.Or(c.origin, &stamp.Seconds), "by the lines' own times"
		at = time.Duration((stamp.Seconds - *c.origin) * 1e9).Round(time.Microsecond)
	case c.origin != nil:
		return false, nil
	case c.live:
		at, c.description.Time = time.Since(c.start), "by arrival"
	default:
		return false, errors.New("the line has no time; pass --period, or --time-unit if t is the time")
	}
	if at < c.last-time.Second {
		return false, errors.New("the time is before the previous line's; sort the lines oldest first, or space them evenly with --period")
	}
	c.last = max(c.last, at)
	return true, nil
}

func (c *capture) Live() bool { return c.live }

func (c *capture) Signals() []Signal {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clip(c.roster.signals)
}

func (c *capture) MayGain(name string) bool { return c.live && c.roster.mayGain(name) }

func (c *capture) Notes() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.assumed {
		return []string{"the time has no unit, so seconds were assumed; pass --time-unit if that is wrong"}
	}
	return nil
}

func (c *capture) Describe() Description {
	c.mu.Lock()
	defer c.mu.Unlock()
	description := c.description
	description.Skipped = phrases(c.skipped)
	return description
}
