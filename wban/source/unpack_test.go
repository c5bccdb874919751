package source

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/soma-ndn/soma/internal/testkit"
)

// readBothWays reads some bytes as a file and as standard input, which must agree.
func readBothWays(t *testing.T, content string, options Options) string {
	t.Helper()
	got, err := dump(openMemory(content, options))
	testkit.Check(t, err)
	testkit.Equal(t, inPipe(t, content, options), inFile(t, content, options))
	return got
}

func compressed(t *testing.T, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	testkit.Check(t, errors.Join(err, w.Close()))
	return out.String()
}

func TestGzip(t *testing.T) {
	for _, text := range []string{"time [s],hr\n0,60\n2,61\n", "time:0,hr:60\ntime:2,hr:61\n", "[\n{\"time_s\":0,\"hr\":60},\n{\"time_s\":2,\"hr\":61}\n]"} {
		testkit.Equal(t, readBothWays(t, compressed(t, text), Options{}), "hr@0=60 hr@2=61")
	}
	whole := compressed(t, "time [s],hr\n0,60\n")
	for content, want := range map[string]string{whole[:len(whole)-9]: "cut short", whole[:len(whole)-8] + "12345678": "checksum", compressed(t, whole): "compressed twice"} {
		_, err := openMemory(content, Options{})
		testkit.Fails(t, err, "a.csv", want)
	}
}

func TestRecordsOfJSON(t *testing.T) {
	const first, second = `"at":"2026-02-03T10:00:00Z"`, `"at":"2026-02-03T10:00:05Z"`
	for text, want := range map[string]string{
		`[{` + second + `,"hr":61},{` + first + `,"hr":60}]`:                                              "hr@0=60 hr@5=61",
		"{\n" + `"user":"x","day":{"set":[{` + first + `,"value":{"steps":1.234}}]}}`:                     "steps@0=1.234",
		`{"hr":[{` + first + `,"value":60}],"spo2":[{"value":97,` + second + `}]}`:                        "hr@0=60 spo2@5=97",
		"[\n{" + first + `,"hr":NaN,"o2":{"value":97}},` + "\n{" + second + `,"hr":61}]`:                  "hr@0=? o2@0=97 hr@5=61 o2@5=?",
		"[\n[1767225600, 60],\n[1767225605, 61]\n]":                                                       "column_2@0=60 column_2@5=61",
		"[\n" + `{"bn":"dev:","bt":1767225600,"n":"hr","v":60},` + "\n" + `{"n":"hr","t":5,"v":61}` + "]": "hr@0=60 hr@5=61",
	} {
		testkit.Equal(t, readBothWays(t, text, Options{}), want)
	}
	testkit.Equal(t, inFile(t, "[\n{"+first+`,"fall":true,"pose":"NaN \"x\"","note":"`+strings.Repeat("x", 65)+`"}]`, Options{}), `fall=true pose=NaN "x"`)

	s, err := openMemory(`{"zones":[{"min":1}],"set":[{`+first+`,"hr":60},{`+second+`,"hr":61}]}`, Options{})
	testkit.Check(t, err)
	testkit.Contains(t, strings.Join(s.Notes(), "\n"), `the list "zones"`)
	testkit.Check(t, s.Close())
	for text, want := range map[string]string{
		"[\n{" + first + ",\"hr\":60},\n{hr}]": "not valid JSON, in what starts at line 3",
		"[\n{" + first + ",\"hr\":60},\n":      "cut short",
		"[{},\n{}]":                            "no list of records",
		"{\n\"hr\": [60, 61]}":                 "no list of records",
	} {
		_, err := openMemory(text, Options{})
		testkit.Fails(t, err, want)
	}
}

// workbook makes a sheet of each list of rows. The formats are those of the first sheet's columns.
func workbook(t *testing.T, formats []string, sheets ...[][]any) string {
	book := excelize.NewFile()
	for n, rows := range sheets {
		sheet := fmt.Sprint("Sheet", n+1)
		_, err := book.NewSheet(sheet)
		testkit.Check(t, err)
		for i, row := range rows {
			testkit.Check(t, book.SetSheetRow(sheet, fmt.Sprint("A", i+1), &row))
		}
	}
	for i, format := range formats {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
		testkit.Check(t, err)
		testkit.Check(t, book.SetCellStyle("Sheet1", fmt.Sprintf("%c2", 'A'+i), fmt.Sprintf("%c9", 'A'+i), style))
	}
	out, err := book.WriteToBuffer()
	testkit.Check(t, errors.Join(err, book.Close()))
	return out.String()
}

func TestAWorkbooksValuesAreAsStoredWhateverTheyLookLike(t *testing.T) {
	at := time.Date(2026, 2, 3, 10, 0, 0, 0, time.UTC)
	rows := [][]any{{"time", "spo2", "load", "steps", "kg", "fall"}, {at, 0.97, 40, 45000, 1.234, true}, {at.Add(1500 * time.Millisecond), 0.965}}
	for _, date := range []string{"dd.mm.yy", "mm:ss", "mmm d", "yyyymmdd"} {
		book := workbook(t, []string{date, "0%", `0"%"`, "#,##0", `"net "0.0`}, rows)
		testkit.Equal(t, readBothWays(t, book, Options{}),
			"spo2@0=97 load@0=40 steps@0=45000 kg@0=1.234 fall@0=1 spo2@1.5=96.5 load@1.5=? steps@1.5=? kg@1.5=? fall@1.5=?")
	}
	testkit.Equal(t, readBothWays(t, workbook(t, []string{"h:mm"}, [][]any{{"time", "hr"}, {0, 60}, {0.25, 61}}), Options{}), "hr@0=60 hr@21600=61")
}

func TestTextInAWorkbookIsReadAsInAnyTable(t *testing.T) {
	book := workbook(t, nil, [][]any{{"time [s]", "load", "temp"}, {0, "1.200", "36,5"}, {1, "900", "36,6"}})
	testkit.Equal(t, readBothWays(t, book, Options{}), "load@0=1200 temp@0=36.5 load@1=900 temp@1=36.6")
}

func TestTheSheetWithReadingsIsChosen(t *testing.T) {
	notes := [][]any{{"Ward", 7}, {"Bed", 2}}
	night, day := [][]any{{"time [s]", "hr"}, {0, 50}}, [][]any{{"time [s]", "hr"}, {0, 80}}
	faulty := [][]any{{"time [s]", "hr"}, {0, 50}, {}, {1, "5o"}, {2, 52}}
	testkit.Equal(t, readBothWays(t, workbook(t, nil, notes, night, nil), Options{}), "hr@0=50")
	testkit.Equal(t, readBothWays(t, workbook(t, nil, night, day), Options{Sheet: "sheet2"}), "hr@0=80")
	for content, want := range map[string]string{
		workbook(t, nil, night, day):    "pass --sheet",
		workbook(t, nil, faulty, day):   "pass --sheet",
		workbook(t, nil, notes, faulty): `sheet "Sheet2", line 4: "5o"`,
		"PK\x03\x04 and no more":        "cannot be read as an .xlsx workbook",
		"\xd0\xcf\x11\xe0":              "save it as .xlsx",
	} {
		_, err := openMemory(content, Options{})
		testkit.Fails(t, err, "a.csv", want)
	}
}

func FuzzAnyFile(f *testing.F) {
	for _, text := range []string{unnamedTags, twoHeaders, untimedRun, `{"a":[{"t":1,"v":[1,2]}],"b":[[1,NaN]]}`, "Name:,a,b\nUnit:,s\nStart 1/2/26 1:00\n,1;2,3\n", "I (1) a: b=c\n(1,'x')\n"} {
		f.Add(text, uint8(0))
	}
	f.Fuzz(func(_ *testing.T, text string, line uint8) {
		_, _ = dump(openMemory(text, Options{HeaderLine: int(line % 4), Check: true})) // Any error will do, but no panic.
	})
}

func TestABoardsJSONThatComesByteByByteIsNotTakenForADocument(t *testing.T) {
	for _, line := range []string{`{"hr":72}`, `[{"n":"hr","v":72}]`} {
		s, err := Open("-", Options{Stdin: iotest.OneByteReader(strings.NewReader(line + "\n"))})
		testkit.Equal(t, valuesOf(t, s, err), "hr=72")
		testkit.Equal(t, s.Live(), true)
	}
}
