package export

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestBooleansAndTextsAreInEveryFormat(t *testing.T) {
	var rows []Row
	for i, pair := range []string{"fall false", "pose =1+1", "pose =1+1", "fall true", "pose back"} {
		signal, word, _ := strings.Cut(pair, " ")
		s, _ := reading.OfWord(word)
		rows = append(rows, Row{Time: time.Unix(int64(1.8e9+i), 0), Stream: ndn.MustName("/a/" + signal), Samples: 1, Value: &s.Value, Word: s.Word})
	}
	testkit.Contains(t, textOf(t, NewCSV, rows...), ",/a/fall,false,", ",/a/pose,'=1+1,", ",/a/pose,back,")
	testkit.Contains(t, textOf(t, NewSenML, rows...), `"vb":false`, `"vb":true`, `"vs":"back"`)
	testkit.Contains(t, textOf(t, func(w io.Writer) Writer { return NewFHIR(w, FHIROptions{}) }, rows...), `"valueBoolean":false`, `"valueString":"back"`)
	testkit.Contains(t, textOf(t, func(w io.Writer) Writer { return NewEDF(w, func(string) {}) }, rows...), "fall  ", "/a/pose: back")
	wide := textOf(t, func(w io.Writer) Writer { return NewWideCSV(w, WideOptions{Prefix: ndn.MustName("/a")}) }, rows...)
	testkit.Contains(t, wide, "time,fall,", "00.000000Z,0,\n", "01.000000Z,,/a/pose: =1+1\n", "02.000000Z,,\n", "03.000000Z,1,\n")

	summary := NewSummariser(Selection{}, 1)
	testkit.Check(t, summary.Write(rows[4]))
	testkit.Equal(t, summary.Summary().Points[0].Text, "back")
}
