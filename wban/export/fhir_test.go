package export

import (
	"bytes"
	"encoding/json"
	"fmt"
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
		{"spo2", "%", "[2708-6 59408-5] %"}, {"rr", "/min", "[9279-1] /min"}, {"rr", "ms", "[] ms"}, {"temp", "°F", "[8310-5] [degF]"}, {"temp", "C", "[8310-5] Cel"}, {"hr", "", "[] "},
		{"glucose", "mmol/L", "[15074-8] mmol/L"}, {"x", "g", "[] "}, {"skin", "°C", "[39106-0] Cel"}, {"pulse", "bpm", "[] /min"},
	} {
		notes := 0
		options := FHIROptions{LOINC: map[string]string{"skin": "39106-0", "pulse": ""}, Note: func(string) { notes++ }}
		all, _ := bundleOf(t, options, sampled(c.signal, c.unit, 0, 0, 1), sampled(c.signal, c.unit, 1, 1000, 1))
		var codes []string
		for _, code := range all[0].Code.Coding {
			codes = append(codes, code.Code)
		}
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
	all, _ = bundleOf(t, FHIROptions{}, sampled("ecg", "mV", 0, 0, 0.1), sampled("ecg", "mV", 0, 4, -0.2), raised, sampled("ecg", "mV", 0, 8, 3), gap,
		sampled("ecg", "mV", 2, 20, 1), sampled("ecg", "mV", 2, 21, 2), sampled("ecg", "mV", 2, 30, 3))
	testkit.Equal(t, []string{all[0].Code.Text, all[0].String, all[1].Sampled.Data}, []string{"Alarm raised", "spo2 < 90", "0.1 -0.2 3"})
	testkit.Equal(t, []float64{all[1].Sampled.Period, float64(len(all)), all[4].Quantity.Value}, []float64{4, 5, 3})
}

func TestANodesAlarmIsAboutTheWearer(t *testing.T) {
	raised := sampled("alarm", "", 0, 0, 31)
	raised.Stream, raised.Event, raised.Detail = ndn.MustName("/desk/alarm"), "raised", "/bob/chest: age(spo2) > 30s"
	all, _ := bundleOf(t, FHIROptions{}, raised)
	testkit.Equal(t, []string{all[0].Subject.Identifier.Value, all[0].Device.Identifier.Value}, []string{"ndn:/bob/chest", "ndn:/desk"})
}
