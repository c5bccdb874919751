package table

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestTheLayoutIsFoundFromTheHead(t *testing.T) {
	const openSignals = "# OpenSignals Text File Format\n# {%s}\n# EndOfHeader\n"
	const device = `"%s": {"position": %d, "column": ["nSeq", "%s"], "resolution": [4, 10], "sampling rate": 10}`
	for name, c := range map[string]struct{ text, want, note string }{
		"rows for sensors":   {"time [s],sensor,x,y\n0,acc,1,2\n0,gyro,3,4\n", "acc_x@0=1 acc_y@0=2 gyro_x@0=3 gyro_y@0=4", ""},
		"numbered channels":  {"time [s],channel,value\n0,1,70\n0,2,98\n1,1,71\n1,2,97\n", "1@0=70 2@0=98 1@1=71 2@1=97", ""},
		"thousands":          {"time [s],steps,km\n0,\"1,234\",0.9\n1,998,1.1\n", "steps@0=1234 km@0=0.9 steps@1=998 km@1=1.1", "grouping thousands"},
		"both marks":         {"time [s];v\n0;1.234,5\n1;1\u202f234,5\n2;1.234\n", "v@0=1234.5 v@1=1234.5 v@2=1234", ""},
		"typed units":        {"time [s],spo2,hr\n0,98%,70 bpm\n1,97%,71 bpm\n", "spo2@0=98 hr@0=70 spo2@1=97 hr@1=71", ""},
		"summed times":       {"hr,time [s]\n70,1\n71,2\nTotal,3\n", "hr@0=70 hr@1=71", "summary rows: 1"},
		"a second table":     {"time [s],hr,spo2\n0,70,98\n1,71,97\n2,72,96\ntime [s],spo2,hr\n3,95,73\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", "other columns: 2"},
		"numbers as labels":  {"time [s],660,940\n0,1,2\n", "660@0=1 940@0=2", ""},
		"subheadings":        {"time [s],acc,\n,x,y\n0,1,2\n", "acc_x@0=1 acc_y@0=2", ""},
		"row numbers":        {",time [s],hr\n0,5,70\n1,7,71\n", "hr@0=70 hr@2=71", "numbers the rows"},
		"no header":          {"1700000000,70\n1700000001,71\n", "column_2@0=70 column_2@1=71", "named by number"},
		"a rare separator":   {"time [s]~hr\n0~70\n1~71\n", "hr@0=70 hr@1=71", ""},
		"a rate above":       {"Name,Ann\nSample Rate,4 hertz\nUnit,µV\n\n\n1.5\n-2.5\n3.5\n", "column_1@0=1.5 column_1@0.25=-2.5 column_1@0.5=3.5", ""},
		"steps":              {"Date,Steps\n2024-03-01,\"10,234\"\n2024-03-02,998\n", "steps@0=10234 steps@86400=998", "grouping thousands"},
		"wearers in turn":    {"time,patient,hr\n10:00:00,A,60\n10:00:01,B,120\n10:00:02,,121\n", "a_hr@0=60 b_hr@1=120 b_hr@2=121", "whose rows"},
		"side by side":       {"time [s],hr,time [s],temp\n0,70,0,36\n1,71,60,37\n", "hr@0=70 hr@1=71", "column 4 (temp): it goes by the time in column 3"},
		"laps":               {"Time,Cumulative Time,hr\n5:12.0,5:12.0,1\n5:05.0,10:17.0,2\n5:20.0,15:37.0,3\n", "hr@0=1 hr@305=2 hr@625=3", ""},
		"seconds of a day":   {"Date,Time [s],hr\n2024-03-01,86398,1\n2024-03-01,86399,2\n2024-03-02,0,3\n", "hr@0=1 hr@1=2 hr@2=3", ""},
		"weekdays":           {"Day,Time,hr\nMon,23:00:00,1\nTue,01:00:00,2\n", "hr@0=1 hr@7200=2", "not read as a date"},
		"a clock not set":    {"timestamp,hr\n0,1\n1700000000,70\n1700000001,71\n", "hr@0=70 hr@1=71", "no time: 1"},
		"lines in quotes":    {"\"time [s],hr,spo2\"\n\"0,70,98\"\n\"1,71,97\"\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97", ""},
		"a serial monitor":   {"10:00:00.000 -> 70,98\n10:00:01.500 -> 71,97\n", "column_2@0=70 column_3@0=98 column_2@1.5=71 column_3@1.5=97", ""},
		"row names of R":     {"\"time_s\" \"hr\"\n\"1\" 0 70\n\"2\" 10 71\n", "hr@0=70 hr@10=71", "numbers the rows"},
		"labels of units":    {"TIMESTAMP,Skin\nTS,Deg C\n2024-03-01 10:00:00,33\n", "skin@0=33", ""},
		"a count at the end": {"hr,time [s],spo2\n70,0,98\nRows,1\n", "hr@0=70 spo2@0=98", "after the last reading"},
		"one column, German": {"Messrate,2 Hertz\nEinheit,µV\n\n1,5\n-2,25\n", "column_1@0=1.5 column_1@0.5=-2.25", "decimal comma"},
		"Empatica, titled":   {"Night 3\n\n1560000000.0\n1.0\n70\n71\n", "hr@0=70 hr@1=71", ""},
		"events below":       {"time [s],hr,spo2\n0,70,98\n1,71,97\n2,72,96\n\nThreshold,Minutes,Events\n88,2,3\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", "other columns: 2"},
		"a remark between":   {"time [s],hr,spo2\n0,70,98\n1,71,97\n\nPaused,by user\n2,72,96\n", "hr@0=70 spo2@0=98 hr@1=71 spo2@1=97 hr@2=72 spo2@2=96", ""},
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
		"OpenSignals, two devices and lost samples": {
			fmt.Sprintf(openSignals, fmt.Sprintf(device+", "+device, "a", 1, "A2", "b", 0, "A1")) + "15\t1\t15\t2\t\n2\t3\t2\t4\t\n",
			"device1_nseq@0=15 device1_a1@0=1 device2_nseq@0=15 device2_a2@0=2 device1_nseq@0.3=2 device1_a1@0.3=3 device2_nseq@0.3=2 device2_a2@0.3=4", "sample counter",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, got := read(t, c.text, Options{})
			testkit.Equal(t, got, c.want)
			testkit.Contains(t, notesOf(r), c.note)
		})
	}
}

func TestFieldsBetweenSpacesKeepTheirColumns(t *testing.T) {
	for name, text := range map[string]string{
		"padded":        "time [s]   hr   spo2\n       0   70     98\n       1          97\n       2   72     96\n",
		"single spaces": "time [s] hr spo2\n0 70 98\n1  97\n2 72 96\n",
	} {
		t.Run(name, func(t *testing.T) {
			_, got := read(t, text, Options{})
			testkit.Equal(t, got, "hr@0=70 spo2@0=98 hr@1=? spo2@1=97 hr@2=72 spo2@2=96")
		})
	}
}

func TestAStampThatSpacesSplitIsOneTime(t *testing.T) {
	_, got := read(t, "Time hr\n26 Nov 2024 2:18:26 PM 70\n26 Nov 2024 2:18:28 PM 71\n", Options{})
	testkit.Equal(t, got, "hr@0=70 hr@2=71")
}

func TestLongFormNeedsNoHeader(t *testing.T) {
	r, got := read(t, "10:00:00,hr,70,bpm\n10:00:00,temp,36.5,C\n10:00:01,hr,71,bpm\n", Options{})
	testkit.Equal(t, got, "hr@0=70 temp@0=36.5 hr@1=71")
	testkit.Equal(t, r.Groups(), []Group{{Label: "hr", Quantity: "hr", Unit: "bpm"}, {Label: "temp", Quantity: "temp", Unit: "C"}})
}
