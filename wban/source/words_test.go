package source

import (
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestBooleansAndTextsAreReadings(t *testing.T) {
	pose := Options{Watched: []string{"pose"}}
	const export = "time (s),stream,value,unit,event\n"
	for name, c := range map[string]struct {
		text, want string
		options    Options
	}{
		"JSON":                 {text: `{"t":0,"fall":false,"pose":"back"}` + "\n" + `{"t":1,"fall":true,"pose":"none"}`, want: "fall=false pose=back fall=true pose=none"},
		"a word among numbers": {text: "time:0,hr:70\ntime:1,hr:error\ntime:2,hr:71\n", want: "hr=70 hr=? hr=71"},
		"a column of booleans": {text: "time [s];value;fall\n0;70;FALSCH\n1;71;True\n", want: "value=70 fall=false value=71 fall=true"},
		"a column of text":     {text: "time [s],hr,pose\n0,70,back\n1,71,side\n", want: "hr=70 hr=71"},
		"that a rule matches":  {"time [s],hr,pose\n0,70,back\n1,71,\n2,72,side\n", "hr=70 pose=back hr=71 pose=? hr=72 pose=side", pose},
		"that is picked":       {"time [s],hr,Pose\n0,70,back\n1,71,side\n", "p=back p=side", Options{Signals: []string{"pose=p"}}},
		"an export":            {text: export + "0,/a/fall,true,,\n0,/a/pose,back,,\n1,/a/alarm,true,,raised\n2,/a/pose,side,,\n", want: "fall=true pose=back pose=side"},
	} {
		t.Run(name, func(t *testing.T) {
			testkit.Equal(t, inFile(t, c.text, c.options), c.want)
			testkit.Equal(t, inPipe(t, c.text, c.options), c.want)
		})
	}
}

func TestTextsAreSortedWithTheirRows(t *testing.T) {
	const text = "time,pose\n2026-01-01 10:00:02,side\n2026-01-01 10:00:01,\n2026-01-01 10:00:00,back\n"
	testkit.Equal(t, inFile(t, text, Options{Signals: []string{"pose"}}), "pose=back pose=? pose=side")
	s, err := openMemory(text+"2026-01-01 09:00:00,"+strings.Repeat("x", 65)+"\n", Options{Signals: []string{"pose"}, Check: true})
	testkit.Check(t, err)
	_, err = Summarize(s)
	testkit.Fails(t, err, "line 5", "longer than 64 bytes")
}

func TestASignalThatBeginsWithAWordTakesTheUnitOfItsNumbers(t *testing.T) {
	s, err := Open("-", Options{Stdin: strings.NewReader("time:0,temp:wait\ntime:1,temp:36.5 C\n")})
	testkit.Equal(t, valuesOf(t, s, err), "temp=wait temp=36.5")
	testkit.Equal(t, s.Signals()[0].Unit, "C")
	testkit.Equal(t, inPipe(t, "time:0,temp:wait\ntime:1,temp:36.5\n", Options{Numeric: []string{"temp"}}), "temp=36.5")
}

func TestAFirmwaresOutputInAFileOrAPipe(t *testing.T) {
	const esp = "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:7104\n" +
		"\x1b[0;32mI (29) boot: SPI Mode       : DIO\x1b[0m\n\x1b[0;32mI (31) wifi_init: rx ba win: 6\x1b[0m\n" +
		"\x1b[0;32mI (1000) hrm: hr=72 spo2=98\x1b[0m\n\x1b[0;32mI (3000) hrm: hr=73 spo2=97\x1b[0m\n"
	const zephyr = "*** Booting Zephyr OS build v3.5.0 ***\n[00:00:01.000,000] <inf> app: hr=72 spo2=98\n[00:00:03.000,000] <inf> app: hr=73 spo2=97\n"
	for _, text := range []string{esp, zephyr} {
		got, err := dump(openMemory(text, Options{}))
		testkit.Check(t, err)
		testkit.Equal(t, got, "hr@0=72 spo2@0=98 hr@2=73 spo2@2=97")
		testkit.Equal(t, inPipe(t, text, Options{}), "hr=72 spo2=98 hr=73 spo2=97")
	}
	testkit.Equal(t, inPipe(t, "code.py output:\n(72, 98.0)\n(73, 97.0)\n", Options{}), "value_1=72 value_2=98 value_1=73 value_2=97")
	testkit.Equal(t, inPipe(t, "('hr', 'spo2')\n(72, 98.0)\n", Options{}), "hr=72 spo2=98")
	testkit.Equal(t, inPipe(t, "{'hr': 72, 'spo2': 98}\n", Options{}), "hr=72 spo2=98")

	// A lone "label: value" may be a remark, until its label comes again.
	const lone = "I (10) app: Free heap: 2345\nI (1000) app: HR: 72\nI (2000) app: HR: 73\n"
	testkit.Equal(t, inFile(t, lone, Options{}), "hr=72 hr=73")
	testkit.Equal(t, inPipe(t, lone, Options{}), "hr=73")
	testkit.Equal(t, inPipe(t, lone, Options{Watched: []string{"hr"}}), "hr=72 hr=73")
}

func TestLongFormOnAPipe(t *testing.T) {
	for text, want := range map[string]string{
		"time [s],signal,value\n0,hr,70\n0,spo2,97\n1,hr,oops\n2,spo2,Low\n": "hr=70 spo2=97 hr=? spo2=Low",
		"time [s],patient,hr\n0,A,60\n0,B,120\n1,A,61\n":                     "a_hr=60 b_hr=120 a_hr=61",
		"time [s],stream,value\n0,/a/hr,60\n0,/b/hr,120\n1,/a/hr,61\n":       "hr=60 b_hr=120 hr=61",
	} {
		testkit.Equal(t, inPipe(t, text, Options{}), want)
	}
}
