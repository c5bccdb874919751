package cli

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestOnlyATimeWithNoGapIsShownAsWhollyCovered(t *testing.T) {
	for share, want := range map[float64]string{1: "100%", 1 - 1e-13: "99.9%", 0.9996: "99.9%", 0.29: "29.0%", 0: "0.0%"} {
		testkit.Equal(t, coveredText(&share, 1, "%"), want)
	}
}

func TestAReportThatCannotBeMadeIsRefusedBeforeAnyNodeIsNeeded(t *testing.T) {
	sh := newShell(t)
	for flags, complaint := range map[string]string{
		"--tz Mars/Base": "no time zone", "--from soon": "bad --from", "--from 1h --to 2h": "is not before the end", "--csv --json": "not both",
	} {
		sh.fails(exitUsage, "wearers list "+flags, complaint)
	}
}
