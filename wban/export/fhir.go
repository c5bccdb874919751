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
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

// sameMeasurement is how far apart a systolic and a diastolic pressure may be, and still be one Observation.
const sameMeasurement = 500 * time.Millisecond

// FHIROptions say what the readings do not.
type FHIROptions struct {
	// Subject is a reference such as Patient/123. If it is empty, each subject is given by its streams' prefix.
	Subject string
	// LOINC has codes by signal, in place of those that are known by name. An empty one means none.
	LOINC map[string]string
	// Note, if set, hears of each stream that gets no code.
	Note func(text string)
}

type fhirWriter struct {
	FHIROptions
	out   *bufio.Writer
	begun bool
	// open has each stream's last reading, and pressures each prefix's, to which more may belong.
	open      map[string][]Row
	pressures map[string]*observation
	noted     map[string]bool
}

// NewFHIR writes one FHIR R4 Bundle of Observations, in JSON. It leaves out gaps.
func NewFHIR(w io.Writer, options FHIROptions) Writer {
	return &fhirWriter{FHIROptions: options, out: bufio.NewWriter(w), open: map[string][]Row{}, pressures: map[string]*observation{}, noted: map[string]bool{}}
}

func (w *fhirWriter) Write(r Row) (err error) {
	switch open := w.open[string(r.Stream)]; {
	case r.Value == nil:
	case r.Event == "" && w.isPressure(r): // at once, so that its other half finds it
		o := w.observe(r, w.kindOf(r))
		return w.addPressure(r, o, component{Code: o.Code, Quantity: quantityOf(*r.Value, r.Unit)})
	case r.Event != "":
		o := w.observe(r, kind{})
		o.Code.Text, o.String = "Alarm "+r.Event, units.Printable(cmp.Or(r.Detail, r.Event))
		return w.emit(o)
	case len(open) > 0 && open[0].Position != r.Position:
		err, w.open[string(r.Stream)] = w.finish(open), []Row{r}
	default:
		w.open[string(r.Stream)] = append(open, r)
	}
	return err
}

func (w *fhirWriter) kindOf(r Row) kind {
	_, signal := r.Stream.CutLast()
	k := kindOf(string(signal.Value), r.Unit)
	if chosen, given := w.LOINC[string(signal.Value)]; given && (len(k.codes) == 0 || k.codes[0] != chosen) {
		return kind{codes: strings.Fields(chosen)}
	}
	if len(k.codes) == 0 && !w.noted[string(r.Stream)] && w.Note != nil {
		w.noted[string(r.Stream)] = true
		w.Note(fmt.Sprintf("%s, in %q, has no LOINC code, so it is named in text; give one with --loinc", r.Stream, r.Unit))
	}
	return k
}

func (w *fhirWriter) observe(r Row, k kind) *observation {
	prefix, signal := r.Stream.CutLast()
	o := &observation{
		Type: "Observation", Status: "final", Identifier: []identifier{uri(r.In(r.Stream))}, Code: loinc(signal.String(), k.codes...),
		Subject: reference{Reference: w.Subject}, Device: reference{Identifier: new(uri(prefix))}, Time: r.Time.UTC().Format("2006-01-02T15:04:05.000000Z"), taken: r.Time,
	}
	if w.Subject == "" {
		if watched, ok := (alarm.Event{Rule: r.Detail}).Watched(); ok && r.Event != "" {
			prefix = watched // a node has raised it about a wearer
		}
		o.Subject = reference{Type: "Patient", Identifier: new(uri(prefix))}
	}
	if k.vital {
		o.Category = []concept{{Coding: []code{{"http://terminology.hl7.org/CodeSystem/observation-category", "vital-signs"}}}}
	}
	if r.Event == "" && r.Detail != "" {
		o.Note = []annotation{{r.Detail}}
	}
	return o
}

// finish writes one reading.
func (w *fhirWriter) finish(rows []Row) error {
	k, first := w.kindOf(rows[0]), rows[0]
	if len(rows) > 1 {
		k.vital = false // the profiles have no place for a waveform
		return w.finishBlock(rows, k)
	}
	o := w.observe(first, k)
	o.Quantity = quantityOf(*first.Value, first.Unit)
	return w.emit(o)
}

// finishBlock writes evenly spaced samples as SampledData, and any others one by one.
func (w *fhirWriter) finishBlock(rows []Row, k kind) error {
	period := float64(rows[len(rows)-1].Time.Sub(rows[0].Time)) / float64(len(rows)-1)
	var data []string
	for i, r := range rows {
		if off := float64(r.Time.Sub(rows[0].Time)) - float64(i)*period; off < period/10 && off > -period/10 {
			data = append(data, strconv.FormatFloat(*r.Value, 'f', -1, 64))
		}
	}
	if len(data) == len(rows) {
		o := w.observe(rows[0], k)
		o.Sampled = &sampledData{*quantityOf(0, rows[0].Unit), period / float64(time.Millisecond), 1, strings.Join(data, " ")}
		return w.emit(o)
	}
	for i, r := range rows {
		o := w.observe(r, k)
		o.Quantity, o.Identifier[0].Value = quantityOf(*r.Value, r.Unit), fmt.Sprint(o.Identifier[0].Value, "#", i)
		if err := w.emit(o); err != nil {
			return err
		}
	}
	return nil
}

func (w *fhirWriter) isPressure(r Row) bool {
	k := w.kindOf(r)
	return k.vital && (k.codes[0] == systolic || k.codes[0] == diastolic)
}

func (w *fhirWriter) addPressure(r Row, o *observation, c component) error {
	prefix, _ := r.Stream.CutLast()
	half := w.pressures[string(prefix)]
	if half != nil && half.Component[0].Code.Coding[0] != c.Code.Coding[0] && half.taken.Sub(r.Time).Abs() < sameMeasurement {
		delete(w.pressures, string(prefix))
		half.Component, half.Identifier = append(half.Component, c), append(half.Identifier, o.Identifier...)
		return w.emit(half)
	}
	o.Code, o.Component, w.pressures[string(prefix)] = loinc("blood pressure", bloodPressure), []component{c}, o
	return w.emitHalf(half)
}

// emitHalf writes a pressure, which may be nil, whose other half is missing.
func (w *fhirWriter) emitHalf(o *observation) error {
	if o == nil {
		return nil
	}
	other := loinc("systolic", systolic)
	if o.Component[0].Code.Coding[0].Code == systolic {
		other = loinc("diastolic", diastolic)
	}
	o.Component = append(o.Component, component{Code: other, Absent: &concept{Coding: []code{{"http://terminology.hl7.org/CodeSystem/data-absent-reason", "unknown"}}}})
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
		w.begun, lead = true, bundleStart+`,"entry":[`+"\n"
	}
	_, err = w.out.WriteString(lead + string(text))
	return err
}

const bundleStart = `{"resourceType":"Bundle","type":"collection"`

func (w *fhirWriter) Close() error {
	var err error
	for _, rows := range slices.SortedFunc(maps.Values(w.open), func(a, b []Row) int { return cmp.Or(a[0].Time.Compare(b[0].Time), a[0].Stream.Compare(b[0].Stream)) }) {
		err = cmp.Or(err, w.finish(rows))
	}
	for _, prefix := range slices.Sorted(maps.Keys(w.pressures)) {
		err = cmp.Or(err, w.emitHalf(w.pressures[prefix]))
	}
	_, _ = w.out.WriteString(map[bool]string{false: bundleStart + "}\n", true: "\n]}\n"}[w.begun]) // Flush reports a failure
	return cmp.Or(err, w.out.Flush())
}

func uri(name ndn.Name) identifier { return identifier{"urn:ietf:rfc:3986", "ndn:" + name.String()} }

func loinc(text string, codes ...string) concept {
	c := concept{Text: text}
	for _, value := range codes {
		c.Coding = append(c.Coding, code{"http://loinc.org", value})
	}
	return c
}

func quantityOf(value float64, unit string) *quantity {
	q := &quantity{Value: value, Unit: strings.TrimSpace(units.Printable(unit)), Code: ucum(unit)}
	if q.Code != "" {
		q.System = "http://unitsofmeasure.org"
	}
	return q
}
