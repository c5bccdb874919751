package source

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/wban/source/lines"
)

// sniffLines is how many lines of a file may pass before it shows itself to be a board's.
const sniffLines = 50

// isCapture tells a board's lines from a table, whose title can look like one reading. A label that comes twice shows
// a board, and a row of bare numbers shows a table. A pipe's next line may be minutes away, so less will do there:
// JSON after a greeting, or a first line as terse as "hr:72", shows a board, and a second line of other text that has
// a digit shows a table. The line of a firmware's log, or a tuple, always shows a board.
func isCapture(r io.Reader, piped bool) (captured bool) {
	input := &io.LimitedReader{R: r, N: math.MaxInt64}
	text := textfile.NewLines(input)
	seen := map[string]bool{}
	others := 0 // lines with no reading
	for text.Number() < sniffLines {
		raw, err := text.Next()
		switch line := lines.Parse(raw, nil); {
		case err != nil && !errors.Is(err, textfile.ErrNotUTF8):
			return captured
		case lines.IsExported(raw):
			return true
		case lines.IsLogged(raw), line.Framed && strings.Contains(raw, ","):
			return true
		case line.Format == lines.Bare:
			return false
		case raw == "":
		case (!piped || captured) && line.Format == lines.Labelled && line.HasOnlyTexts(): // A table may have many settings such as Channel=ECG.
			others++
		case line.Format == "", line.Doubtful && !seen[line.Values[0].Label]:
			others++
			if line.Doubtful {
				seen[line.Values[0].Label] = true
			}
			if piped && !captured && others > 1 && strings.ContainsAny(raw, "0123456789") && !isBootText(raw) {
				return false
			}
		case piped && others > 0 && (line.Format == lines.JSON || line.Format == lines.SenML):
			return true
		case seen[line.Values[0].Label] && (others < text.Number()/2 || piped && !strings.Contains(raw, " ")):
			return true
		default:
			seen[line.Values[0].Label] = true
			if others == 0 && (line.Format != lines.Labelled || piped && !strings.Contains(raw, " ")) {
				captured = true
				input.N = 0 // Only the lines that have come already may still show a table.
			}
		}
	}
	return captured
}

// isBootText reports whether a line is one that a board prints before its program starts.
func isBootText(line string) bool {
	starts := []string{"ets ", "ESP-ROM:", "Build:", "rst:0x", "configsip:", "clk_drv:", "mode:", "SPIWP:", "load:0x", "ho ", "entry 0x", "Saved PC:", "*** Booting", "Adafruit CircuitPython"}
	return slices.ContainsFunc(starts, func(start string) bool { return strings.HasPrefix(lines.Plain(line), start) })
}

// sniffed keeps what isCapture read from a pipe.
type sniffed struct {
	bytes.Buffer
	since time.Time // when the first line that is not stale came
	stale int       // lines that have waited so long that they would pass for newer than they are
}

func (s *sniffed) Write(b []byte) (int, error) {
	if time.Since(s.since) > readLimit {
		s.since = time.Now()
		s.stale = bytes.Count(s.Bytes(), []byte("\n"))
	}
	return s.Buffer.Write(b)
}

// peekHead returns what has come through a pipe so far. It waits for the first line to end, since a board's
// line of JSON that comes byte by byte would otherwise pass for the start of a document.
func peekHead(r *bufio.Reader) (head []byte) {
	for err := error(nil); err == nil && !bytes.ContainsAny(head, "\r\n"); {
		_, err = r.Peek(len(head) + 1) // Whoever reads on meets any fault again.
		head, _ = r.Peek(r.Buffered())
	}
	return head
}

type readCloser struct {
	io.Reader
	io.Closer
}

// openPiped reads a board's lines, or else a table. What has to be unpacked first is read to its end, as a file is.
func openPiped(place string, r io.ReadCloser, options Options) (_ Source, err error) {
	if options.dated {
		return openCopy(place, r, options)
	}
	input := newTimedInput(place, r)
	defer func() {
		if err != nil {
			input.stop()
		}
	}()
	buffered := bufio.NewReaderSize(input, headSize)
	if packingOf(peekHead(buffered), true) != plainText {
		cmp.Or(options.Log, slog.New(slog.DiscardHandler)).Info("the input is gzip, a workbook or a JSON document, so it is read to its end first")
		return openCopy(place, readCloser{buffered, input}, options)
	}
	var head sniffed
	captured := isCapture(io.TeeReader(buffered, &head), true)
	r = readCloser{io.MultiReader(&head, buffered), input}

	switch {
	case captured:
		c, err := newPipedCapture(place, r, head.stale, options)
		if err != nil || options.Check {
			return c, err
		}
		return newPipe(input, c, c.skips, options), nil
	case options.Check:
		return checkPiped(place, r, options)
	}
	skips := newSkips(options.Log)
	t, err := newTablePipe(place, r, skips, options)
	if err != nil {
		return nil, err
	}
	return newPipe(input, t, skips, options), nil
}

// newPipedCapture passes over the lines that are stale, and reads the next.
func newPipedCapture(place string, r io.ReadCloser, stale int, options Options) (*capture, error) {
	c, err := newCapture(place, r, options)
	if err != nil {
		return nil, err
	}
	c.live, c.lenient = true, !options.Check
	for range stale {
		if text, _ := c.text.Next(); text != "" {
			c.skips.add("first lines, which grew old before the format was clear", 1)
		}
	}
	return c, c.readLine()
}

// openLines reads a file of a board's lines, or else a table. Like a table, the lines are first read through.
func openLines(path string, file io.ReadSeekCloser, options Options) (Source, error) {
	captured := isCapture(file, false)
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	if !captured {
		return openFile(path, file, options)
	}
	survey, tracks, err := surveyCapture(path, file, options, map[string]int{})
	if err == nil && len(survey.repeatedRemarks()) > 0 {
		survey, tracks, err = surveyCapture(path, file, options, survey.repeatedRemarks())
	}
	if err != nil {
		return nil, err
	}
	if _, _, err := choose(survey.roster.all, options.Signals); err != nil || len(survey.roster.all) == 0 {
		return nil, locate(path, cmp.Or(err, errors.New("no line has a number beside its time")))
	}
	c, _ := newCapture(path, file, options) // It succeeded above.
	c.roster, c.assumed = survey.roster, survey.assumed
	c.began = survey.began
	if options.dated { // A replay learns the periods as it goes.
		for i := range c.roster.signals {
			c.roster.signals[i].Period = tracks[i].period(options.Period)
		}
	}
	_, err = file.Seek(0, io.SeekStart)
	return c, err
}

// surveyCapture reads a file of a board's lines from its start to its end.
func surveyCapture(path string, file io.ReadSeekCloser, options Options, doubted map[string]int) (*capture, []track, error) {
	survey, err := newCapture(path, file, options)
	if err != nil {
		return nil, nil, err
	}
	survey.doubted = doubted
	tracks := make([]track, MaxSignals)
	_, err = file.Seek(0, io.SeekStart)
	for err == nil {
		var sample Sample
		if sample, err = survey.Next(); err == nil && !sample.Missing {
			tracks[sample.Signal].addTime(sample.At)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	return survey, tracks, nil
}
