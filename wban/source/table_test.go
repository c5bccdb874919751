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

func TestTimes(t *testing.T) {
	for _, c := range []struct {
		header, first, second string
		options               Options
		seconds               float64
		start                 string
	}{
		{header: "time", first: "13/01/2024 23:59:59", second: "14/01/2024 00:00:01", seconds: 2, start: "2024-01-13T23:59:59"},
		{header: "time", first: "1/12/2024 11:59:59 PM", second: "1/13/2024 12:00:01 AM", seconds: 2, start: "2024-01-12T23:59:59"},
		{header: "time", first: "01/02/2024 10:00", second: "01/02/2024 10:01", seconds: 60, start: "10:00:00"},
		{header: "time", first: "01/02/2024", second: "01/03/2024", options: Options{DateOrder: "mdy"}, seconds: 86400, start: "2024-01-02T00:00:00"},
		{header: "time", first: "24/11/26", second: "24/11/27", options: Options{DateOrder: "ymd"}, seconds: 86400, start: "2024-11-26T00:00:00"},
		{header: "Zeit", first: "01.02.24 23:00", second: "02.02.24 01:00", seconds: 7200, start: "2024-02-01T23:00:00"},
		{header: "time", first: "10:01:03PM Nov 26 2024", second: "10:01:07PM Nov 26 2024", seconds: 4, start: "2024-11-26T22:01:03"},
		{header: "time", first: "mar. 31 déc. 2024 23h59", second: "mer. 1er janv. 2025 00h01", seconds: 120, start: "2024-12-31T23:59:00"},
		{header: "time", first: "26-Nov-24 10:00:00", second: "27-Nov-24 10:00:00", seconds: 86400, start: "2024-11-26T10:00:00"},
		{header: "time", first: "Sun Oct 27 02:59:59 CEST 2024", second: "Sun Oct 27 02:00:00 CET 2024", seconds: 1, start: "2024-10-27T02:59:59"},
		{header: "time", first: "2024-11-03 01:59:59 -0400", second: "2024-11-03 01:00:00 -0500", seconds: 1, start: "2024-11-03T01:59:59-04:00"},
		{header: "time", first: "20241126T141826Z", second: "20241126T141827.5Z", seconds: 1.5, start: "2024-11-26T14:18:26Z"},
		{header: "time", first: "20241126235959", second: "20241127000000", seconds: 1, start: "2024-11-26T23:59:59"},
		{header: "date", first: "20241130", second: "20241201", seconds: 86400, start: "2024-11-30T00:00:00"},
		{header: "date", first: "45352.5", second: "45352.5000115741", seconds: 1, start: "2024-03-01T12:00:00"},
		{header: "time", first: "1700000000123456000", second: "1700000000124457000", seconds: 0.001001, start: "2023-11-14T22:13:20.123456Z"},
		{header: "time", first: "59:59.5", second: "00:00.5", seconds: 1},
		{header: "time", first: "59:59", second: "1:00:01", seconds: 2},
		{header: "time", first: "23:59", second: "00:01", seconds: 120, start: "23:59:00"},
		{header: "time (mm:ss)", first: "00:10", second: "00:12", seconds: 2},
		{header: "time", first: "00:10", second: "00:12", options: Options{TimeUnit: time.Minute}, seconds: 120, start: "00:10:00"},
		{header: "time", first: "0 days 23:59:59", second: "1 days 00:00:01", seconds: 2, start: "23:59:59"},
		{header: "time", first: "1.5 s", second: "2 s", seconds: 0.5},
		{header: "hour,minute,second,ms", first: "23,59,59,500", second: "0,0,0,0", seconds: 0.5, start: "23:59:59.5"},
		{header: "Date,Time,Elapsed [s]", first: "2024-03-01,10:00,0", second: "2024-03-01,10:00,4", seconds: 4},
		{header: "time", first: "3/1/24 11:59:59 PM", second: "3/2/24 12:00:00 AM", seconds: 1, start: "2024-03-01T23:59:59"},
		{header: "Date (MM/DD/YYYY)", first: "01/02/2024", second: "01/03/2024", seconds: 86400, start: "2024-01-02T00:00:00"},
		{header: "time (hh:mm:ss.mmm)", first: "0:00.000", second: "0:00.004", seconds: 0.004},
		{header: "date,time", first: "20240301,080000", second: "20240301,080105", seconds: 65, start: "2024-03-01T08:00:00"},
		{header: "date,time", first: "2024-03-01,0850", second: "2024-03-01,0910", seconds: 1200, start: "2024-03-01T08:50:00"},
		{header: "Datum,Zeit", first: "01.03.2024,10.05.10", second: "01.03.2024,10.06.10", seconds: 60, start: "2024-03-01T10:05:10"},
		{header: "Datum,Uhrzeit", first: "01.03.2024,8.50", second: "02.03.2024,9.10", seconds: 87600, start: "2024-03-01T08:50:00"},
		{header: "Date,Time", first: "45352,0.5", second: "45352,0.75", seconds: 21600, start: "2024-03-01T12:00:00"},
		{header: "Datum,Zeit", first: "13.03.,08:00:00", second: "15.03.,08:00:01", seconds: 172801, start: "08:00:00"},
		{header: "time", first: "Mar 1 23:59:59", second: "Mar 3 00:00:00", seconds: 86401, start: "23:59:59"},
		{header: "Day,Time", first: "1,08:00:00", second: "2,09:00:00", seconds: 90000, start: "08:00:00"},
		{header: "日時", first: "2024年3月1日 23時59分58秒", second: "2024年3月1日 23時59分59秒", seconds: 1, start: "2024-03-01T23:59:58"},
		{header: "Timestamp,Date,Time", first: "1709287200,3/1/24,10:00", second: "1709373600,3/2/24,10:00", seconds: 86400, start: "2024-03-01T10:00:00Z"},
		{header: "Elapsed (h)", first: "0:30", second: "1:00", seconds: 1800, start: "00:30:00"},
		{header: "dob,time", first: "1980-01-01,23:59:59", second: "1980-01-01,00:00:01", seconds: 2, start: "23:59:59"},
		{header: "Date,Time", first: "Mar 5, 2024,10:00:00", second: "Mar 6, 2024,10:00:00", seconds: 86400, start: "2024-03-05T10:00:00"},
		{header: "endDate,startDate", first: "2024-03-01 10:05,2024-03-01 10:00", second: "2024-03-01 10:30,2024-03-01 10:01", seconds: 60, start: "2024-03-01T10:00:00"},
	} {
		t.Run(c.header+" "+c.first, func(t *testing.T) {
			s, err := openMemory(fmt.Sprintf("%s,hr\n%s,70\n%s,71\n", c.header, c.first, c.second), c.options)
			got, err := dump(s, err)
			testkit.Check(t, err)
			testkit.Equal(t, got, fmt.Sprint("hr@0=70 hr@", c.seconds, "=71"))
			testkit.Equal(t, s.(Describer).Describe().Start, c.start)
		})
	}
}

func TestLayouts(t *testing.T) {
	const export = "time (s),stream,value,unit,event\n"
	const openSignals = "# OpenSignals Text File Format\n# {%s}\n# EndOfHeader\n"
	const device = `"%s": {"position": %d, "column": ["nSeq", "%s"], "resolution": [4, 10], "sampling rate": 10}`
	for name, c := range map[string]struct{ text, want, note string }{
		"gaps and alarms":    {export + "0,/a/hr,70,bpm,\n1,/a/alarm,70,,raised\n2,/a/hr,,,gap\n2,/a/hr,72,bpm,\n", "hr@0=70 hr@2=72", "gaps and alarms: 2"},
		"two wearers":        {export + "0,/a/hr,70,bpm,\n0,/b/hr,80,bpm,\n", "a_hr@0=70 b_hr@0=80", ""},
		"overlapping blocks": {export + "0,/a/ecg,1,mV,\n0.2,/a/ecg,2,mV,\n0.19,/a/ecg,3,mV,\n0.3,/a/ecg,4,mV,\n", "ecg@0=1 ecg@0.2=2 ecg@0.2=3 ecg@0.3=4", "steps back"},
		"no signal":          {export + "0,/a/hr,70,bpm,\n1,,71,bpm,\n", "hr@0=70", "name no signal: 1, the first at line 3"},
		"two units":          {"time [s],signal,value,unit\n0,temp,36,C\n1,temp,97,F\n", "temp@0=36 temp_2@1=97", "spelling or unit"},
		"rows for sensors":   {"time [s],sensor,x,y\n0,acc,1,2\n0,gyro,3,4\n", "acc_x@0=1 acc_y@0=2 gyro_x@0=3 gyro_y@0=4", ""},
		"numbered channels":  {"time [s],channel,value\n0,1,70\n0,2,98\n1,1,71\n1,2,97\n", "1@0=70 2@0=98 1@1=71 2@1=97", ""},
		"remarks":            {"time [s],hr,activity\n0,70,rest\n1,90,run\n", "hr@0=70 hr@1=90", "column 3 (activity): no numbers"},
		"shuffled":           {"time,hr\n2024-03-01 10:05,2\n2024-03-01 10:00,1\n2024-03-01 10:06,3\n2024-03-01 10:07,4\n", "hr@0=1 hr@300=2 hr@360=3 hr@420=4", "were sorted"},
		"thousands":          {"time [s],steps,km\n0,\"1,234\",0.9\n1,998,1.1\n", "steps@0=1234 km@0=0.9 steps@1=998 km@1=1.1", "grouping thousands"},
		"both marks":         {"time [s];v\n0;1.234,5\n1;1\u202f234,5\n2;1.234\n", "v@0=1234.5 v@1=1234.5 v@2=1234", ""},
		"typed units":        {"time [s],spo2,hr\n0,98%,70 bpm\n1,97%,71 bpm\n", "spo2@0=98 hr@0=70 spo2@1=97 hr@1=71", ""},
		"a break in quotes":  {"time [s],hr,note\n0,60,\"a\n1,99,b\"\n2,61,\n", "hr@0=60 hr@2=61", "several lines"},
		"summed times":       {"hr,time [s]\n70,1\n71,2\nTotal,3\n", "hr@0=70 hr@1=71", "summary rows: 1"},
		"a second table":     {"time [s],hr,spo2\n0,70,98\n1,71,97\n2,72,96\ntime [s],spo2,hr\n3,95,73\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", "other columns: 2"},
		"numbers as labels":  {"time [s],660,940\n0,1,2\n", "660@0=1 940@0=2", ""},
		"subheadings":        {"time [s],acc,\n,x,y\n0,1,2\n", "acc_x@0=1 acc_y@0=2", ""},
		"row numbers":        {",time [s],hr\n0,5,70\n1,7,71\n", "hr@0=70 hr@2=71", "numbers the rows"},
		"no label":           {"time [s],hr,\n0,60,1\n", "hr@0=60 column_3@0=1", "column_3 has numbers but no label"},
		"no header":          {"1700000000,70\n1700000001,71\n", "column_2@0=70 column_2@1=71", "named by number"},
		"a rare separator":   {"time [s]~hr\n0~70\n1~71\n", "hr@0=70 hr@1=71", ""},
		"a date once a day":  {"Date,Time,hr\n2024-03-01,23:59:58,1\n,23:59:59,2\n,23:59:59.5,3\n2024-03-02,00:00:00,4\n,00:00:01,5\n", "hr@0=1 hr@1=2 hr@1.5=3 hr@2=4 hr@3=5", ""},
		"a rate above":       {"Name,Ann\nSample Rate,4 hertz\nUnit,µV\n\n\n1.5\n-2.5\n3.5\n", "column_1@0=1.5 column_1@0.25=-2.5 column_1@0.5=3.5", ""},
		"steps":              {"Date,Steps\n2024-03-01,\"10,234\"\n2024-03-02,998\n", "steps@0=10234 steps@86400=998", "grouping thousands"},
		"wearers in turn":    {"time,patient,hr\n10:00:00,A,60\n10:00:01,B,120\n10:00:02,,121\n", "a_hr@0=60 b_hr@1=120 b_hr@2=121", "whose rows"},
		"wearers, long":      {"time [s],user_id,signal,value\n0,7,hr,60\n0,8,hr,90\n1,7,HR,61\n", "7_hr@0=60 8_hr@0=90 7_hr@1=61", ""},
		"side by side":       {"time [s],hr,time [s],temp\n0,70,0,36\n1,71,60,37\n", "hr@0=70 hr@1=71", "column 4 (temp): it goes by the time in column 3"},
		"laps":               {"Time,Cumulative Time,hr\n5:12.0,5:12.0,1\n5:05.0,10:17.0,2\n5:20.0,15:37.0,3\n", "hr@0=1 hr@305=2 hr@625=3", ""},
		"seconds of a day":   {"Date,Time [s],hr\n2024-03-01,86398,1\n2024-03-01,86399,2\n2024-03-02,0,3\n", "hr@0=1 hr@1=2 hr@2=3", ""},
		"weekdays":           {"Day,Time,hr\nMon,23:00:00,1\nTue,01:00:00,2\n", "hr@0=1 hr@7200=2", "not read as a date"},
		"a clock not set":    {"timestamp,hr\n0,1\n1700000000,70\n1700000001,71\n", "hr@0=70 hr@1=71", "no time: 1"},
		"a clock set late":   {"time,hr\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,2\n2024-01-01 00:00:02,3\n2024-01-02 00:00:00,4\n", "hr@0=1 hr@1=2 hr@2=3 hr@86400=4", "jumps by 23h59m58s at line 5"},
		"uptime or Unix":     {"timestamp,x\n1500000000,1\n1500020000,2\n", "x@0=1 x@20000=2", "taken for Unix time"},
		"lines in quotes":    {"\"time [s],hr,spo2\"\n\"0,70,98\"\n\"1,71,97\"\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97", ""},
		"a serial monitor":   {"10:00:00.000 -> 70,98\n10:00:01.500 -> 71,97\n", "column_2@0=70 column_3@0=98 column_2@1.5=71 column_3@1.5=97", ""},
		"row names of R":     {"\"time_s\" \"hr\"\n\"1\" 0 70\n\"2\" 10 71\n", "hr@0=70 hr@10=71", "numbers the rows"},
		"labels of units":    {"TIMESTAMP,Skin\nTS,Deg C\n2024-03-01 10:00:00,33\n", "skin@0=33", ""},
		"a count at the end": {"hr,time [s],spo2\n70,0,98\nRows,1\n", "hr@0=70 spo2@0=98", "after the last reading"},
		"one column, German": {"Messrate,2 Hertz\nEinheit,µV\n\n1,5\n-2,25\n", "column_1@0=1.5 column_1@0.5=-2.25", "decimal comma"},
		"Empatica, titled":   {"Night 3\n\n1560000000.0\n1.0\n70\n71\n", "hr@0=70 hr@1=71", ""},
		"events below":       {"time [s],hr,spo2\n0,70,98\n1,71,97\n2,72,96\n\nThreshold,Minutes,Events\n88,2,3\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", "other columns: 2"},
		"a remark between":   {"time [s],hr,spo2\n0,70,98\n1,71,97\n\nPaused,by user\n2,72,96\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", ""},
		"postures":           {"time [s],value,position\n0,1,up\n1,1,up\n2,1,up\n3,2,left\n4,2,left\n5,2,left\n6,3,up\n7,3,up\n", "value@0=1 value@1=1 value@2=1 value@3=2 value@4=2 value@5=2 value@6=3 value@7=3", "position"},
		"hours of sleep":     {"Date,Hours\n2024-01-01,7.5\n2024-01-02,6\n", "hours@0=7.5 hours@86400=6", ""},
		"HR is no hour":      {"Year,Month,Day,HR,Min\n2024,1,1,60,50\n2024,1,2,75,52\n", "hr@0=60 min@0=50 hr@86400=75 min@86400=52", ""},
		"Empatica ACC":       {"1560000000.0, 1560000000.0, 1560000000.0\n32.0, 32.0, 32.0\n1,2,3\n4,5,6\n", "acc_x@0=1 acc_y@0=2 acc_z@0=3 acc_x@0.03125=4 acc_y@0.03125=5 acc_z@0.03125=6", ""},
		"Empatica BVP":       {"1560000000.000000\n64.000000\n-0.00\n1.25\n", "bvp@0=-0 bvp@0.015625=1.25", ""},
		"Empatica, renamed":  {"1560000000.000000\n4.000000\n0.1\n", "value@0=0.1", "--signal value=NAME"},
		"Empatica IBI":       {"1560000000.000000, IBI\n7.5,0.875000\n8.25,0.750000\n", "ibi@0=0.875 ibi@0.75=0.75", ""},
		"Polar ECG": {
			"Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n2024-03-01T10:00:00.000;599616000000000000;0.0;-16\n2024-03-01T10:00:00.000;599616000007680000;7.68;4\n",
			"ecg@0=-16 ecg@0.00768=4", "another time",
		},
		"Polar Flow": {
			"Name,Sport,Date,Start time,Duration,Calories\nAnn,RUNNING,01-03-2024,08:00:00,00:00:02,5\nSample rate,Time,HR (bpm),Pace (min/km),\n1,00:00:00,85,05:30,\n,00:00:01,86,05:20,\n",
			"hr@0=85 hr@1=86", "lines above the data: 2",
		},
		"OpenSignals, two devices and lost samples": {
			fmt.Sprintf(openSignals, fmt.Sprintf(device+", "+device, "a", 1, "A2", "b", 0, "A1")) + "15\t1\t15\t2\t\n2\t3\t2\t4\t\n",
			"device1_nseq@0=15 device1_a1@0=1 device2_nseq@0=15 device2_a2@0=2 device1_nseq@0.3=2 device1_a1@0.3=3 device2_nseq@0.3=2 device2_a2@0.3=4", "sample counter",
		},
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
		`[{"time": 0, "hr": 60}]`:             {"JSON"},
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
