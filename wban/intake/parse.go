package intake

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
	"github.com/soma-ndn/soma/wban/source/lines"
)

// unnamed is the label of a value that has none.
const unnamed = "value"

// Options settle what a message does not say.
type Options struct {
	// Arrived is when the message came. It dates the values that have no date.
	Arrived time.Time
	// Signal names a value that has no label, and Unit is that of any value that states none.
	Signal, Unit string
	// Period, if not 0, spaces the values of one signal that share a time. The last of them keeps that time.
	Period time.Duration
	// TimeUnit, if not 0, is that of a time which is a plain number.
	TimeUnit time.Duration
	// Zone is that of dates which state none. If it is nil, such a date is taken only if it is about now in this host's zone.
	Zone *time.Location
	// Missing lists more words that mean "no value".
	Missing []string
}

// value is a sample that has yet to be dated.
type value struct {
	Sample
	stamp lines.Stamp
	// lacksTimeUnit is set if the stamp is a number that was taken for seconds.
	lacksTimeUnit bool
}

// parser reads one message.
type parser struct {
	Options
	values []value
	batch  Batch
}

// Parse reads SenML, JSON objects or labelled lines, in any layout. What it cannot read is among the batch's refusals. It
// stops once there are more than MaxSamples values or refusals.
func Parse(message []byte, options Options) Batch {
	p := &parser{Options: options}
	for r := range records(message) {
		if len(p.values) > MaxSamples {
			break
		}
		if len(p.batch.Refused) >= MaxSamples {
			p.refuse(r.number, "", errors.New("so many records are bad that this one and the rest are not read"))
			break
		}
		err := r.err
		if err == nil {
			err = p.take(r)
		}
		if err != nil {
			p.refuse(r.number, "", err)
		}
	}
	if len(p.values) > MaxSamples {
		return Batch{Samples: make([]Sample, len(p.values))} // Store refuses it whole.
	}
	p.date()
	return p.batch
}

func (p *parser) refuse(record int, signal string, why error) {
	p.batch.Refused = append(p.batch.Refused, Refusal{record, signal, why.Error()})
}

// take adds a record's values, unless the record is bad as a whole.
func (p *parser) take(r record) error {
	line, err := p.parseLine(r.text)
	if err != nil {
		return err
	}
	values, assumed := line.TakeTime(p.TimeUnit)
	hasTime := len(values) < len(line.Values)
	switch {
	case assumed && slices.ContainsFunc(line.Values, func(v lines.Value) bool { return strings.EqualFold(v.Label, "t") }):
		return errors.New(`"t" may be the time or a signal; call it time_ms or temp, or give the unit of times`)
	case len(values) == 0:
		return errors.New("it has a time, and no value")
	case hasTime && values[0].Stamp.Kind == lines.Unstamped:
		return errors.New("its time cannot be read; use Unix time, or a date such as 2026-01-31T08:00:00Z")
	}
	if line.Format == lines.JSON {
		if err := checkMembers(r.text, line); err != nil {
			return err
		}
	}
	for _, v := range values {
		sample, err := p.sampleOf(v)
		sample.Record = r.number
		switch {
		case err != nil:
			p.refuse(r.number, v.Label, err)
		case v.Missing:
			p.batch.Missing++
		default:
			p.values = append(p.values, value{sample, v.Stamp, assumed})
		}
	}
	return nil
}

// parseLine reads a line that has labels, or else a lone value if its signal is known.
func (p *parser) parseLine(text string) (lines.Line, error) {
	if len(text) > lines.MaxLine {
		return lines.Line{}, fmt.Errorf("it is longer than %d KiB", lines.MaxLine>>10)
	}
	line := lines.Parse(text, p.Missing)
	if line.Format != "" && line.Format != lines.Bare {
		return line, nil
	}
	isJSON := text[0] == '{' || text[0] == '['
	if p.Signal != "" && !isJSON && len(line.Values) <= 1 {
		quoted, _ := json.Marshal(strings.Trim(text, `"`)) // Any string can be encoded.
		for _, labelled := range []string{unnamed + "=" + text, fmt.Sprintf(`{%q:%s}`, unnamed, quoted)} {
			if line := lines.Parse(labelled, p.Missing); len(line.Values) == 1 {
				return line, nil
			}
		}
	}
	switch {
	case line.Format == lines.Bare:
		return line, fmt.Errorf("%.60q does not say what is measured; label each value, as in hr=72", text)
	case isJSON && !json.Valid([]byte(text)):
		return line, fmt.Errorf("it is not JSON: %w", json.Unmarshal([]byte(text), new(json.RawMessage)))
	}
	return line, fmt.Errorf(`%.60q has no reading, such as hr=72, {"hr":72} or [{"n":"hr","v":72}]`, text)
}

// checkMembers fails if a member of a JSON object has given no value. It may be the time, so the others are not safe to store.
func checkMembers(text string, line lines.Line) error {
	var members object
	_ = json.Unmarshal([]byte(text), &members) // If only package lines can read it, there is nothing to compare.
	for _, key := range slices.Sorted(maps.Keys(members)) {
		describes := slices.Contains([]string{"signal", "name", "sensor", "unit", unnamed}, key)
		isEmpty := slices.Contains([]string{`""`, "[]", "{}"}, string(members[key]))
		isRead := slices.ContainsFunc(line.Values, func(v lines.Value) bool { return strings.HasPrefix(v.Label, key) })
		if !describes && !isEmpty && !isRead {
			return fmt.Errorf("%.40q is %.40s, which cannot be a reading or a time", key, members[key])
		}
	}
	return nil
}

func (p *parser) sampleOf(v lines.Value) (s Sample, err error) {
	if v.Quantity == unnamed {
		v.Quantity = cmp.Or(p.Signal, unnamed)
	}
	s.Wearer, v.Quantity = cutWearer(v)
	s.Signal, err = SignalName(v.Quantity)
	s.Unit = cmp.Or(v.Unit, p.Unit)
	s.Sample = reading.Sample{Value: v.Number, Limit: v.Limit}
	return s, err
}

// cutWearer divides a label that is a stream's name, as in SenML with the base name /alice/chest/. For any other there is no wearer.
func cutWearer(v lines.Value) (wearer ndn.Name, quantity string) {
	uri := strings.TrimPrefix(v.Label, "ndn:")
	if len(uri) < 2 || uri[0] != '/' || !unicode.IsLetter(rune(uri[1])) { // LwM2M's paths are numbers.
		return nil, v.Quantity
	}
	stream, err := ndn.ParseName(uri)
	if err != nil {
		return nil, v.Quantity
	}
	wearer, last := stream.CutLast()
	return wearer, string(last.Value)
}

// SignalName returns the last component of the stream for a label, as soma sense would name it.
func SignalName(label string) (string, error) {
	const maxName = 160
	switch name := source.NameOf(label); {
	case name == "" || len(name) > maxName:
		return "", fmt.Errorf("a signal's name takes 1 to %d bytes of letters and digits", maxName)
	case name == alarm.Signal: // That stream is the rules'.
		return name + "_signal", nil
	default:
		return name, nil
	}
}
