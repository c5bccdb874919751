package export

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// validate returns a line for each way in which a Bundle breaks R4 or the profiles that it claims.
func validate(t *testing.T, bundle string) string {
	dir := filepath.Join(testkit.Root(), "test", "fhir")
	_, noNode := exec.LookPath("node")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil || noNode != nil {
		testkit.Missing(t, "needs Node.js, and a FHIR validator: run 'npm ci' in test/fhir")
	}
	cmd := exec.Command("node", filepath.Join(dir, "validate.mjs"))
	cmd.Stdin = strings.NewReader(bundle)
	faults, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("the validator failed: %v\n%s", err, faults)
	}
	return string(faults)
}

func TestEveryKindOfObservationMeetsItsProfiles(t *testing.T) {
	t.Parallel()
	low, high := math.Inf(-1), math.Inf(1)
	var rows []Row
	for signal, unit := range map[string]string{
		"hr": "bpm", "spo2": "%", "rr": "/min", "body_temp": "°F", "weight": "lb", "sbp": "mmHg", "dbp": "mmHg", "map": "mmHg", "glucose": "mg/dL", "ecg": "mV",
		"temp": "C", "pulse": "bpm", "ear": "°C", "height": "cm", "head": "cm", "bmi": "kg/m²", "unitless": "",
	} {
		limited := sampled(signal, unit, 3, 3000, high)
		limited.Limit, limited.Detail = new(300.0), "time from age"
		rows = append(rows, waveform(signal, unit, 0, 70, low, 72)...)
		rows = append(rows, sampled(signal, unit, 1, 1000, 70), limited)
	}
	raised := sampled("alarm", "", 0, 5, low)
	raised.Event, raised.Detail = "raised", "glucose < 70"
	rows = append(rows, raised, raised, sampled("sbp", "mmHg", 4, 9000, 120), sampled("dbp", "mmHg", 4, 19000, 80))
	chosen := map[string]string{"pulse": "8889-8", "ear": "8333-7", "height": "8302-2", "head": "9843-4", "bmi": "39156-5", "unitless": "8867-4", "sbp": "8459-0"}
	_, bundle := bundleOf(t, FHIROptions{LOINC: chosen}, inTimeOrder(rows)...)
	testkit.Equal(t, validate(t, bundle), "")
}

func TestTheValidatorFindsWhatBreaksAProfile(t *testing.T) {
	t.Parallel()
	all, _ := bundleOf(t, FHIROptions{}, sampled("hr", "bpm", 0, 0, 70), sampled("spo2", "%", 0, 0, 97), sampled("rr", "/min", 0, 0, 12),
		sampled("sbp", "mmHg", 0, 0, 120), sampled("dbp", "mmHg", 0, 0, 80), sampled("sbp", "mmHg", 1, 9000, 120))
	pulse, oxygen, breathing, pair, half := all[0], all[1], all[2], all[3], all[4]
	pulse.Quantity, pulse.Sampled = nil, &sampledData{Period: 10, Dimensions: 1, Data: "70 71"}
	oxygen.Category = nil
	breathing.Quantity.Code = "Hz"
	pair.Component[1] = pair.Component[0]
	half.ID = pair.ID
	var entries []bundleEntry
	for _, o := range all {
		entries = append(entries, bundleEntry{"urn:uuid:" + o.ID, o})
	}
	bundle, err := json.Marshal(map[string]any{"resourceType": "Bundle", "type": "collection", "entry": entries})
	testkit.Check(t, err)
	testkit.Contains(t, validate(t, string(bundle)), "heartrate: Observation.valueSampledData", "oxygensat: Observation.category",
		"resprate: Observation.value", "slice 'DiastolicBP'", "FullUrl must be unique")
}
