package export

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

func sampled(signal, unit string, seq uint64, milliseconds time.Duration, value float64) Row {
	return Row{
		Time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(milliseconds * time.Millisecond), Stream: ndn.MustName("/alice/" + signal),
		Position: reading.Position{Epoch: 1, Seq: seq}, Value: &value, Unit: unit,
	}
}

// waveform makes the rows of one reading, 10 ms apart.
func waveform(signal, unit string, seq uint64, values ...float64) (rows []Row) {
	for i, value := range values {
		r := sampled(signal, unit, seq, time.Duration(200*int(seq)+10*i), value)
		r.Index, r.Samples = i, len(values)
		rows = append(rows, r)
	}
	return rows
}

func inTimeOrder(streams ...[]Row) []Row {
	rows := slices.Concat(streams...)
	slices.SortStableFunc(rows, func(a, b Row) int { return a.Time.Compare(b.Time) })
	return rows
}

func codesOf(c concept) (codes []string) {
	for _, code := range c.Coding {
		codes = append(codes, code.Code)
	}
	return codes
}

func bundleOf(t *testing.T, options FHIROptions, rows ...Row) (observations []*observation, text string) {
	var out bytes.Buffer
	w := NewFHIR(&out, options)
	for _, r := range rows {
		testkit.Check(t, w.Write(r))
	}
	testkit.Check(t, w.Close())
	var bundle struct{ Entry []bundleEntry }
	testkit.Check(t, json.Unmarshal(out.Bytes(), &bundle))
	for _, e := range bundle.Entry {
		observations = append(observations, e.Resource)
	}
	return observations, out.String()
}

func TestAVitalSignHasItsCodesAndTheSameIDEachTime(t *testing.T) {
	_, text := bundleOf(t, FHIROptions{Subject: "Patient/7"}, sampled("hr", "bpm", 4, 1500, 72))
	testkit.Contains(t, text, `"status":"final"`, `"code":"vital-signs"`, `{"system":"http://loinc.org","code":"8867-4"}`, `"subject":{"reference":"Patient/7"}`,
		`"effectiveDateTime":"2030-01-01T00:00:01.500000Z"`, `"valueQuantity":{"value":72,"unit":"bpm","system":"http://unitsofmeasure.org","code":"/min"}`)
	all, _ := bundleOf(t, FHIROptions{}, sampled("hr", "bpm", 4, 1500, 72), sampled("hr", "bpm", 5, 2500, 72))
	testkit.Contains(t, text, all[0].ID)
	testkit.Equal(t, all[0].ID != all[1].ID, true)
	_, text = bundleOf(t, FHIROptions{})
	testkit.Equal(t, text, `{"resourceType":"Bundle","type":"collection"}`+"\n")
}

func TestACodeNeedsBothItsNameAndItsUnit(t *testing.T) {
	for _, c := range []struct{ signal, unit, want string }{
		{"spo2", "%", "[2708-6 59408-5] %"}, {"rr", "/min", "[9279-1] /min"}, {"rr", "ms", "[] ms"}, {"body_temp", "°F", "[8310-5] [degF]"}, {"temp", "C", "[] Cel"}, {"hr", "", "[] "},
		{"glucose", "mmol/L", "[15074-8] mmol/L"}, {"x", "g", "[] "}, {"skin", "°C", "[39106-0] Cel"}, {"pulse", "bpm", "[] /min"},
	} {
		notes := 0
		options := FHIROptions{LOINC: map[string]string{"skin": "39106-0", "pulse": ""}, Note: func(string) { notes++ }}
		all, _ := bundleOf(t, options, sampled(c.signal, c.unit, 0, 0, 1), sampled(c.signal, c.unit, 1, 1000, 1))
		codes := codesOf(all[0].Code)
		testkit.Equal(t, fmt.Sprint(codes, " ", all[0].Quantity.Code), c.want)
		testkit.Equal(t, notes == 1, codes == nil && c.signal != "pulse")
	}
}

func TestPressuresArePairedAndBlocksAreSampledData(t *testing.T) {
	all, _ := bundleOf(t, FHIROptions{}, sampled("sbp", "mmHg", 0, 0, 120), sampled("dbp", "mmHg", 0, 1, 80), sampled("sbp", "mmHg", 1, 60000, 121),
		sampled("sbp", "mmHg", 2, 120000, 122), sampled("dbp", "mmHg", 1, 120000, 82))
	var pairs []string
	for _, o := range all {
		pairs = append(pairs, fmt.Sprint(o.Code.Coding[0].Code, len(o.Component), o.Component[1].Absent != nil))
	}
	testkit.Equal(t, pairs, []string{"85354-92 false", "85354-92 true", "85354-92 false"})

	raised, gap := sampled("alarm", "", 0, 5, 82), sampled("ecg", "mV", 1, 20, 0)
	raised.Event, raised.Detail, gap.Event, gap.Value = "raised", "spo2 < 90", "gap", nil
	even, uneven := waveform("ecg", "mV", 0, 0.1, -0.2, 3), waveform("ecg", "mV", 2, 1, 2, 3)
	uneven[1].Time = uneven[1].Time.Add(-9 * time.Millisecond)
	all, _ = bundleOf(t, FHIROptions{}, inTimeOrder(even, []Row{raised, gap}, uneven)...)
	testkit.Equal(t, []string{all[0].Code.Text, all[0].String, all[1].Sampled.Data}, []string{"Alarm raised", "spo2 < 90", "0.1 -0.2 3"})
	testkit.Equal(t, []float64{all[1].Sampled.Period, float64(len(all)), all[4].Quantity.Value}, []float64{10, 5, 3})
}

func TestANodesAlarmIsAboutTheWearer(t *testing.T) {
	raised := sampled("alarm", "", 0, 0, 31)
	raised.Stream, raised.Event, raised.Detail = ndn.MustName("/desk/alarm"), "raised", "/bob/chest: age(spo2) > 30s"
	all, _ := bundleOf(t, FHIROptions{}, raised)
	testkit.Equal(t, []string{all[0].Subject.Identifier.Value, all[0].Device.Identifier.Value}, []string{"ndn:/bob/chest", "ndn:/desk"})
}

func TestEachPressureOfABlockHasItsOwnIDAndItsOwnOtherHalf(t *testing.T) {
	high, low := waveform("sbp", "mmHg", 0, 120, 121, 122, 123), waveform("dbp", "mmHg", 0, 80, 81, 82, 83)
	all, text := bundleOf(t, FHIROptions{}, inTimeOrder(high[1:], low)...)
	ids := map[string]bool{}
	for _, o := range all {
		ids[o.ID] = true
		if c := o.Component; c[0].Absent == nil {
			testkit.Equal(t, c[0].Quantity.Value-c[1].Quantity.Value, 40)
		}
	}
	testkit.Equal(t, []int{len(all), len(ids)}, []int{4, 4})
	_, swapped := bundleOf(t, FHIROptions{}, inTimeOrder(low, high[1:])...)
	testkit.Equal(t, swapped, text)
}

func TestAnIDMeansTheSameSamplesWhereverAnExportStarts(t *testing.T) {
	pulse, ecg := waveform("hr", "bpm", 0, 70, 71, 72), waveform("ecg", "mV", 0, 1, 2, 3)
	whole, _ := bundleOf(t, FHIROptions{}, slices.Concat(pulse, ecg)...)
	part, _ := bundleOf(t, FHIROptions{}, slices.Concat(pulse[1:], ecg[1:])...)
	testkit.Equal(t, part[:2], whole[1:3])
	testkit.Equal(t, []string{whole[3].Identifier[0].Value, part[2].Identifier[0].Value}, []string{"ndn:/alice/ecg/v=1/seq=0", "ndn:/alice/ecg/v=1/seq=0#1-2"})
}

func TestTwoAlarmsOfOneNameHaveTwoIDs(t *testing.T) {
	raised := sampled("alarm", "", 0, 0, 82)
	raised.Event = "raised"
	all, _ := bundleOf(t, FHIROptions{}, raised, raised)
	testkit.Equal(t, all[0].ID != all[1].ID, true)
}

func TestAChosenCodeKeepsWhatAProfileRequires(t *testing.T) {
	for _, c := range []struct{ signal, unit, chosen, want string }{
		{"hr", "bpm", "8889-8", "[8867-4 8889-8] vital"}, {"hr", "bpm", "8867-4", "[8867-4] vital"}, {"spo2", "%", "59408-5", "[2708-6 59408-5] vital"},
		{"hr", "bpm", "8893-0", "[8867-4 8893-0] vital"}, {"temp", "C", "8310-5", "[8310-5] vital"}, {"ear", "°C", "8333-7", "[8310-5 8333-7] vital"},
		{"pr", "/min", "9279-1", "[9279-1] vital"}, {"upper", "mmHg", "8480-6", "[85354-9] vital"}, {"temp", "°C", "39106-0", "[39106-0]"},
		{"glucose", "mg/dL", "99504-3", "[99504-3]"}, {"temp", "K", "8310-5", "[] noted"}, {"bp", "mmHg", "85354-9", "[] noted"},
	} {
		var remark string
		options := FHIROptions{LOINC: map[string]string{c.signal: c.chosen}, Note: func(string) { remark = " noted" }}
		all, _ := bundleOf(t, options, sampled(c.signal, c.unit, 0, 0, 1))
		if len(all[0].Category) > 0 {
			remark += " vital"
		}
		testkit.Equal(t, fmt.Sprint(codesOf(all[0].Code))+remark, c.want)
	}
}

func TestFHIRGivesAValueOutOfRangeAsOffTheScale(t *testing.T) {
	low, above := sampled("glucose", "mg/dL", 0, 0, math.Inf(-1)), sampled("glucose", "mg/dL", 1, 1000, math.Inf(1))
	above.Limit = new(400.0)
	ecg := waveform("ecg", "mV", 0, 1, math.Inf(1), math.Inf(-1))
	ecg[1].Limit = new(5.0)
	all, _ := bundleOf(t, FHIROptions{}, append([]Row{low, above}, ecg...)...)
	testkit.Equal(t, []any{all[0].Quantity == nil, all[0].Absent.Text, codesOf(all[0].Interpretation[0])}, []any{true, "Low", []string{"<"}})
	testkit.Equal(t, []any{all[1].Quantity.Comparator, all[1].Quantity.Value, all[1].Absent == nil, codesOf(all[1].Interpretation[0])}, []any{">", 400.0, true, []string{">"}})
	testkit.Equal(t, []any{all[2].Sampled.Data, *all[2].Sampled.UpperLimit}, []any{"1 U L", 5.0})
}
