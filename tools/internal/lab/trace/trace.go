// Package trace reads traces of requests, makes up a ward's, and replays them against the store that nodes run and against
// Belady's offline bound. It is behind soma sim trace and soma sim ward. A trace is in order of time and of bounded size, and
// the same trace and seed give the same result.
package trace

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
)

// A whole trace is kept in memory, at 40 bytes for a request, since Belady's bound needs to know the future.
const (
	maxRequests = 20_000_000
	maxKeyBytes = 256 << 20
)

// Forever is the freshness of what never expires.
const Forever = units.MaxDuration

// Request asks for a stream's current reading.
type Request struct {
	At time.Duration
	// Stream numbers the streams from 0.
	Stream int32
	// The rest describes the reading that a miss would fetch. Interference is in any unit.
	Freshness, Delay time.Duration
	Interference     float64
}

// Trace is a list of requests, in order of time.
type Trace struct {
	Requests []Request
	Streams  int
}

// The columns of the timed format. Only the first two are required.
const (
	columnTime = iota
	columnName
	columnFreshness
	columnDelay
	columnInterference
)

const separators = ",;\t"

func columnNames() []string {
	return []string{"time_s", "name", "freshness_s", "delay_s", "interference"}
}

// Load reads a file, or standard input for "-", plain or gzipped.
func Load(path string, stdin io.Reader) (*Trace, error) {
	if path == "-" {
		return Read("standard input", stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return Read(path, file)
}

// Read reads either format: CSV whose header names its columns, or one key on each line.
func Read(place string, r io.Reader) (*Trace, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", place, err)
		}
		r = unzipped
	}
	p := parser{streams: map[string]int32{}}
	lines := textfile.NewLines(r)
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the compressed file is cut short")
		}
		if err == nil {
			err = p.take(strings.TrimSpace(line))
		}
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", place, lines.Number(), err)
		}
	}
	if len(p.Requests) == 0 {
		return nil, fmt.Errorf("%s has no requests", place)
	}
	return &p.Trace, nil
}

// isRemark reports whether a line has no request: it is a comment, or has only empty cells.
// A row that starts with a spreadsheet's error, such as #N/A or #REF!, is no comment.
func isRemark(line string) bool {
	if !strings.HasPrefix(line, "#") {
		return strings.Trim(line, separators) == ""
	}
	cell := line[:max(strings.IndexAny(line, separators), 0)]
	isError := cell == "#N/A" || !strings.Contains(cell, " ") && strings.ContainsAny(cell, "!?")
	return !isError
}

type parser struct {
	Trace
	streams   map[string]int32
	keyBytes  int
	separator rune
	columns   []int // the column that each field is, or -1 if it is ignored; nil in a trace of bare keys
	origin    float64
}

func (p *parser) take(line string) error {
	switch at := strings.IndexAny(line, separators); {
	case isRemark(line):
		return nil
	case len(p.Requests) == maxRequests:
		return fmt.Errorf("a trace may have %d requests", maxRequests)
	case p.columns != nil:
		return p.takeRow(line)
	case at >= 0 && len(p.Requests) == 0:
		p.separator = rune(line[at])
		return p.takeHeader(line)
	case at >= 0 || strings.Contains(line, " "):
		return fmt.Errorf("%.60q is not one key; a trace with several columns starts with a header, such as %s", line, strings.Join(columnNames(), ","))
	}
	return p.add(line, Request{At: time.Duration(len(p.Requests)) * time.Millisecond, Freshness: Forever, Delay: time.Second, Interference: 1})
}

func (p *parser) split(line string) (fields []string, err error) {
	if !strings.Contains(line, `"`) {
		fields = strings.Split(line, string(p.separator))
	} else {
		quoted := csv.NewReader(strings.NewReader(line))
		quoted.Comma, quoted.TrimLeadingSpace = p.separator, p.separator != '\t'
		if fields, err = quoted.Read(); err != nil {
			return nil, errors.New("its quotes do not pair up")
		}
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	return fields, nil
}

func (p *parser) takeHeader(line string) error {
	fields, err := p.split(strings.TrimRight(line, string(p.separator)))
	for _, field := range fields {
		column := slices.Index(columnNames(), strings.ToLower(field))
		spare := len(p.columns) >= len(columnNames()) // an unknown name among the first five may be a misspelling
		if column < 0 && !spare || column >= 0 && slices.Contains(p.columns, column) {
			return fmt.Errorf("the column %.40q is unknown or repeated: a header names some of %s", field, strings.Join(columnNames(), ","))
		}
		p.columns = append(p.columns, column)
	}
	if err == nil && (!slices.Contains(p.columns, columnTime) || !slices.Contains(p.columns, columnName)) {
		return errors.New("a header needs the columns time_s and name")
	}
	return err
}

func (p *parser) takeRow(line string) error {
	fields, err := p.split(line)
	if err != nil {
		return err
	}
	for len(fields) > len(p.columns) && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	if len(fields) != len(p.columns) {
		return fmt.Errorf("it has %d fields, and the header %d", len(fields), len(p.columns))
	}
	var key string
	values := [...]float64{columnFreshness: math.Inf(1), columnDelay: 1, columnInterference: 1}
	for i, column := range p.columns[:min(len(p.columns), len(values))] {
		if column == columnName {
			key = fields[i]
			continue
		}
		v, err := strconv.ParseFloat(fields[i], 64)
		if err != nil || !(v >= 0) || math.IsInf(v, 0) && column != columnFreshness {
			return fmt.Errorf("%s is %.40q: use a number, 0 or more, with a decimal point", columnNames()[column], fields[i])
		}
		values[column] = v
	}
	if len(p.Requests) == 0 {
		p.origin = values[columnTime]
	}
	r := Request{At: duration(values[columnTime] - p.origin), Freshness: duration(values[columnFreshness]), Delay: duration(values[columnDelay]), Interference: values[columnInterference]}
	switch {
	case key == "":
		return errors.New("the name is empty")
	case r.At == Forever:
		return errors.New("time_s is more than 50 years after the first; it must be in seconds")
	case len(p.Requests) > 0 && r.At < p.Requests[len(p.Requests)-1].At:
		return errors.New("time_s goes back; a trace is in order of time")
	}
	return p.add(key, r)
}

// duration rounds to the microsecond, so that times written in decimals add up exactly.
func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(max(min(seconds, Forever.Seconds()), -1)*1e6)) * time.Microsecond
}

// add appends a request for the stream with the given key, and numbers the stream if it is new.
func (p *parser) add(key string, r Request) error {
	if _, known := p.streams[key]; !known {
		p.keyBytes += len(key)
		if p.keyBytes > maxKeyBytes {
			return fmt.Errorf("a trace's different names may take %d MiB", maxKeyBytes>>20)
		}
		p.streams[strings.Clone(key)] = int32(p.Streams)
		p.Streams++
	}
	r.Stream = p.streams[key]
	p.Requests = append(p.Requests, r)
	return nil
}
