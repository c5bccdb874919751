package cli

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestExportRefusesFlagsThatDoNotGoTogether(t *testing.T) {
	sh := newShell(t)
	for flags, complaint := range map[string]string{
		"--wide --format edf":        "for --format csv or parquet, and not edf",
		"--every 1m --format senml":  "for --format csv or parquet, and not senml",
		"--every 0s":                 "use 1ms or more",
		"--from 1h --to 2h":          "is not before the end",
		"--wide --subject Patient/1": "are for --format fhir",
	} {
		sh.fails(exitUsage, "export /a "+flags, complaint)
	}
}

func TestExportWritesAWideTable(t *testing.T) {
	sh := withNode(t)
	sh.start("sense "+sh.write("a.csv", "time (s),hr (bpm)\n0,70\n0.1,70\n")+" --prefix /a", "", "")
	testkit.Eventually(t, "a reading is there", func() bool {
		var out, errs testkit.Output
		return runLine(t.Context(), "export /a", "", &out, &errs) == exitDone
	})
	sh.prints("export /a --every 1h", "time,hr (bpm),events", ":00:00.000000Z,70,")
	sh.prints("export /a --wide --format parquet", "PAR1", "hr (bpm)")
	sh.prints("export /a --format parquet", "PAR1", "gap_cause")
}

// lossyNode is converting its history when it is first asked, and then has nothing but a loss.
type lossyNode struct{ asked int }

func (*lossyNode) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, nil
}

func (n *lossyNode) History(_ context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	n.asked++
	page := history.Page{Later: history.NoTime, Converting: n.asked <= 2}
	if q.Opening {
		loss := history.Loss{Span: reading.Span{Epoch: 1, To: 9}, From: time.Hour.Microseconds(), To: 2 * time.Hour.Microseconds()}
		page.Streams = []history.StreamPage{{Name: ndn.MustName("/a/hr"), Losses: []history.Loss{loss}}}
	}
	return page, nil
}

func TestExportSaysWhyItWaitsAndThatItHasOnlyGaps(t *testing.T) {
	var out, errs testkit.Output
	cmd := &cobra.Command{}
	cmd.SetContext(t.Context())
	cmd.SetOut(&out)
	cmd.SetErr(&errs)
	testkit.Check(t, (&exporter{format: "csv"}).write(cmd, &lossyNode{}))
	testkit.Contains(t, out.String(), ",gap,dropped for room seq 0 to 9;")
	testkit.Contains(t, errs.String(), "only gaps; the first is /a/hr: dropped for room")
	testkit.Equal(t, strings.Count(errs.String(), "waiting until the history"), 1)
}
