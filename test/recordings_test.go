package test

import (
	"math"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

// The figures come from the page that is kept with the recordings.
func TestCheckMatchesRealRecordings(t *testing.T) {
	page, err := os.ReadFile(testkit.Shared(t, "data/SOURCES.md"))
	testkit.Check(t, err)
	figures := regexp.MustCompile(`(?m)^\| ([^|]+) \|((?: [-0-9.]+ \|){7})$`)
	for file, span := range map[string]float64{
		"hypoxemia_100001.csv": 1089, "overnight_oximetry_SB072.csv": 64668, "bidmc_25_Numerics.csv": 480, "empatica_e4_HR.csv": 4997,
		"empatica_e4_TEMP.csv": 1249.25, "v102s.hea": 299.996, "faros180.EDF": 77.998, "polar_sense_HR.txt": 546.964,
		"shimmer_consensys.csv": 1.74, "opensignals_SampleECG.txt": 22.349,
	} {
		t.Run(file, func(t *testing.T) {
			args := []string{"sense", testkit.Shared(t, "data/"+file), "--check", "--json"}
			if strings.HasPrefix(file, "overnight") {
				args = append(args, "--missing", "500")
			}
			signals := decode[struct{ Signals []source.Summary }](t, finish(t, exec.Command(binary, args...)).ok(t)).Signals
			testkit.Equal(t, *signals[0].Span, span)
			_, section, _ := strings.Cut(string(page), "### "+file)
			section, _, _ = strings.Cut(section, "\n#")
			rows := figures.FindAllStringSubmatch(section, -1)
			testkit.Equal(t, len(rows) > 0, true)
			for _, row := range rows { // in the order of the columns, some of which the page leaves out
				for len(signals) > 0 && !hasFigures(signals[0], row[2]) {
					signals = signals[1:]
				}
				if len(signals) == 0 {
					t.Fatalf("no signal has the figures of %s", row[1])
				}
				signals = signals[1:]
			}
		})
	}
}

func hasFigures(s source.Summary, figures string) bool {
	if s.Count == 0 {
		return false
	}
	got := []float64{float64(s.Count + s.Missing), float64(s.Missing), *s.First, *s.Last, *s.Min, *s.Max, *s.Mean}
	for i, text := range strings.Fields(strings.ReplaceAll(figures, "|", "")) {
		if want, _ := strconv.ParseFloat(text, 64); math.Abs(got[i]-want) > 0.00006 {
			return false
		}
	}
	return true
}
