package intake_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/intake"
)

// describe writes a batch briefly. A time is marked with @ if it is the sample's own date, and with ? if it is inexact.
func describe(b intake.Batch) string {
	var parts []string
	for _, s := range b.Samples {
		text := fmt.Sprint(s.Signal, "=", s.Text(), s.Unit, " ")
		if s.IsDated {
			text += "@"
		}
		text += sinceBegan(s.Time).String()
		if s.Inexact {
			text += "?"
		}
		parts = append(parts, text)
	}
	for _, r := range b.Refused {
		parts = append(parts, r.String())
	}
	return strings.Join(parts, "; ")
}

func parse(message string, options intake.Options) intake.Batch {
	options.Arrived = began
	return intake.Parse([]byte(message), options)
}

func TestMessagesAreReadInAnyLayout(t *testing.T) {
	for message, want := range map[string]string{
		"hr=72 bpm, SpO2=98%":                                                                              "hr=72bpm 0s; spo2=98% 0s",
		"\uFEFFhr=70\r\n\r\nhr=71\rhr=72":                                                                  "hr=70 0s?; hr=71 0s?; hr=72 0s",
		`{"hr":72,"time":1769846340}`:                                                                      "hr=72 @-1m0s",
		`{"hr":72,"ts":1769846399500}`:                                                                     "hr=72 @-500ms",
		`{"alarm":1,"hr":null,"n":3}`:                                                                      "alarm_signal=1 0s; n=3 0s",
		`{"signal":"hr","value":72,"unit":"Hz"}`:                                                           "hr=72Hz 0s",
		"{\n  \"hr\": 72,\n  \"time\": \"2026-01-31T08:59:00+01:00\"\n}\n":                                 "hr=72 @-1m0s",
		`[{"hr":70,"time":1769846340},{"hr":71,"time":1769846341}]`:                                        "hr=70 @-1m0s; hr=71 @-59s",
		"{\"hr\":70,\"millis\":1000}\n{\"hr\":71,\"millis\":3500}":                                         "hr=70 -2.5s; hr=71 0s",
		"millis=8000 hr=70\nmillis=9000 hr=71\nmillis=100 hr=72":                                           "hr=70 -1s?; hr=71 0s?; hr=72 0s",
		"[\n{\"bn\":\"urn:dev:1:\",\"bt\":1769846340,\"bu\":\"%\"},\n{\"n\":\"spo2\",\"v\":98,\"t\":1}\n]": "spo2=98% @-59s",
		`[{"bn":"hr","v":70,"t":-5},{"v":71}]`:                                                             "hr=70 -5s; hr=71 0s",
		`[{"bn":"/alice/","n":"hr","v":70}]` + "\n" + `[{"n":"glucose","vs":"<40"}]`:                       "hr=70 0s; glucose=<40 0s",
		`{"fall":true,"activity":"walk"}`:                                                                  "activity=walk 0s; fall=true 0s",
		"I (1000) hrm: hr=70\nI (3000) hrm: hr=71":                                                         "hr=70 -2s; hr=71 0s",
		"\xff\xfeh\x00r\x00=\x007\x00":                                                                     "hr=7 0s",
		"":                                                                                                 "",
	} {
		testkit.Equal(t, describe(parse(message, intake.Options{})), want)
	}
}

func TestOptionsSettleWhatAMessageDoesNotSay(t *testing.T) {
	for _, c := range []struct {
		message string
		options intake.Options
		want    string
	}{
		{"71.5", intake.Options{Signal: "Weight", Unit: "kg"}, "weight=71.5kg 0s"},
		{"true", intake.Options{Signal: "fall"}, "fall=true 0s"},
		{`"brisk walk"`, intake.Options{Signal: "activity"}, "activity=brisk walk 0s"},
		{"71.5 kg", intake.Options{Signal: "weight"}, "weight=71.5kg 0s"},
		{`{"value":71,"time":1769846340}`, intake.Options{Signal: "weight"}, "weight=71 @-1m0s"},
		{`{"ecg":[1,2,3,4,5]}`, intake.Options{Period: 4 * time.Millisecond}, "ecg=1 -16ms; ecg=2 -12ms; ecg=3 -8ms; ecg=4 -4ms; ecg=5 0s"},
		{"ts=1000 hr=70\nts=2000 hr=71", intake.Options{TimeUnit: time.Millisecond}, "hr=70 -1s; hr=71 0s"},
		{`{"hr":72,"time":"2026-01-31 08:30:00"}`, intake.Options{Zone: time.FixedZone("", 3600)}, "hr=72 @-30m0s"},
	} {
		testkit.Equal(t, describe(parse(c.message, c.options)), c.want)
	}
}

func TestARefusalNamesItsRecordAndItsCause(t *testing.T) {
	for message, want := range map[string]string{
		"hr=70\n72,98\n":                                         `hr=70 0s; record 2: "72,98" does not say what is measured`,
		"hr=70\n\n{\"hr\":71":                                    "hr=70 0s; record 3: it is not JSON",
		`[{"n":"hr","v":70},{"n":"hr","v":"x"}]`:                 `hr=70 0s; record 2: in SenML "v" must be a number`,
		`[{"n":"hr","v":70},7]`:                                  "hr=70 0s; record 2: 7 is no JSON object",
		`[{"n":"hr","v":70,"t":1769846340000}]`:                  "record 1: the time 1769846340000 is out of range",
		"[{\"bt\":1769846340},\n{\"n\":\"hr\",\"v\":70}\n":       "record 1: the JSON breaks in line 3",
		`{"hr":70,"time":"yesterday"}`:                           "record 1: its time cannot be read",
		`{"hr":70,"time":null}`:                                  "record 1: its time cannot be read",
		`{"hr":70,"t":36.5}`:                                     `record 1: "t" may be the time or a signal`,
		`{"hr":70,"time":1769850000}`:                            "record 1, hr: its time is 2026-01-31T09:00:00Z, which is in the future",
		`{"hr":70,"time":"1970-01-01T00:00:09Z"}`:                "record 1, hr: its time is 1970-01-01T00:00:09Z, so the sender's clock is not set",
		`{"hr":70,"time":"2026-01-20 08:00:00"}`:                 "record 1, hr: its date has no zone",
		"ts=1000 hr=70\nts=2000 hr=71":                           "hr=71 0s; record 1, hr: its time has no unit",
		`{"hr":70,"note":"` + strings.Repeat("long ", 50) + `"}`: "hr=70 0s; record 1, note: a value must be",
		"hr=" + strings.Repeat("1", 20000):                       "record 1: it is longer than 16 KiB",
	} {
		got := describe(parse(message, intake.Options{}))
		testkit.Equal(t, got[:min(len(got), len(want))], want)
	}
}

func TestOneValueMayHaveItsOwnTime(t *testing.T) {
	options := intake.Options{Arrived: began, Signal: "glucose", Unit: "mg/dL"}
	batch, err := intake.One("<40", began.Add(-time.Hour), options)
	testkit.Check(t, err)
	testkit.Equal(t, describe(batch), "glucose=<40mg/dL @-1h0m0s")
	_, err = intake.One("90", began.Add(time.Hour), options)
	testkit.Fails(t, err, "in the future")
}

func TestAMistypedNumberIsNoText(t *testing.T) {
	for _, text := range []string{"71,5", "7O", "1.2.3", "", "NaN"} {
		_, err := intake.One(text, time.Time{}, intake.Options{Arrived: began, Signal: "weight"})
		testkit.Fails(t, err, "bad value")
	}
}

func TestAPackMayBeLongerThanALine(t *testing.T) {
	pack := `[{"bn":"hr","bt":1769840000,"v":0}` + strings.Repeat(`,{"t":1,"v":70}`, 2000) + "]"
	testkit.Equal(t, len(parse(pack, intake.Options{}).Samples), 2001)
}

func TestJoinLeavesOutARedelivery(t *testing.T) {
	twice, undated := parse(each("hr", 0, 70)+each("hr", 0, 70), intake.Options{}), parse("hr=1", intake.Options{})
	testkit.Equal(t, describe(intake.Join(twice, undated, twice, undated)), "hr=70 @0s; hr=70 @0s; hr=1 0s; hr=1 0s")
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"hr=72 time=1769846340", `[{"bn":"/a/","n":"hr","v":1,"t":-1}]`, "{\n\"a\":[1,2]}", "[\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, message string) {
		for _, s := range parse(message, intake.Options{Signal: "x"}).Samples {
			testkit.Equal(t, s.Signal != "" && s.Record > 0 && s.Time.Before(began.Add(2*time.Minute)), true)
		}
	})
}
