package source

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/edf"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

func datingOf(t *testing.T, start, zone string) (d Dating) {
	var err error
	if start != "" {
		d.Start, err = wallclock.ParseStart(start)
		testkit.Check(t, err)
	}
	if zone != "" {
		d.Zone, err = wallclock.ParseZone(zone)
		testkit.Check(t, err)
	}
	return d
}

// instantsOf returns the times of a recording's samples in UTC and then its notes, or else its error.
func instantsOf(uri string, options Options, dating Dating) string {
	d, err := OpenDated(uri, options, dating)
	if err != nil {
		return err.Error()
	}
	defer d.Close()
	var words []string
	for {
		sample, err := d.Next()
		if errors.Is(err, io.EOF) {
			return strings.Join(append(words, d.Notes()...), " ")
		}
		if err != nil {
			return err.Error()
		}
		words = append(words, d.Start.Add(sample.At).UTC().Format("2006-01-02T15:04:05.999999"))
	}
}

// edfAt is a file of one sample, whose record begins a quarter of a second after its header's start.
func edfAt(start, zoneMark string) string {
	at, _ := time.Parse(time.DateTime, start)
	h := edf.Header{Plus: true, Start: at, Records: 1, Duration: 1, Signals: []edf.Signal{
		edfSignal("hr", "bpm", 100, 1), edfSignal(edf.AnnotationLabel, "", 1, 12),
	}}
	return strings.Replace(string(h.Append(nil)), "TZ=UTC  ", zoneMark, 1) + slowAt("+0.25", 1)
}

func TestARecordingIsPlacedInTime(t *testing.T) {
	const berlin = "Europe/Berlin"
	for name, c := range map[string]struct{ text, start, zone, want string }{
		"Unix time":    {text: "time,hr\n1700000000123,60\n1700000001123,61\n", zone: berlin, want: "2023-11-14T22:13:20.123 2023-11-14T22:13:21.123 the recording states its own zone"},
		"an offset":    {text: "time,hr\n2024-05-01T10:00:00.000001+02:00,60\n", want: "2024-05-01T08:00:00.000001"},
		"no zone":      {text: "time,hr\n2024-05-01 10:00:00,60\n", zone: berlin, want: "2024-05-01T08:00:00"},
		"assumed zone": {text: "time,hr\n2024-05-01 10:00:00,60\n", want: "this machine's was assumed, in which the recording starts at 2024-05-01 10:00:00"},
		"a label":      {text: "Time (UTC),hr\n2024-05-01 10:00:00,60\n", zone: berlin, want: "2024-05-01T10:00:00"},
		"a name":       {text: "time,hr\n2024-01-05 10:00:00 CST,60\n", zone: "Asia/Shanghai", want: "2024-01-05T02:00:00"},
		"a usual name": {text: "time,hr\n2024-01-05 10:00:00 AKST,60\n", want: "2024-01-05T19:00:00"},
		"newest first": {text: "time,hr\n2024-07-01 10:00,60\n2024-01-01 10:00,61\n", zone: berlin, want: "2024-01-01T09:00:00 2024-07-01T08:00:00"},
		"a sheet":      {text: "date,hr\n45292.5,60\n45474.5,61\n", zone: berlin, want: "2024-01-01T11:00:00 2024-07-01T10:00:00"},
		"spring": {text: "time,hr\n2024-03-31 01:55,60\n2024-03-31 03:00,61\n", zone: berlin,
			want: "2024-03-31T00:55:00 2024-03-31T01:00:00 the clocks changed on 2024-03-31"},
		"autumn": {text: "time,hr\n2024-10-27 02:50,60\n2024-10-27 02:55,61\n2024-10-27 02:00,62\n", zone: berlin,
			want: "2024-10-27T00:50:00 2024-10-27T00:55:00 2024-10-27T01:00:00"},
		"autumn elsewhere": {text: "time,hr\n2024-10-27 02:50,60\n2024-10-27 02:55,61\n2024-10-27 02:00,62\n", zone: "UTC", want: "line 4: the time steps back by 55m0s, as if the clocks went back; pass --zone"},
		"a skipped time":   {text: "time,hr\n2024-03-31 01:55,60\n2024-03-31 02:00,61\n", zone: berlin, want: "line 3: there was no 2024-03-31 02:00:00"},
		"an open date":     {text: "time,hr\n01/02/2024 10:00,60\n01/02/2024 10:05,61\n", want: "line 2: the order of day and month"},
		"a settled date":   {text: "time,hr\n01/07/2024 10:00,60\n01/13/2024 10:00,61\n", zone: berlin, want: "2024-01-07T09:00:00 2024-01-13T09:00:00"},

		"seconds":           {text: "time [s],hr\n0,60\n", want: "has no date; pass --start"},
		"seconds, started":  {text: "time [s],hr\n5,60\n6.5,61\n", start: "2024-05-01 10:00", zone: berlin, want: "2024-05-01T08:00:00 2024-05-01T08:00:01.5"},
		"seconds, on a day": {text: "time [s],hr\n0,60\n", start: "2024-05-01", zone: "UTC", want: "2024-05-01T00:00:00 neither the recording nor --start has a time of day"},
		"a time of day":     {text: "time,hr\n23:59:59,60\n", want: "starts at 23:59:59, and has no date; pass --start"},
		"on its day":        {text: "time,hr\n23:59:59,60\n00:00:00,61\n", start: "2024-05-01", zone: berlin, want: "2024-05-01T21:59:59 2024-05-01T22:00:00"},
		"a wrong clock":     {text: "time,hr\n2000-01-01 00:00:07,60\n", start: "2024-05-01T10:00:00Z", want: "2024-05-01T10:00:00 --start has replaced the recording's own start"},

		"Empatica":     {text: "1560279835.5\n4\n32.1\n32.2\n", want: "2019-06-11T19:03:55.5 2019-06-11T19:03:55.75"},
		"JSON lines":   {text: `{"time":1700000000.5,"hr":60}` + "\n" + `{"time":1700000001,"hr":61}` + "\n", want: "2023-11-14T22:13:20.5 2023-11-14T22:13:21"},
		"JSON, spring": {text: `{"time":"2024-03-31 01:59:59","hr":60}` + "\n" + `{"time":"2024-03-31 03:00:00","hr":61}` + "\n", zone: berlin, want: "2024-03-31T00:59:59 2024-03-31T01:00:00"},

		"EDF":             {text: edfAt("2024-05-01 10:00:00", "        "), zone: berlin, want: "2024-05-01T08:00:00.25"},
		"EDF with a zone": {text: edfAt("2024-05-01 10:00:00", "TZ=-0500"), want: "2024-05-01T15:00:00.25"},
		"EDF, anonymous":  {text: edfAt("1985-01-01 10:00:00", "        "), want: "starts at 10:00:00, and has no date"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "recording")
			testkit.Check(t, os.WriteFile(path, []byte(c.text), 0o600))
			dating := datingOf(t, c.start, c.zone)
			testkit.Contains(t, instantsOf(path, Options{}, dating), c.want)
			testkit.Contains(t, instantsOf("-", Options{Stdin: strings.NewReader(c.text)}, dating), c.want)
		})
	}
}

func TestAWFDBRecordIsPlacedByItsHeader(t *testing.T) {
	for start, want := range map[string]string{"10:00:00.5 01/05/2024": "2024-05-01T08:00:00.5", "10:00:00": "starts at 10:00:00", "": "has no date"} {
		dir := t.TempDir()
		testkit.Check(t, os.WriteFile(filepath.Join(dir, "r.hea"), []byte("r 1 250 1 "+start+"\nr.dat 16 200/mV\n"), 0o600))
		testkit.Check(t, os.WriteFile(filepath.Join(dir, "r.dat"), []byte(words16(7)), 0o600))
		testkit.Contains(t, instantsOf(filepath.Join(dir, "r.hea"), Options{}, datingOf(t, "", "+02:00")), want)
	}
}

func TestPeriodSpacesRowsFromTheFirstDate(t *testing.T) {
	options := Options{Period: time.Second / 2, Stdin: strings.NewReader("time,hr\n2024-05-01 10:00:00,60\n2024-05-01 10:00:00,61\n")}
	testkit.Equal(t, instantsOf("-", options, datingOf(t, "", "+02:00")), "2024-05-01T08:00:00 2024-05-01T08:00:00.5")
}

func TestADeviceIsNoRecording(t *testing.T) {
	testkit.Contains(t, instantsOf("synth://body", Options{}, Dating{}), "is not a recording")
}
