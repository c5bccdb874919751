// Package reading defines what a sensor publishes. A reading is named <stream>/v=<epoch>/seq=<seq>, and its
// content is SenML in CBOR (RFC 8428).
//
// Readings are ordered by their Position and never by a clock, since a sensor's clock may be unset. Spans is a set
// of positions, in which nodes tell each other what they hold. The shim encodes readings, and everything that
// shows or evaluates them decodes them here. The package does no I/O and reads no clock.
package reading

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
)

// Position is a reading's place in its stream. Readings are ordered by position,
// never by clock.
type Position struct {
	// Epoch rises each time that the producer starts.
	Epoch uint64
	// Seq counts an epoch's readings from 0, without holes.
	Seq uint64
}

// Compare orders positions as their names are ordered.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Epoch, q.Epoch), cmp.Compare(p.Seq, q.Seq))
}

// Next is the position after p in its epoch.
func (p Position) Next() Position { return Position{p.Epoch, p.Seq + 1} }

// In returns the name <stream>/v=<epoch>/seq=<seq>.
func (p Position) In(stream ndn.Name) ndn.Name {
	return stream.Append(ndn.Numbered(ndn.TypeVersion, p.Epoch), ndn.Numbered(ndn.TypeSequence, p.Seq))
}

// PositionOf is the reverse of In.
func PositionOf(name ndn.Name) (p Position, ok bool) {
	stream, _ := name.Split()
	version, rest := name[len(stream):].Cut()
	sequence, _ := rest.Cut()
	epoch, hasEpoch := version.Number(ndn.TypeVersion)
	seq, hasSeq := sequence.Number(ndn.TypeSequence)
	return Position{epoch, seq}, hasEpoch && hasSeq
}

// Locate splits a name that is exactly a numbered reading's, with nothing after its position.
func Locate(name ndn.Name) (stream ndn.Name, at Position, ok bool) {
	stream, _ = name.Split()
	at, ok = PositionOf(name)
	return stream, at, ok && name[len(stream):].Len() == 2
}

// Reading is one measurement, or a block of a waveform.
type Reading struct {
	Signal, Unit string
	// Time is that of the last sample. It is zero if the sensor's clock is not set.
	Time    time.Time
	Samples []Sample
	// Next is the time until the next reading, if the sensor withholds the samples between. It is 0 otherwise.
	Next time.Duration
	// Forecast, if not nil, says what the signal will do until the next reading.
	Forecast *Forecast
}

// Forecast lets a reader estimate a signal as the reading's value, plus Drift for each second since. The sensor
// aims to keep that estimate within Tolerance for the share Confidence of the time. Fidelity is the share that it
// has achieved so far. All four are sent in single precision.
type Forecast struct{ Drift, Tolerance, Confidence, Fidelity float64 }

// record is a SenML record, with the labels of RFC 8428, table 4.
type record struct {
	BaseName  string   `cbor:"-2,keyasint,omitempty"`
	BaseTime  *float64 `cbor:"-3,keyasint,omitempty"`
	BaseUnit  string   `cbor:"-4,keyasint,omitempty"`
	BaseValue *float64 `cbor:"-5,keyasint,omitempty"`
	Name      string   `cbor:"0,keyasint,omitempty"`
	Unit      string   `cbor:"1,keyasint,omitempty"`
	Value     *float64 `cbor:"2,keyasint,omitempty"`
	// Text also stands in for a value that is out of range, so that no reader takes that for a number.
	Text    string  `cbor:"3,keyasint,omitempty"`
	Boolean *bool   `cbor:"4,keyasint,omitempty"`
	Time    float64 `cbor:"6,keyasint,omitempty"`
	Update  float64 `cbor:"7,keyasint,omitempty"`

	// These labels are soma's. Other readers skip them, as section 4.4 allows.
	Drift     float64 `cbor:"d,omitempty"`
	Tolerance float64 `cbor:"e,omitempty"`
	// Confidence and Fidelity are in parts of perWhole.
	Confidence float64 `cbor:"p,omitempty"`
	Fidelity   float64 `cbor:"f,omitempty"`
}

const (
	// MinAbsoluteTime is the earliest date of a reading, in Unix seconds. SenML reads a lower time as relative to "now".
	MinAbsoluteTime = 1 << 28
	// maxAbsoluteTime is the year 9999, and maxOffset a year.
	maxAbsoluteTime = 253e9
	maxOffset       = 31e6
	// Shares are sent in parts of perWhole, which makes the usual ones whole numbers that fit in half precision.
	perWhole = 1000
)

// Encode returns the content of the reading's Data.
func (r *Reading) Encode() ([]byte, error) {
	if len(r.Samples) == 0 {
		return nil, errors.New("a reading needs a sample")
	}
	pack := make([]record, len(r.Samples))
	for i, s := range r.Samples {
		pack[i] = record{Time: s.Offset.Round(time.Microsecond).Seconds()}
		switch {
		case s.IsPlain():
			pack[i].Value = s.Number()
		case s.IsBoolean():
			pack[i].Boolean = new(s.Value != 0)
		default:
			pack[i].Text = s.Text()
		}
		// Single precision holds an offset within a block to the microsecond, in half the bytes.
		if s.Offset > -4*time.Second {
			pack[i].Time = single(pack[i].Time)
		}
	}
	return r.encodePack(pack)
}

// EncodeOutline returns a SenML pack with all of a reading but its samples.
func (r *Reading) EncodeOutline() []byte {
	content, _ := r.encodePack(make([]record, 1)) // Texts and numbers always encode.
	return content
}

// DecodeOutline is the reverse of EncodeOutline, for a reading with no forecast.
func DecodeOutline(content []byte) (r Reading, ok bool) {
	var pack []record
	if cbor.Unmarshal(content, &pack) != nil || len(pack) != 1 {
		return r, false
	}
	rec := pack[0]
	r = Reading{Signal: rec.BaseName, Unit: rec.BaseUnit}
	r.Next, _ = rec.outlook()
	if at := rec.BaseTime; at != nil && *at >= MinAbsoluteTime && *at < maxAbsoluteTime {
		r.Time = fromUnix(*at)
	}
	return r, true
}

func fromUnix(seconds float64) time.Time {
	return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
}

// encodePack adds what is true of the whole reading to the records of its samples.
func (r *Reading) encodePack(pack []record) ([]byte, error) {
	pack[0].BaseName, pack[0].BaseUnit = r.Signal, r.Unit
	last := &pack[len(pack)-1]
	last.Update = single(r.Next.Seconds())
	if f := r.Forecast; f != nil {
		last.Drift, last.Tolerance = single(f.Drift), single(f.Tolerance)
		last.Confidence, last.Fidelity = single(f.Confidence*perWhole), single(f.Fidelity*perWhole)
	}
	if r.Time.Unix() >= MinAbsoluteTime {
		pack[0].BaseTime = new(float64(r.Time.UnixMicro()) / 1e6)
	}
	mode, _ := cbor.EncOptions{ShortestFloat: cbor.ShortestFloat16}.EncMode() // Constant, valid options cannot fail.
	return mode.Marshal(pack)
}

func single(v float64) float64 { return float64(float32(v)) }

// decimal undoes single for a number of few digits, such as 0.1.
func decimal(v float64) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', -1, 32), 64)
	return v
}

// outlook returns the time to the next reading and the forecast, if the record has them. It ignores values that
// are out of range.
func (rec *record) outlook() (next time.Duration, f *Forecast) {
	if !(rec.Update >= 1e-6 && rec.Update < maxOffset) {
		return 0, nil
	}
	isShare := func(parts float64) bool { return parts >= 0 && parts <= perWhole }
	if math.Abs(rec.Drift) <= math.MaxFloat32 && rec.Tolerance >= math.SmallestNonzeroFloat32 && rec.Tolerance <= math.MaxFloat32 && isShare(rec.Confidence) && isShare(rec.Fidelity) {
		f = &Forecast{decimal(rec.Drift), decimal(rec.Tolerance), decimal(rec.Confidence / perWhole), decimal(rec.Fidelity / perWhole)}
	}
	return time.Duration(math.Round(decimal(rec.Update)*1e6)) * time.Microsecond, f
}

// sample reports false for a record that has no value, or a text that no sample can be.
func (rec *record) sample(baseValue float64) (s Sample, ok bool) {
	switch {
	case rec.Value != nil:
		return Sample{Value: baseValue + *rec.Value}, true
	case rec.Boolean != nil:
		return Boolean(*rec.Boolean), true
	}
	return parseText(rec.Text)
}

// Decode reads any SenML pack. If it holds several signals, the first is the reading.
func Decode(content []byte) (Reading, error) {
	var pack []record
	if err := cbor.Unmarshal(content, &pack); err != nil {
		return Reading{}, fmt.Errorf("not SenML CBOR: %w", err)
	}
	var r Reading
	var times []float64
	base := record{BaseTime: new(0.0), BaseValue: new(0.0)}
	for _, rec := range pack {
		base.BaseName, base.BaseUnit = cmp.Or(rec.BaseName, base.BaseName), cmp.Or(rec.BaseUnit, base.BaseUnit)
		base.BaseTime, base.BaseValue = cmp.Or(rec.BaseTime, base.BaseTime), cmp.Or(rec.BaseValue, base.BaseValue)
		sample, ok := rec.sample(*base.BaseValue)
		if !ok || len(times) > 0 && base.BaseName+rec.Name != r.Signal {
			continue
		}
		at := *base.BaseTime + rec.Time
		if rec.Value != nil && !isFinite(sample.Value) || !(math.Abs(at) < maxAbsoluteTime) {
			return Reading{}, errors.New("a SenML value or time is out of range")
		}
		r.Signal, r.Unit = base.BaseName+rec.Name, cmp.Or(rec.Unit, base.BaseUnit)
		r.Next, r.Forecast = rec.outlook()
		if !sample.IsPlain() {
			r.Forecast = nil // There is no number to estimate from.
		}
		r.Samples = append(r.Samples, sample)
		times = append(times, at)
	}
	if len(times) == 0 {
		return Reading{}, errors.New("the SenML pack has no value")
	}
	last := times[len(times)-1]
	if last >= MinAbsoluteTime {
		r.Time = fromUnix(last)
	}
	for i, at := range times {
		r.Samples[i].Offset = time.Duration(math.Round(min(max(at-last, -maxOffset), maxOffset)*1e6)) * time.Microsecond
	}
	return r, nil
}

// HeardPrefix returns the prefix under which a producer is told of a reading that would hide its own, such as one
// from an earlier run with a higher epoch. The message is an Interest for that reading's position under the
// prefix.
func HeardPrefix(stream ndn.Name) ndn.Name {
	return stream.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte("heard")})
}

// ClockEpoch returns the Unix time in seconds, for use as an epoch. It returns 0 before 2025, because a board with
// no battery starts with such a date, and its clock is then not set.
func ClockEpoch(now time.Time) uint64 {
	if now.Year() < 2025 {
		return 0
	}
	return uint64(now.Unix())
}
