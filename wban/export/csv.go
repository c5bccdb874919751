package export

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
)

// csvFile writes lines of CSV (RFC 4180, with line feeds). An export has millions of them, which are
// nearly all numbers, so it appends to one buffer where encoding/csv would need a string for each field.
type csvFile struct {
	out *bufio.Writer
	// prefix is the text of a time as far as the fraction, for the Unix second that was written last.
	second int64
	prefix []byte
}

func newCSVFile(w io.Writer) csvFile { return csvFile{out: bufio.NewWriterSize(w, 64<<10)} }

// beginLine returns a line that has its time, as timeLayout writes it.
func (f *csvFile) beginLine(t time.Time) []byte {
	if f.prefix == nil || t.Unix() != f.second {
		f.second = t.Unix()
		f.prefix = t.UTC().AppendFormat(f.prefix[:0], "2006-01-02T15:04:05")
	}
	line := append(f.out.AvailableBuffer(), f.prefix...)
	// The leading 1 keeps the fraction's zeros, and then makes way for the point.
	line = strconv.AppendInt(line, int64(microseconds+t.Nanosecond()/1000), 10)
	line[len(f.prefix)] = '.'
	return append(line, 'Z')
}

func (f *csvFile) endLine(line []byte) error {
	_, err := f.out.Write(append(line, '\n'))
	return err
}

func (f *csvFile) Close() error { return f.out.Flush() }

func appendNumber(line []byte, v float64) []byte { return strconv.AppendFloat(line, v, 'f', -1, 64) }

// TextField makes a field of CSV. It quotes text if need be, and keeps text from the network from being a spreadsheet's formula.
func TextField(text string) string {
	if text == "" {
		return ""
	}
	text = units.Printable(text)
	if strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		text = "'" + text
	}
	if strings.ContainsAny(text, `,"`) || text[0] == ' ' {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

type csvWriter struct {
	csvFile
	streams map[string]*csvStream
}

// csvStream has the fields that a stream's rows repeat.
type csvStream struct {
	name         string
	unit, detail cachedField
}

type cachedField struct{ text, field string }

func (c *cachedField) of(text string) string {
	if text != c.text {
		*c = cachedField{text, TextField(text)}
	}
	return c.field
}

// NewCSV writes a row for each sample, in the long form that soma sense reads.
func NewCSV(w io.Writer) Writer {
	out := &csvWriter{csvFile: newCSVFile(w), streams: map[string]*csvStream{}}
	_, _ = out.out.WriteString("time,stream,value,unit,epoch,seq,event,detail\n") // Close reports a failure.
	return out
}

func (w *csvWriter) Write(r Row) error {
	s := w.streamOf(r.Stream)
	line := append(w.beginLine(r.Time), ',')
	line = append(append(line, s.name...), ',')
	switch {
	case r.Value == nil:
	case r.Word != "":
		line = append(line, TextField(r.Word)...)
	case math.IsInf(*r.Value, 0):
		line = append(line, r.Sample().Text()...)
	default:
		line = appendNumber(line, *r.Value)
	}
	line = append(append(line, ','), s.unit.of(r.Unit)...)
	line = strconv.AppendUint(append(line, ','), r.Epoch, 10)
	line = strconv.AppendUint(append(line, ','), r.Seq, 10)
	line = append(append(line, ','), r.Event...)
	line = append(append(line, ','), s.detail.of(r.Detail)...)
	return w.endLine(line)
}

func (w *csvWriter) streamOf(name ndn.Name) *csvStream {
	s := w.streams[string(name)]
	if s == nil {
		s = &csvStream{name: TextField(name.String())}
		w.streams[string(name)] = s
	}
	return s
}

// csvTable is the wide form.
type csvTable struct{ csvFile }

// NewWideCSV writes a column for each signal, when it is closed.
func NewWideCSV(w io.Writer, options WideOptions) Writer {
	return newWide(&csvTable{newCSVFile(w)}, options)
}

func (t *csvTable) begin(signals []string) error {
	line := []byte(timeColumn)
	for _, name := range signals {
		line = append(append(line, ','), TextField(name)...)
	}
	return t.endLine(append(line, ","+eventsColumn...))
}

func (t *csvTable) add(at time.Time, values []float64, events string) error {
	line := append(t.beginLine(at), ',')
	for _, v := range values {
		if !math.IsNaN(v) {
			line = appendNumber(line, v)
		}
		line = append(line, ',')
	}
	return t.endLine(append(line, TextField(events)...))
}
