package lines

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/reading"
)

func show(values []Value) string {
	var parts []string
	for _, v := range values {
		number := cmp.Or(v.Word, fmt.Sprint(v.Number))
		if v.Missing {
			number = "?"
		}
		parts = append(parts, v.Quantity+"="+number+v.Unit)
	}
	return strings.Join(parts, " ")
}

var vectors = map[string]string{
	"hr:72,spo2:98":                          "hr=72 spo2=98",
	"hr: 72\tspo2: 98 temp:-1.5e1":           "hr=72 spo2=98 temp=-15",
	"Heart rate = 72 bpm  SpO2 = 98%":        "Heart rate=72bpm SpO2=98%",
	"hr:72 skin temp:36.5*C":                 "hr=72 skin temp=36.5*C",
	"r:1 g:2 c :3":                           "r=1 g=2 c=3",
	">Temp [°C]:36.5":                        "Temp=36.5°C",
	"hr:nan, spo2:-inf, x:ovf, status:ok":    "hr=? spo2=? x=? status=ok",
	"HR=-999, HRvalid=0, O2=97, O2Valid=1":   "HR=? HRvalid=0 O2=97 O2Valid=1",
	`{"hr":0,"hr_valid":false}`:              "hr=? hr_valid=false",
	"72 98\t1":                               "=72 =98 =1",
	"72,,98,":                                "=72 =? =98",
	"36,5;72":                                "=36.5 =72",
	"[1, 2]":                                 "=1 =2",
	`{"hr":72,"imu":{"x":"0.5"},"id":"a1"}`:  "hr=72 id=a1 imu.x=0.5",
	`{"hr":nan,"a":[1,2],"ok":true}`:         "a 1=1 a 2=2 hr=? ok=true",
	`{"ecg":[1,2,3,4,5]}`:                    "ecg=1 ecg=2 ecg=3 ecg=4 ecg=5",
	`{"name":"hr","value":72,"unit":"bpm"}`:  "hr=72bpm",
	`{"temp":{"value":36.5,"unit":"C"}}`:     "temp=36.5C",
	`{"n":"hr","v":72}`:                      "hr=72",
	`[{"bn":"accel_","bv":1,"n":"x","v":2}]`: "accel_x=3",
	`[{"bn":"urn:dev:mac:01:","bu":"Cel","n":"temp","v":36.5},{"n":"worn","u":"/","vb":true},{"n":"id","vs":"x"}]`: "temp=36.5Cel worn=true/ id=x",

	"(72, 98.0, 36.5)": "=72 =98 =36.5",
	"(72,)":            "=72",
	"(72, (0.1, -2), None, True, 'brisk walk')":                                                       "=72 =0.1 =-2 =? =true =brisk walk",
	"{'hr': 72, 'spo2': None, 'fall': False, 'acc': (1, 2e-3)}":                                       "acc 1=1 acc 2=0.002 fall=false hr=72 spo2=?",
	`{'note': 'it\'s None, "nan"',}`:                                                                  `note=it's None, "nan"`,
	"{ hr: 72, t2: -Infinity }":                                                                       "hr=72 t2=?",
	`{"sensor":"pose","value":"back"}`:                                                                "pose=back",
	`fall=TRUE alert=none hr=None pose="left side" stage=N2`:                                          "fall=true alert=none hr=? pose=left side stage=N2",
	`{"hr":72,"note":"` + strings.Repeat("x", 65) + `"}`:                                              "hr=72",
	"[00:00:01.234,000] <inf> app: hr=72 spo2=98":                                                     "hr=72 spo2=98",
	"\x1b[1;32muart:~$ \x1b[m\x1b[8D\x1b[J[26:00:01.234,000] \x1b[0m<dbg> app: sample: hr: 72\x1b[0m": "hr=72",
	"\x1b[0;32mI (1234) hrm: hr=72 spo2=98\x1b[0m":                                                    "hr=72 spo2=98",
	"W (12:00:01.234) hrm: {\"hr\":72}":                                                               "hr=72",
	"I (1234) hr: 72":                                                                                 "hr=72",
	"[  1234][I][main.cpp:31] loop(): hr=72":                                                          "hr=72",
	"12:30:01.234 -> hr:72":                                                                           "hr=72",
	"I: hr=72":                                                                                        "hr=72",
	"\x1b]0;🐍code.py | 9.0\x1b\\(72, 98)":                                                             "=72 =98",
	"('hr', 'spo2')":                                                                                  "", "I (29) boot: ESP-IDF v5.1 2nd stage bootloader": "", "I (100) esp_image: segment 0: paddr=00010020 vaddr=3f400020": "",
	"*** Booting Zephyr OS build v3.5.0 ***": "", "Rate: 10, 10": "", "[": "", "(": "", "I (5) ": "",

	`[{"n":"hr","v":72,"must_":1}]`: "", `{"hr":72`: "", "hr:72,5": "", "hr:7?2": "", "hr:0x48": "", "hr:": "", "hr:7\x002": "", "---": "",
	"load:0x3fff0018,len:4": "", "rst cause:2, boot mode:(3,6)": "", "ets Jun  8 2016 00:22:57": "", "Found: 2 devices": "", "IP: 192.168.1.5": "",
}

func TestParse(t *testing.T) {
	for text, want := range vectors {
		if got := show(Parse(text, nil).Values); got != want {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

type rig struct {
	*Board
	skipped map[string]int
	now     time.Duration
}

func newRig(waiting string) *rig {
	r := &rig{skipped: map[string]int{}}
	r.Board = NewBoard(Options{Skipped: func(what string, n int) { r.skipped[what] += n }})
	r.Open([]byte(waiting), 0)
	return r
}

func (r *rig) send(after time.Duration, text string) []Value {
	r.now += after
	return r.Read([]byte(text), r.now, r.now)
}

// play sends lines half a second apart.
func (r *rig) play(text string) (values []Value) {
	for line := range strings.SplitSeq(text, "|") {
		values = append(values, r.send(500*time.Millisecond, line+"\r\n")...)
	}
	return values
}

func TestBoardPublishesOnlyReadings(t *testing.T) {
	for text, want := range map[string]string{
		"r:71|Free heap: 2345|hr:72|\xff\xfe|hs:7|hr:73|temp:36|hr:74|temp:37": "hr=72 hr=73 hr=74 temp=36 temp=37",
		"hr,spo2|Sensor ready|72,98|73,97|7497|finger off|75,96":               "hr=72 spo2=98 hr=73 spo2=97 hr=75 spo2=96",
		"hr: spo2:|72 98|72 97":                            "hr=72 spo2=98 hr=72 spo2=97",
		"Sensor ready|72 98|72 97":                         "value 1=72 value 1=72 value 2=98 value 2=97",
		"8|72|73":                                          "value 1=72 value 1=73",
		"millis,Temp [C]|1000,36|1500,37":                  "Temp=36C Temp=37C",
		"|1000,36|1500,36|2000,37":                         "value 2=36 value 2=36 value 2=37",
		"|12:00:01,36|12:00:02,37":                         "value 2=36 value 2=37",
		"|t:100,hr:72|t:600,hr:73|t:1100,hr:74":            "hr=72 hr=73 hr=74",
		"|t:36.1|t:36.2|t:36.3":                            "t=36.1 t=36.2 t=36.3",
		`{"time":7,"hr":72}|{"time":7,"hr":73}`:            "hr=72 hr=73",
		`[{"n":"hr","v":72}]`:                              "hr=72",
		"code.py output:|('hr', 'spo2')|(72, 98)|(73, 97)": "hr=72 spo2=98 hr=73 spo2=97",
		"|I (10) wifi: rx ba win: 6|I (500) app: hr=72|WiFi: connected|I (1000) app: hr=73": "hr=72 hr=73",
		"|Pose: back|fall:false|Pose: side|fall:true":                                       "Pose=back Pose=side fall=false fall=true",
		"|hr:1|" + strings.Repeat("x", MaxLine) + " hr:9|hr:2":                              "hr=1 hr=2",
	} {
		got := strings.Fields(strings.ReplaceAll(show(newRig("").play(text)), "value ", "value_"))
		if wanted := strings.Fields(strings.ReplaceAll(want, "value ", "value_")); fmt.Sprint(bySignal(got)) != fmt.Sprint(bySignal(wanted)) {
			t.Errorf("%.80q gives %q, want %q", text, got, want)
		}
	}
}

func bySignal(parts []string) map[string][]string {
	all := map[string][]string{}
	for _, part := range parts {
		name, value, _ := strings.Cut(part, "=")
		all[name] = append(all[name], value)
	}
	return all
}

func TestBacklogGivesItsHeaderAndNoReadings(t *testing.T) {
	r := newRig("hr,spo2\n60,90\n61,")
	testkit.Equal(t, show(r.play("91|72,98|72,97")), "hr=72 hr=72 spo2=98 spo2=97")
	testkit.Equal(t, r.skipped[skipBacklog], 2)
}

// A 250 Hz signal comes in bursts of 25 lines, each burst 3 ms after its last sample.
func TestBurstsAreSpreadOverTheirTime(t *testing.T) {
	const period, latency = 4 * time.Millisecond, 3 * time.Millisecond
	for _, format := range []string{"ecg:%[2]d\n", "ms:%d,ecg:%d\n"} {
		r, count := newRig("\n"), 0
		r.now = latency
		for burst := range 20 {
			var text strings.Builder
			for n := burst*25 + 1; n <= burst*25+25; n++ {
				fmt.Fprintf(&text, format, 5000+4*n, n)
			}
			for _, v := range r.send(25*period, text.String()) {
				if late := v.At - time.Duration(v.Number)*period; late < 0 || late > latency {
					t.Fatalf("%q: sample %v is dated %v late", format, v.Number, late)
				}
				count++
			}
		}
		testkit.Equal(t, count, 500)
	}
}

func TestALineThatWasDelayedKeepsItsAge(t *testing.T) {
	r := newRig("\n")
	r.play("ms:500,hr:1|ms:1000,hr:2")
	delayed := r.send(3*time.Second, "ms:1500,hr:3\n")[0]
	testkit.Equal(t, delayed.At.Round(100*time.Millisecond), 1500*time.Millisecond)
	testkit.Equal(t, r.send(time.Second, "ms:20,hr:4\n")[0].At, r.now) // the board was reset
	r.send(time.Second, "hr:")
	testkit.Equal(t, r.send(time.Second, "5\n")[0].At, r.now-time.Second)
	testkit.Equal(t, r.send(time.Second, `[{"n":"x","t":-60,"v":1}]`+"\n")[0].At, r.now-time.Minute)
}

func TestASlowOrFastClockIsFollowedForWeeks(t *testing.T) {
	const period = 5 * time.Minute
	for _, rate := range []float64{0.96, 0.98, 1.02, 1.04} {
		r := newRig("\n")
		for r.now < 52*24*time.Hour { // by when millis() has wrapped
			millis := uint32(int64(float64((r.now + period).Milliseconds()) * rate))
			for _, v := range r.send(period, fmt.Sprintf("millis:%d,hr:72\n", millis)) {
				if r.now > 2*period && (v.At != r.now || v.Inexact) {
					t.Fatalf("at rate %v after %v, a live value is %v old", rate, r.now, r.now-v.At)
				}
			}
		}
		testkit.Equal(t, r.Timing(), "by the board's clock")
	}
}

func TestAStepForwardDoesNotAgeTheLinesBeforeIt(t *testing.T) {
	r := newRig("\n")
	r.play("ms:500,hr:1|ms:1000,hr:2")
	values := r.send(time.Second, "ms:1900,hr:3\nms:3602000,hr:4\n")
	testkit.Equal(t, r.now-values[0].At < time.Second, true)
	testkit.Equal(t, values[1].At == r.now && values[1].Inexact, true)
}

func TestLinesThatWaitedAreDatedByTheirClockOrBeforeTheWait(t *testing.T) {
	r := newRig("\n")
	r.play("ms:500,hr:1|temp:1|ms:1500,hr:2|temp:2")
	values := r.Read([]byte("ms:3500,hr:3\ntemp:3\nms:10000,hr:4\n"), 2*time.Second, 10*time.Second)
	testkit.Equal(t, fmt.Sprint(values[0].At, values[1].At, values[2].At), "3.5s 2s 10s")
	testkit.Equal(t, []bool{values[0].Inexact, values[1].Inexact}, []bool{false, true})
}

func TestAClockThatStopsInSleepIsGivenUp(t *testing.T) {
	r := newRig("\n")
	var last []Value
	for n := range 5 {
		last = r.send(8*time.Second, fmt.Sprintf("millis:%d,hr:72\n", 10*n))
	}
	testkit.Equal(t, last[0].At, r.now)
	testkit.Contains(t, r.Timing(), "falls behind")
}

func TestLabelsAreBounded(t *testing.T) {
	r := newRig("\n")
	for n := range 3 * maxLabels {
		r.play(fmt.Sprintf("x%d:1|x%[1]d:1", n))
	}
	testkit.Equal(t, len(r.labels), maxLabels)
	testkit.Equal(t, r.skipped[skipLabels], 4*maxLabels)
}

func checkValues(t *testing.T, values []Value) {
	for _, v := range values {
		if math.IsNaN(v.Number) && v.Word == "" || len(v.Word) > reading.MaxText || v.Limit != nil && !math.IsInf(v.Number, 0) || math.Abs(v.Stamp.Seconds) > maxSeconds {
			t.Fatalf("%+v", v)
		}
	}
}

func TestAColumnCanMarkAnotherInvalid(t *testing.T) {
	r := newRig("\nhr,hr valid\n")
	testkit.Equal(t, show(r.send(time.Second, "72,1\n-999,0\n")), "hr=72 hr=? hr valid=1 hr valid=0")
}

func FuzzParse(f *testing.F) {
	for text := range vectors {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		line := Parse(text, []string{"off"})
		testkit.Equal(t, line.Format == "", len(line.Values) == 0)
		values, _ := line.TakeTime(0)
		checkValues(t, values)
	})
}

func FuzzBoard(f *testing.F) {
	f.Add("ms,hr\n1,2\n300,4\n600,5\nt:1,a:2\nt:2,a:nan\n"+`[{"n":"a","t":-1,"v":1},{"n":"a","t":5,"v":1}]`+"\n1 2 3\n2 3 4\n", uint8(7))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		for r := newRig(""); text != ""; {
			n := min(int(size)+1, len(text))
			values := r.send(300*time.Millisecond, text[:n])
			checkValues(t, values)
			for _, v := range values {
				testkit.Equal(t, v.At <= r.now && v.Label != "", true)
			}
			text = text[n:]
		}
	})
}

func TestALogsTimeDatesItsLine(t *testing.T) {
	for text, want := range map[string]float64{
		"[26:00:01.234,500] <inf> app: hr=72": 93601.2345, "I (1234) app: hr=72": 1.234, "[    2.500000] hr=72": 2.5,
		"[  1234][I][main.cpp:31] loop(): hr=72": 1.234, "[00001234] <inf> app: hr=72": 0, "I (9) app: millis=2000 hr=72": 2,
	} {
		values, _ := Parse(text, nil).TakeTime(0)
		testkit.Equal(t, duration(values[0].Stamp.Seconds), duration(want))
	}
}
