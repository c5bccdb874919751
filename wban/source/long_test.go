package source

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestATableWithARowForEachSample(t *testing.T) {
	const header = "time (s),stream,value,unit,event\n"
	for name, c := range map[string]struct{ rows, want, fault string }{
		"gaps and alarms":    {rows: "0,/a/hr,70,bpm,\n1,/a/alarm,70,,raised\n2,/a/hr,,,gap\n2,/a/hr,72,bpm,\n", want: "hr@0=70 hr@2=72"},
		"two wearers":        {rows: "0,/a/hr,70,bpm,\n0,/b/hr,80,bpm,\n", want: "a_hr@0=70 b_hr@0=80"},
		"overlapping blocks": {rows: "0,/a/ecg,1,mV,\n0.2,/a/ecg,2,mV,\n0.19,/a/ecg,3,mV,\n0.3,/a/ecg,4,mV,\n", want: "ecg@0=1 ecg@0.2=2 ecg@0.2=3 ecg@0.3=4"},
		"newest first":       {rows: "2,/a/hr,70,bpm,\n1.4,/a/hr,71,bpm,\n0.8,/a/hr,72,bpm,\n", fault: "sort the rows oldest first"},
		"no signal":          {rows: "0,/a/hr,70,bpm,\n1,,71,bpm,\n", fault: "line 3: the row names no signal"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := dump(openText(t, header+c.rows, Options{}))
			if c.fault != "" {
				testkit.Fails(t, err, c.fault)
				return
			}
			testkit.Check(t, err)
			testkit.Equal(t, got, c.want)
		})
	}
}
