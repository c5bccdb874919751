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
	"unicode/utf8"

	"github.com/soma-ndn/soma/internal/units"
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

// Parse reads SenML, JSON objects or labelled lines, in any layout. What it cannot read is among the batch's refusals.
func Parse(message []byte, options Options) Batch {
	p := &parser{Options: options}
	for r := range records(message) {
		err := r.err
		if err == nil {
			err = p.take(r)
		}
		if err != nil {
			p.refuse(r.number, "", err)
		}
		if len(p.values)+len(p.batch.Refused) > MaxSamples {
			return Batch{IsTooLarge: true}
		}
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
	case len(values) == 0 && line.LongTexts == 0:
		return errors.New("it has a time, and no value")
	case hasTime && len(values) > 0 && values[0].Stamp.Kind == lines.Unstamped:
		return errors.New("its time cannot be read; use Unix time, or a date such as 2026-01-31T08:00:00Z")
	}
	p.refuseUnread(r, line)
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
	if line.Format != "" && line.Format != lines.Bare || line.LongTexts > 0 && line.Format == "" {
		return line, nil
	}
	isJSON := text[0] == '{' || text[0] == '['
	if p.Signal != "" && !isJSON && len(line.Values) <= 1 {
		if lone := p.parseLone(text); len(lone.Values) == 1 {
			return lone, nil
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

// parseLone reads a value that stands by itself, with any unit after it.
func (o Options) parseLone(text string) lines.Line {
	if line := lines.Parse(unnamed+"="+text, o.Missing); len(line.Values) == 1 && !line.Values[0].Sample().IsText() {
		return line
	}
	if text == "" || strings.ContainsAny(text[:1], "0123456789+-.<>") { // A number with a mistake in it must not pass for a text.
		return lines.Line{}
	}
	quoted, _ := json.Marshal(strings.Trim(text, `"`)) // Any string can be encoded.
	return lines.Parse(fmt.Sprintf(`{%q:%s}`, unnamed, quoted), o.Missing)
}

// One returns the batch of a lone value of options.Signal. It was taken at a time, or as it arrived if that is zero.
func One(text string, taken time.Time, options Options) (Batch, error) {
	line := options.parseLone(strings.TrimSpace(text))
	if len(line.Values) != 1 || line.Values[0].Missing {
		return Batch{}, fmt.Errorf("bad value %.70q: use a number such as 71.4, true or false, or a text of up to %d bytes", text, reading.MaxText)
	}
	p := &parser{Options: options}
	sample, err := p.sampleOf(line.Values[0])
	if err != nil {
		return Batch{}, err
	}
	p.values = []value{{Sample: sample}}
	if !taken.IsZero() {
		p.values[0].stamp = lines.Stamp{Kind: lines.Unix, Seconds: float64(taken.UnixMicro()) / 1e6}
	}
	p.date()
	if len(p.batch.Refused) > 0 {
		return Batch{}, errors.New(p.batch.Refused[0].Error)
	}
	return p.batch, nil
}

// refuseUnread names the parts of a record that have given no value.
func (p *parser) refuseUnread(r record, line lines.Line) {
	errUnread := fmt.Errorf("a value must be a number, true or false, or a text of up to %d bytes", reading.MaxText)
	var members object
	if line.Format != lines.JSON || json.Unmarshal([]byte(r.text), &members) != nil {
		if line.LongTexts > 0 {
			p.refuse(r.number, "", errUnread)
		}
		return
	}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		describes := slices.Contains([]string{"signal", "name", "sensor", "unit", unnamed}, key)
		isEmpty := slices.Contains([]string{`""`, "[]", "{}"}, string(members[key]))
		isRead := slices.ContainsFunc(line.Values, func(v lines.Value) bool { return strings.HasPrefix(v.Label, key) })
		if !describes && !isEmpty && !isRead {
			p.refuse(r.number, fmt.Sprintf("%.40s", key), errUnread)
		}
	}
}

func (p *parser) sampleOf(v lines.Value) (s Sample, err error) {
	if v.Quantity == unnamed {
		v.Quantity = cmp.Or(p.Signal, unnamed)
	}
	s.Wearer, v.Quantity = cutWearer(v)
	s.Signal, err = SignalName(v.Quantity)
	err = cmp.Or(err, CheckUnit(p.Unit))
	s.Unit = v.Unit
	if v.Sample().Word == "" {
		s.Unit = cmp.Or(v.Unit, p.Unit)
	}
	s.Sample = v.Sample()
	if v.IsWord() {
		s.Spelling = v.Word
	}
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

// CheckUnit fails unless a text can be a unit.
func CheckUnit(unit string) error {
	const maxUnit = 80
	if len(unit) > maxUnit || !utf8.ValidString(unit) || units.Printable(unit) != unit {
		return fmt.Errorf("a unit may have %d printable bytes", maxUnit)
	}
	return nil
}
