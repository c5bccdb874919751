package alarm_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestRulesOnBooleansAndTexts(t *testing.T) {
	for name, c := range map[string]struct{ rule, steps, want string }{
		"a boolean":                 {"fall", "fall=false,fall=true,fall=false", "1 raised true, 2 cleared false"},
		"compared":                  {"false != fall", "fall=false,fall=true", "1 raised true"},
		"as a number":               {"fall == 1", "fall=false,fall=true", "1 raised true"},
		"a number as a boolean":     {"fall == true", "fall=0,fall=2,fall=0", "1 raised 2, 2 cleared 0"},
		"yes and no":                {"fall", "fall=No,fall=YES,fall=off", "1 raised YES, 2 cleared off"},
		"doubt raises":              {"fall", "fall=detected,fall=over,fall=no", "0 raised detected, 2 cleared no"},
		"not, of what never came":   {"not worn and hr > 0", "hr=70,worn=true,worn=false", "2 raised false"},
		"or, with what never came":  {"fall or hr > 120", "hr=130,hr=70", "0 raised 130, 1 cleared 70"},
		"a text in any case":        {`activity == "Run" for 1s`, "activity=run,activity=RUN,activity=walk", "1 raised RUN, 2 cleared walk"},
		"another text":              {`activity != 'rest' and hr > 100`, "hr=110,activity=rest,activity=walk", "2 raised walk"},
		"a list":                    {`pose in ["prone", "side"]`, "pose=back,pose=side,pose=prone,pose=back", "1 raised side, 3 cleared back"},
		"outside a list":            {`pose not in ["back"] clear pose == "back"`, "pose=back,pose=side,pose=back", "1 raised side, 2 cleared back"},
		"keywords in a text":        {`state == "wait for 5s clear priority low"`, "state=wait for 5s clear priority low", "0 raised wait for 5s clear priority low"},
		"a text is no number":       {"spo2 < 90", "spo2=85,spo2=error,spo2=95", "0 raised 85, 2 cleared 95"},
		"and does not break a hold": {"spo2 < 90 for 2s", "spo2=85,spo2=error,spo2=84", "2 raised 84"},
		"a text has an age":         {"age(pose) > 1s", "pose=back,pose=back,pose=back,hr=1,hr=1", "4 raised 2"},
	} {
		t.Run(name, func(t *testing.T) {
			m := monitor(t, c.rule)
			var got []string
			for second, step := range strings.Split(c.steps, ",") {
				signal, text, _ := strings.Cut(step, "=")
				sample, _ := reading.OfWord(text)
				if number, err := strconv.ParseFloat(text, 64); err == nil {
					sample = reading.Sample{Value: number}
				}
				now := time.Duration(second) * time.Second
				m.ObserveSample(now, now, now, signal, sample)
				m.Tick(now)
				for _, e := range takeAll(m, now) {
					e.Count = 2 // This adds a number to the pack, which must not be taken for its value.
					content, err := e.Encode()
					testkit.Check(t, err)
					e, err = alarm.Decode(content)
					testkit.Check(t, err)
					got = append(got, fmt.Sprint(second, " ", e.Kind(), " ", e.Sample().Text()))
				}
			}
			testkit.Equal(t, strings.Join(got, ", "), c.want)
		})
	}
}

func TestATextCanOnlyBeMatched(t *testing.T) {
	for _, rule := range []string{`pose > "back"`, `"a" == "b"`, `age(pose) == "back"`, `pose in ["back", 1]`} {
		_, err := alarm.ParseRule(rule)
		testkit.Fails(t, err, "a text can only be compared with a signal")
	}
	all := rules(t, `fall and pose == "prone" and hr > 9 and age(rr) > 1`, `pose == "stage 2"`, `pose == "stage 3"`)
	testkit.Equal(t, all[0].Numeric(), []string{"hr"})
	testkit.Equal(t, all[1].SharesTopic(all[2]), false)
}
