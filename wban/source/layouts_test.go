package source

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

const (
	unnamedTags = "time [s],k,value\n0,1,60\n0,2,97\n1,1,61\n1,2,96\n2,1,62\n2,2,95\n"
	twoHeaders  = ",Pulse,Motion\n,Mean,Peak\n2026-02-03 10:00:00,60,1\n2026-02-03 10:00:05,61,2\n"
	untimedRun  = "time [s],ppg\n0,\"[1,2,3,4,5]\"\n"
)

func TestLayoutsOfLoggers(t *testing.T) {
	for name, c := range map[string]struct {
		text, want string
		options    Options
	}{
		"numbered signals":      {text: "time [s],channel,values\n0,3,60\n0.5,12,97\n1,3,61\n", want: "channel_3@0=60 channel_12@0.5=97 channel_3@1=61"},
		"a status is no tag":    {text: "time [s],value,code\n0,60,0\n1,61,1\n", want: "value@0=60 code@0=0 value@1=61 code@1=1"},
		"numbered sensors":      {text: "time [s],sensor,temp\n0,1,30\n0,2,31\n1,1,32\n1,2,33\n", want: "1_temp@0=30 2_temp@0=31 1_temp@1=32 2_temp@1=33"},
		"the user's column":     {unnamedTags, "k_1@0=60 k_2@0=97 k_1@1=61 k_2@1=96 k_1@2=62 k_2@2=95", Options{SignalColumn: "K"}},
		"the user's none":       {"time [s],tag,value\n0,1,60\n", "tag@0=1 value@0=60", Options{SignalColumn: "none"}},
		"keys over the time":    {text: "Channel,Pulse,Motion\nGain,1,4\nFilter,Mean,Peak\n2026-02-03 10:00:00,60,1\n", want: "pulse@0=60 motion@0=1"},
		"settings that repeat":  {text: "Channel=A\nChannel=B\ntime [s],hr\n0,60\n", want: "hr@0=60"},
		"a person's name":       {text: "Name,Ann\nwhen,hr\n2026-02-03 10:00:00,60\n", want: "hr@0=60"},
		"the user's header":     {twoHeaders, "pulse@0=60 motion@0=1 pulse@5=61 motion@5=2", Options{HeaderLine: 1}},
		"a quality":             {text: "time [s],hr\n0,60;9\n1,61\n2,62;8\n", want: "hr@0=60 hr_2@0=9 hr@1=61 hr@2=62 hr_2@2=8"},
		"a quality in each row": {text: "time [s],hr\n0,60;9\n1,61;8\n", want: "hr@0=60 hr_2@0=9 hr@1=61 hr_2@1=8"},
		"a vector":              {text: "time [s],acc,hr\n0,[1, -2, 3],60\n", want: "acc@0=1 hr@0=60 acc_2@0=-2 acc_3@0=3"},
		"durations":             {text: "start,hr,duration [ms],note\n2026-02-03T10:00:00Z,\"[60,null,62]\",\"[500,1500,1]\",ok\n", want: "hr@0=60 hr@0.5=? hr@2=62"},
		"an interval":           {text: "time [s];interval [s];hr;load\n0;2;[60,61];7\n4;2;[62];8\n", want: "hr@0=60 load@0=7 hr@2=61 hr@4=62 load@4=8"},
		"a whole duration":      {text: "time [s];duration [s];hr\n0;10;[60,61]\n", want: "hr@0=60 hr@5=61"},
		"the user's period":     {untimedRun, "ppg@0=1 ppg@1=2 ppg@2=3 ppg@3=4 ppg@4=5", Options{Period: time.Second}},
		"a period above":        {text: "Epoch length;1 min\n1;7\n4;7\n9;7\n", want: "column_1@0=1 column_2@0=7 column_1@60=4 column_2@60=7 column_1@120=9 column_2@120=7"},
		"a time that keeps it":  {text: "Sample rate: 2 Hz\n0;7\n500;8\n1000;9\n5000;6\n", want: "column_2@0=7 column_2@0.5=8 column_2@1=9 column_2@5=6"},
		"ticks":                 {text: "t (1/32768 s),hr\n32768,60\n49152,61\n", want: "hr@0=60 hr@0.5=61"},
		"a multiple":            {text: "time [10 ms],hr\n0,60\n25,61\n", want: "hr@0=60 hr@0.25=61"},
		"the user's ticks":      {"time,hr\n0,60\n512,61\n", "hr@0=60 hr@0.5=61", Options{TimeUnit: time.Second, Ticks: 1024}},
		"other spellings":       {text: "time [s],signal,value\n0,de\u0301bit,１２\n1,\x1b[32mｄébit\x1b[0m,13\n", want: "débit@0=12 débit@1=13"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := dump(openMemory(c.text, c.options))
			testkit.Check(t, err)
			testkit.Equal(t, got, c.want)
			testkit.Equal(t, inPipe(t, c.text, c.options), inFile(t, c.text, c.options))
		})
	}
}

func TestAnAmbiguousLayoutNamesItsFlag(t *testing.T) {
	for text, want := range map[string]string{
		unnamedTags: "--signal-column 2", twoHeaders: "--header-line 1 or 2", untimedRun: "--period",
		"time [s];duration [s];hr\n0;[1,1];[60,61,62]\n": "line 2: \"[1,1]\" in column 2 (duration [s]) does not give the times of 3 samples",
	} {
		_, err := openMemory(text, Options{})
		testkit.Fails(t, err, want)
	}
	_, err := openMemory(twoHeaders, Options{HeaderLine: 9})
	testkit.Fails(t, err, "--header-line 9")
	_, err = openMemory(unnamedTags, Options{SignalColumn: "kind"})
	testkit.Fails(t, err, `--signal-column "kind"`)
}

func TestTheLinesAboveATableMayGiveItsStart(t *testing.T) {
	const rest = "Start date: 3/4/2026\nStart time: 9:15:00 PM\nInterval (s): 15\nhr,spo2\n60,97\n61,96\n"
	open := func(text string, options Options) (*Dated, error) {
		options.Stdin = strings.NewReader(text)
		return OpenDated("-", options, Dating{Zone: time.UTC})
	}
	_, err := open(rest, Options{})
	testkit.Fails(t, err, "line 1", "--date-order")
	d, err := open("Dates are dd/MM/yyyy\n"+rest, Options{})
	testkit.Check(t, err)
	testkit.Equal(t, d.Start.Format(time.RFC3339), "2026-04-03T21:15:00Z")
	got, err := dump(d, nil)
	testkit.Check(t, err)
	testkit.Equal(t, got, "hr@0=60 spo2@0=97 hr@15=61 spo2@15=96")
}
