package test

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAValueBeyondAMetersRangeRaisesAlarmsAndIsShownAsSuch(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--record", "/alice", "--state", t.TempDir(), "--http", "127.0.0.1:0",
		"--derive", "/alice/mmol=glucose / 16 in mmol/L", "--alarm", "/alice=mmol < 3.9")
	night := writeFile(t, "night.csv", "time [s],glucose [mg/dL]\n0,82\n0.1,High\n0.2,74\n0.3,<40\n")
	desk.sense(night, "--prefix", "/alice", "--alarm", "glucose < 70")
	desk.awaitAlarms("raised delivered", "raised delivered")

	alarms := decode[struct{ Alarms []map[string]json.RawMessage }](t, desk.soma("alarms", "--json").ok(t)).Alarms
	alarms = slices.DeleteFunc(alarms, func(a map[string]json.RawMessage) bool { return a["fault"] != nil })
	for i, want := range []string{`{"side":"low","limit":2.5}`, `{"side":"low","limit":40}`} { // the node's, and the sensor's
		testkit.Equal(t, []string{string(alarms[i]["value"]), string(alarms[i]["out_of_range"])}, []string{"null", want})
	}
	testkit.Contains(t, desk.soma("alarms").ok(t), " <40 ", " <2.5 ")
	testkit.Contains(t, desk.soma("get", "/alice/glucose").stdout, "<40 mg/dL")
	testkit.Contains(t, desk.soma("get", "/alice/glucose", "--json").stdout, `"value":null`, `"text":"<40"`)
	testkit.Contains(t, desk.soma("ls").ok(t), "<40 mg/dL", "<2.5 mmol/L")
	testkit.Contains(t, desk.soma("why", "/alice/mmol").ok(t), "<40 mg/dL")
	testkit.Contains(t, desk.soma("watch", "/alice/glucose", "--since", "1h", "--count", "4").ok(t), "82 mg/dL", "High mg/dL", "<40 mg/dL")
	desk.awaitHeld("/alice/glucose", 4)
	testkit.Contains(t, desk.soma("export", "/alice").ok(t), "/alice/glucose,High,mg/dL", "/alice/glucose,<40,mg/dL", "/alice/alarm,<40,")

	b := openBrowser(t, desk.dashboard()+"#/wearer/alice", wall)
	b.shows(`[data-stream="/alice/glucose"] .figure`, "<40")
	b.shows(`.chart[data-stream="/alice/glucose"]`, "74 to 82 mg/dL · at times beyond the meter's range")
	b.shows(".alarm", "at <40 mg/dL")
}
