package export

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

// FHIROptions say what the readings do not.
type FHIROptions struct {
	// Subject is a reference such as Patient/123. If it is empty, each subject is given by its streams' prefix.
	Subject string
	// LOINC has codes by signal. A vital sign keeps the code that its profile requires beside
	// the one given. An empty one means none.
	LOINC map[string]string
	// Note, if set, hears of each stream that gets no code.
	Note func(text string)
}

type fhirWriter struct {
	FHIROptions
	out   *bufio.Writer
	begun bool
	kinds map[trackName]kind
	// blocks has the rows so far of each stream's last block.
	blocks map[string][]Row
	// pressures has each prefix's pressure that waits for its other half.
	pressures map[string]pressure
	// alarms counts the uses of each alarm's name.
	alarms map[string]int
}

// NewFHIR writes one FHIR R4 Bundle of Observations, in JSON. It leaves out gaps.
func NewFHIR(w io.Writer, options FHIROptions) Writer {
	return &fhirWriter{
		FHIROptions: options, out: bufio.NewWriter(w),
		kinds: map[trackName]kind{}, blocks: map[string][]Row{}, pressures: map[string]pressure{}, alarms: map[string]int{},
	}
}

func (w *fhirWriter) Write(r Row) error {
	switch {
	case r.Value == nil:
		return nil
	case r.Event != "":
		return w.writeAlarm(r)
	case r.Word != "":
		return w.writeWord(r)
	case w.kindOf(r).isPressure():
		return w.addPressure(r)
	case w.kindOf(r).vital, !r.inBlock(): // a vital sign's profile has no place for SampledData
		return w.writeSample(r)
	}
	return w.addToBlock(r)
}

func (w *fhirWriter) kindOf(r Row) kind {
	name := trackName{string(r.Stream), r.Unit}
	k, known := w.kinds[name]
	if !known {
		k = w.findKind(r)
		w.kinds[name] = k
	}
	return k
}

func (w *fhirWriter) findKind(r Row) kind {
	_, last := r.Stream.CutLast()
	signal := string(last.Value)
	chosen, given := w.LOINC[signal]
	if given && chosen == "" {
		return kind{}
	}
	if given {
		k, ok := kindWith(chosen, signal, r.Unit)
		if !ok {
			w.note("%s is named in text, since FHIR's profile for the code %s does not allow a value in %q", r.Stream, chosen, r.Unit)
		}
		return k
	}
	k := kindOf(signal, r.Unit)
	switch {
	case len(k.codes) > 0:
	case listed("Cel [degF]", ucum(r.Unit)):
		w.note("%s has no LOINC code, so it is named in text; if it is body temperature, pass --loinc %s=8310-5", r.Stream, units.Printable(signal))
	default:
		w.note("%s, in %q, has no LOINC code, so it is named in text; give one with --loinc", r.Stream, r.Unit)
	}
	return k
}

func (w *fhirWriter) note(format string, args ...any) {
	if w.Note != nil {
		w.Note(fmt.Sprintf(format, args...))
	}
}

// observe starts the Observation of a row, with no value yet.
func (w *fhirWriter) observe(r Row, k kind) *observation {
	prefix, signal := r.Stream.CutLast()
	o := &observation{
		Type: "Observation", Status: "final", Identifier: []identifier{identify(r)}, Code: loinc(signal.String(), k.codes...),
		Subject: reference{Reference: w.Subject}, Device: reference{Identifier: new(uri(prefix))}, Time: r.Time.UTC().Format("2006-01-02T15:04:05.000000Z"),
	}
	if w.Subject == "" {
		if watched, ok := (alarm.Event{Rule: r.Detail}).Watched(); ok && r.Event != "" {
			prefix = watched // a node has raised it about a wearer
		}
		o.Subject = reference{Type: "Patient", Identifier: new(uri(prefix))}
	}
	if k.vital {
		o.Category = []concept{coded(observationCategory, "vital-signs")}
	}
	if r.Event == "" && r.Detail != "" {
		o.Note = []annotation{{r.Detail}}
	}
	return o
}

// identify names a row by its reading, and by its place in that if it is a block.
func identify(r Row) identifier {
	id := uri(r.In(r.Stream))
	if r.inBlock() {
		id.Value += fmt.Sprint("#", r.Index)
	}
	return id
}

func (w *fhirWriter) writeSample(r Row) error {
	o := w.observe(r, w.kindOf(r))
	o.result = resultOf(r)
	return w.emit(o)
}

// writeWord gives a boolean or a text no code but the user's, since the profile of a vital sign allows only a quantity.
func (w *fhirWriter) writeWord(r Row) error {
	var k kind
	_, signal := r.Stream.CutLast()
	if chosen := w.LOINC[string(signal.Value)]; chosen != "" && !w.kindOf(r).vital {
		k = w.kindOf(r)
	}
	o := w.observe(r, k)
	if r.Sample().IsBoolean() {
		o.Boolean = new(*r.Value != 0)
	} else {
		o.String = r.Word
	}
	return w.emit(o)
}

func (w *fhirWriter) writeAlarm(r Row) error {
	o := w.observe(r, kind{})
	o.Code.Text = "Alarm " + r.Event
	o.String = units.Printable(cmp.Or(r.Detail, r.Event))
	// A source with no clock and no state can use a name twice.
	name := o.Identifier[0].Value
	if earlier := w.alarms[name]; earlier > 0 {
		o.Identifier[0].Value += fmt.Sprint("#", earlier)
	}
	w.alarms[name]++
	return w.emit(o)
}

// emit gives an Observation an ID that is the same in every export, so that a server can tell a repeat.
func (w *fhirWriter) emit(o *observation) error {
	id := sha256.Sum256([]byte(o.Identifier[0].Value))
	id[6], id[8] = id[6]&0x0F|0x80, id[8]&0x3F|0x80 // a UUID of version 8
	o.ID = fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:16])
	text, err := json.Marshal(bundleEntry{"urn:uuid:" + o.ID, o})
	if err != nil {
		return err
	}
	lead := ",\n"
	if !w.begun {
		lead = bundleStart + `,"entry":[` + "\n"
		w.begun = true
	}
	_, err = w.out.WriteString(lead + string(text))
	return err
}

const bundleStart = `{"resourceType":"Bundle","type":"collection"`

func (w *fhirWriter) Close() error {
	for _, stream := range slices.Sorted(maps.Keys(w.blocks)) {
		if err := w.writeBlock(w.blocks[stream]); err != nil {
			return err
		}
	}
	for _, prefix := range slices.Sorted(maps.Keys(w.pressures)) {
		if err := w.writePressure(w.pressures[prefix]); err != nil {
			return err
		}
	}
	end := "\n]}\n"
	if !w.begun {
		end = bundleStart + "}\n"
	}
	_, _ = w.out.WriteString(end) // Flush reports a failure
	return w.out.Flush()
}

func uri(name ndn.Name) identifier { return identifier{"urn:ietf:rfc:3986", "ndn:" + name.String()} }
