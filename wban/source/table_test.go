package source

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

type memoryFile struct{ *bytes.Reader }

func (memoryFile) Close() error { return nil }

func openMemory(text string, options Options) (Source, error) {
	return openRegular("a.csv", memoryFile{bytes.NewReader([]byte(text))}, options)
}

func TestRowsBecomeNamedSignalsInOrderOfTime(t *testing.T) {
	const export = "time (s),stream,value,unit,event\n"
	for name, c := range map[string]struct{ text, want, note string }{
		"gaps and alarms":    {export + "0,/a/hr,70,bpm,\n1,/a/alarm,70,,raised\n2,/a/hr,,,gap\n2,/a/hr,72,bpm,\n", "hr@0=70 hr@2=72", "gaps and alarms: 2"},
		"two wearers":        {export + "0,/a/hr,70,bpm,\n0,/b/hr,80,bpm,\n", "a_hr@0=70 b_hr@0=80", ""},
		"overlapping blocks": {export + "0,/a/ecg,1,mV,\n0.2,/a/ecg,2,mV,\n0.19,/a/ecg,3,mV,\n0.3,/a/ecg,4,mV,\n", "ecg@0=1 ecg@0.2=2 ecg@0.2=3 ecg@0.3=4", "steps back"},
		"no signal":          {export + "0,/a/hr,70,bpm,\n1,,71,bpm,\n", "hr@0=70", "name no signal: 1, the first at line 3"},
		"two units":          {"time [s],signal,value,unit\n0,temp,36,C\n1,temp,97,F\n", "temp@0=36 temp_2@1=97", "spelling or unit"},
		"rows for sensors":   {"time [s],sensor,x,y\n0,acc,1,2\n0,gyro,3,4\n", "acc_x@0=1 acc_y@0=2 gyro_x@0=3 gyro_y@0=4", ""},
		"remarks":            {"time [s],hr,activity\n0,70,rest\n1,90,run\n", "hr@0=70 hr@1=90", "column 3 (activity): no numbers"},
		"a date once a day":  {"Date,Time,hr\n2024-03-01,23:59:58,1\n,23:59:59,2\n,23:59:59.5,3\n2024-03-02,00:00:00,4\n,00:00:01,5\n", "hr@0=1 hr@1=2 hr@1.5=3 hr@2=4 hr@3=5", ""},
		"a break in quotes":  {"time [s],hr,note\n0,60,\"a\n1,99,b\"\n2,61,\n", "hr@0=60 hr@2=61", "several lines"},
		"Polar Flow": {
			"Name,Sport,Date,Start time,Duration,Calories\nAnn,RUNNING,01-03-2024,08:00:00,00:00:02,5\nSample rate,Time,HR (bpm),Pace (min/km),\n1,00:00:00,85,05:30,\n,00:00:01,86,05:20,\n",
			"hr@0=85 hr@1=86", "lines above the data: 2",
		},
		"shuffled":         {"time,hr\n2024-03-01 10:05,2\n2024-03-01 10:00,1\n2024-03-01 10:06,3\n2024-03-01 10:07,4\n", "hr@0=1 hr@300=2 hr@360=3 hr@420=4", "were sorted"},
		"no label":         {"time [s],hr,\n0,60,1\n", "hr@0=60 column_3@0=1", "column_3 has numbers but no label"},
		"wearers in turn":  {"time,patient,hr\n10:00:00,A,60\n10:00:01,B,120\n10:00:02,,121\n", "a_hr@0=60 b_hr@1=120 b_hr@2=121", "whose rows"},
		"wearers, long":    {"time [s],user_id,signal,value\n0,7,hr,60\n0,8,hr,90\n1,7,HR,61\n", "7_hr@0=60 8_hr@0=90 7_hr@1=61", ""},
		"a clock set late": {"time,hr\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,2\n2024-01-01 00:00:02,3\n2024-01-02 00:00:00,4\n", "hr@0=1 hr@1=2 hr@2=3 hr@86400=4", "jumps by 23h59m58s at line 5"},
		"uptime or Unix":   {"timestamp,x\n1500000000,1\n1500020000,2\n", "x@0=1 x@20000=2", "taken for Unix time"},
		"postures":         {"time [s],value,position\n0,1,up\n1,1,up\n2,1,up\n3,2,left\n4,2,left\n5,2,left\n6,3,up\n7,3,up\n", "value@0=1 value@1=1 value@2=1 value@3=2 value@4=2 value@5=2 value@6=3 value@7=3", "position"},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := openMemory(c.text, Options{})
			got, err := dump(s, err)
			testkit.Check(t, err)
			testkit.Equal(t, got, c.want)
			testkit.Contains(t, strings.Join(s.Notes(), "\n"), c.note)
		})
	}
}

func TestEvidenceFarDownTheFileSettlesItsStart(t *testing.T) {
	text := "time,steps\n01/11/2024,\"1,250\"\n" + strings.Repeat("01/12/2024,1\n", 2000) + "01/13/2024,2.5\n"
	s, err := openMemory(text, Options{})
	testkit.Check(t, err)
	summaries, err := Summarize(s)
	testkit.Check(t, err)
	testkit.Equal(t, []float64{*summaries[0].First, *summaries[0].Span}, []float64{1250, 2 * 86400})
}

func TestASecondWearerOrSignalFarDownTheFileIsKeptApart(t *testing.T) {
	for _, label := range []string{"subject", "sensor", "Id"} {
		text := "time [s]," + label + ",x\n"
		for i := range 3000 {
			text += fmt.Sprintf("%d,%c,%d\n", i, 'a'+i/2000, i/2000)
		}
		s, err := openMemory(text, Options{})
		testkit.Check(t, err)
		var got []string
		for _, summary := range summarizeBothWays(t, s) {
			got = append(got, fmt.Sprint(summary.Name, " ", summary.Count, *summary.Max))
		}
		testkit.Equal(t, got, []string{"a_x 2000 0", "b_x 1000 1"})
	}
}

func TestAmbiguityStopsPublishingButNotChecking(t *testing.T) {
	for text, want := range map[string][]string{
		"time,hr\n0,60\n1,61\n":                                                           {"column 1 (time)", "no unit", "--time-unit"},
		"time [ticks],hr\n0,60\n1,61\n":                                                   {"ticks", "--time-unit"},
		"time,hr\n45352.41,60\n45352.42,61\n":                                             {"spreadsheet", "--time-unit d"},
		"time,hr\n10:15,60\n10:16,61\n":                                                   {"line 2", "10:15", "--time-unit s", "--time-unit m"},
		"time,hr\n01/02/2024,60\n01/03/2024,61\n":                                         {"line 2", "01/02/2024", "--date-order dmy or mdy"},
		"time,hr\n24/11/26,60\n24/11/27,61\n":                                             {"--date-order dmy or ymd"},
		"timestamp,hr\n1000000000,60\n1000001000,61\n":                                    {"no unit"},
		"Date,Time,hr\n2024-03-01,noon,60\n2024-03-01,dusk,61\n":                          {"column 2 (Time)", "--period"},
		"time,hr\n2024-03-01 12:59:58,60\n2024-03-01 12:59:59,61\n2024-03-01 01:00:00,\n": {"line 4", "out of order"},
		"hr\n60\n61\n":                           {"no time column", "--period"},
		"0,hr,60\n1,hr,61\n":                     {"--time-unit"},
		"time [s],hr\n0,\"1,234\"\n1,61\n":       {"line 2", "thousands", "--decimal"},
		"time [s];hr\n0;998\n1;1.002\n":          {"line 3", "thousands"},
		"time [s],hr\n0,60\n5,\n10,\n0,\n5,61\n": {"line 5", "out of order", "--period"},
		"time,hr\n2024-10-27 02:30,60\n2024-10-27 02:59,\n2024-10-27 02:00,\n2024-10-27 02:30,61\n": {"line 4", "out of order"},
	} {
		t.Run(text, func(t *testing.T) {
			_, err := openMemory(text, Options{})
			testkit.Fails(t, err, append(want, "a.csv")...)
			s, err := Open("-", Options{Stdin: strings.NewReader(text), Check: true})
			testkit.Check(t, err)
			summaries, err := Summarize(s)
			testkit.Check(t, err)
			testkit.Contains(t, s.Notes()[0], want...)
			testkit.Equal(t, []any{len(summaries), summaries[0].Name, summaries[0].Count, summaries[0].Span == nil}, []any{1, "hr", 2, true})
			testkit.Check(t, s.Close())
			_, err = dump(Open("-", Options{Stdin: strings.NewReader(text)}))
			if !strings.Contains(s.Notes()[0], "out of order") { // a pipe outlasts a step of its clock
				testkit.Fails(t, err, "standard input")
			}
		})
	}
}

func TestFaultsAreFoundBeforeAnythingIsRead(t *testing.T) {
	const header = "time [s],hr\n"
	for text, want := range map[string][]string{
		"":                                    {"empty"},
		header:                                {"line 1", "no rows"},
		header + "0,60\n1,6O\n":               {"line 3", `"6O"`, "column 2 (hr)", "--missing"},
		header + "0,60\n1,inf\n":              {"line 3", `"inf"`},
		header + "0,60\n1O,61\n2,62\n":        {"line 3", `"1O"`},
		header + "0,36,5\n":                   {"line 2", "3 fields"},
		header + "0,60\n1,\"a\n2,61\n":        {"line 3", "not closed"},
		header + "0,60\n\x00":                 {"line 3", "not text"},
		header + strings.Repeat("0", 3e5):     {"line 2", "longer than"},
		"time [s],note\n0,ok\n":               {"no column"},
		"t a b\n0 1 2\n1 3\n2 4 5\n":          {"line 3", "which are empty"},
		"time,hr\n13/01/2024,1\n01/14/2024,2": {"line 3", "no such date"},
		"{\n\"hr\": 60\n}":                    {"JSON"},
		strings.Repeat("a title\n", 2000):     {"first 1000 lines"},
		strings.Repeat("1,", 5000):            {"4096 columns"},
		"# OpenSignals\n# {\n1\t2\n":          {"line 2", "OpenSignals"},
	} {
		t.Run(fmt.Sprintf("%.40s", text), func(t *testing.T) {
			_, err := openText(t, text, Options{Check: true})
			testkit.Fails(t, err, append(want, "a.csv")...)
		})
	}
	_, err := openText(t, "time [s],hr,spo2\n0,1,2", Options{Signals: []string{"temp"}})
	testkit.Fails(t, err, `"temp"`, "hr, spo2")
}

func TestTheDescriptionSaysWhatWasSkipped(t *testing.T) {
	s, err := openMemory("Title\nDate;Time;hr;note\n13.1.2024;10:00:00;60;ok\n;;61\nMean;;60\n°", Options{})
	testkit.Check(t, err)
	testkit.Equal(t, s.(Describer).Describe(), Description{
		Format: "table", Encoding: "UTF-8", Separator: "semicolon", HeaderLine: 2,
		TimeColumn: "Date, Time", Time: "date and time, day first", Start: "2024-01-13T10:00:00",
		Skipped: []string{
			`lines above the data: 1, the first at line 1 ("Title")`, `summary rows: 1, the first at line 5 ("Mean;;60")`,
			`rows with no time: 2, the first at line 4 ("61")`, `column 4 (note): no numbers, but text such as "ok"`,
		},
	})
}

// summarizeBothWays wants what the survey found to be what the samples then show.
func summarizeBothWays(t testkit.T, s Source) []Summary {
	t.Helper()
	surveyed, err := Summarize(s)
	testkit.Check(t, err)
	if file, isTable := s.(*tableFile); !isTable || file.summaries == nil {
		return surveyed
	}
	replayed, err := Summarize(struct{ Source }{s})
	testkit.Check(t, err)
	for i, r := range replayed {
		if r.Count > 0 && math.Abs(*r.Mean-*surveyed[i].Mean) <= 1e-9*max(-*r.Min, *r.Max) {
			*r.Mean = *surveyed[i].Mean // the order of a sum changes its rounding
		}
	}
	testkit.Equal(t, replayed, surveyed)
	return surveyed
}

func fuzzTable(t *testing.T, text string) {
	if s, err := openMemory(text, Options{}); err == nil {
		summarizeBothWays(t, s)
	}
	for _, open := range []func() (Source, error){
		func() (Source, error) { return Open("-", Options{Stdin: strings.NewReader(text)}) },
		func() (Source, error) { return openMemory(text, Options{Check: true, TimeUnit: time.Second}) },
		func() (Source, error) { return openMemory(text, Options{Period: time.Second, DateOrder: "ymd"}) },
	} {
		s, err := open()
		for last := (Sample{}); err == nil; {
			var sample Sample
			if sample, err = s.Next(); err == nil {
				testkit.Equal(t, sample.At >= last.At && sample.Signal < len(s.Signals()) && !math.IsNaN(sample.Value), true)
				last = sample
			}
		}
	}
}

func FuzzTable(f *testing.F) {
	f.Add("Title\nTime [s];HR\ns;bpm\n0;1,5\n1;NaN\nMean;1\nEnd")
	f.Add("date,time,\"a,b\"\n2024-01-01,10:00:00,1\n1/2/24,1:00 PM,\"1,234\"\n")
	f.Add("hr 26 Nov 2024 10:00:00 +0100 70 bpm\nspo2 26 Nov 2024 10:00:00 +0100 98 %\n")
	f.Add("year,month,day,hour,minute,second,x\n2024,1,2,3,4,5,6\n")
	f.Add("time,stream,value,unit,event\n23:59,/a/b,1,V,\n00:00,/a/c,2,V,gap\n")
	f.Add("Rate: 5 Hz\n\n  a   b\n1.5  22\n      3\n,\n")
	f.Fuzz(fuzzTable)
}

func FuzzEmpatica(f *testing.F) {
	f.Add("\n4.0\n1\n2\n")
	f.Add(", 1560000000.0\n32, 32\n1,2\n")
	f.Add(", IBI\n1.5,0.8\n")
	f.Fuzz(func(t *testing.T, text string) { fuzzTable(t, "1560000000.0"+text) })
}

func FuzzOpenSignals(f *testing.F) {
	f.Add(`{"a": {"column": ["nSeq", "A1"], "resolution": [4, 10], "sampling rate": 100, "date": "2016-6-1", "time": "7:3:4.2"}}` + "\n1\t5\t\n3\t6\t\n")
	f.Fuzz(func(t *testing.T, text string) { fuzzTable(t, "# OpenSignals Text File Format\n# "+text) })
}

func BenchmarkCheckTable(b *testing.B) {
	for name, c := range map[string]struct {
		header string
		row    func(w io.Writer, at string, i int)
	}{
		"wide": {"time,ecg,ppg,x,y,z", func(w io.Writer, at string, i int) {
			fmt.Fprintf(w, "%s,%.4f,%d,%.2f,-0.98,0.12\n", at, math.Sin(float64(i)), i%4096, math.Cos(float64(i)))
		}},
		"long": {"time,signal,value,unit", func(w io.Writer, at string, i int) {
			fmt.Fprintf(w, "%s,ecg,%.4f,mV\n%[1]s,ppg,%[3]d,\n", at, math.Sin(float64(i)), i%4096)
		}},
	} {
		b.Run(name, func(b *testing.B) {
			text, path := bytes.NewBufferString(c.header+"\n"), filepath.Join(b.TempDir(), "a.csv")
			for i := 0; text.Len() < 32<<20; i++ {
				c.row(text, time.UnixMilli(1.7e12+4*int64(i)).UTC().Format("2006-01-02T15:04:05.000Z"), i)
			}
			testkit.Check(b, os.WriteFile(path, text.Bytes(), 0o600))
			b.SetBytes(int64(text.Len()))
			for b.Loop() {
				s, err := Open(path, Options{Check: true})
				testkit.Check(b, err)
				_, err = Summarize(s)
				testkit.Check(b, err)
				testkit.Check(b, s.Close())
			}
		})
	}
}
