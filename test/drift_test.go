package test

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/refresh"
	"github.com/soma-ndn/soma/wban/source"
)

type freshnessResult struct {
	Fidelity         float64
	Samples, Updates int
	BestFixed        struct{ Interval, Updates int } `json:"best_fixed"`
}

func simFreshness(t *testing.T, file, signal string, tolerance, confidence float64) freshnessResult {
	return decode[freshnessResult](t, finish(t, exec.Command(binary, "sim", "freshness", testkit.Shared(t, "data/"+file), "--missing", "500",
		"--signal", signal, "--tolerance", fmt.Sprint(tolerance), "--confidence", fmt.Sprint(confidence), "--json")).ok(t))
}

func TestDriftKeepsItsPromiseOnEveryRecordedVitalSign(t *testing.T) {
	t.Parallel()
	cases := 0
	for _, file := range []string{
		"hypoxemia_100001.csv", "overnight_oximetry_SB072.csv", "bidmc_25_Numerics.csv", "empatica_e4_HR.csv", "empatica_e4_TEMP.csv",
		"polar_sense_HR.txt", "shimmer_consensys.csv",
	} {
		check := finish(t, exec.Command(binary, "sense", testkit.Shared(t, "data/"+file), "--missing", "500", "--check", "--json"))
		for _, signal := range decode[struct{ Signals []source.Summary }](t, check.ok(t)).Signals {
			var tolerances []float64
			switch name := signal.Name; {
			case name == "hr" || strings.HasPrefix(name, "pulse"):
				tolerances = []float64{3, 5}
			case strings.HasPrefix(name, "spo2"):
				tolerances = []float64{2}
			case strings.Contains(name, "temp"):
				tolerances = []float64{0.1}
			}
			for _, tolerance := range tolerances {
				for _, confidence := range []float64{0.8, 0.9, 0.95} {
					got := simFreshness(t, file, signal.Name, tolerance, confidence)
					if cases++; got.Samples != signal.Count || got.Fidelity < confidence-0.03 {
						t.Errorf("%s of %s within %v at %v: %+v", signal.Name, file, tolerance, confidence, got)
					}
				}
			}
		}
	}
	testkit.Equal(t, cases, 87)
}

func TestDriftNeedsAtMostTwiceTheUpdatesOfHindsight(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		file, signal string
		tolerance    float64
		bestInterval int
	}{{"empatica_e4_HR.csv", "hr", 3, 15}, {"empatica_e4_TEMP.csv", "temp", 0.1, 206}, {"overnight_oximetry_SB072.csv", "pulse", 5, 4}} {
		if got := simFreshness(t, c.file, c.signal, c.tolerance, 0.9); got.BestFixed.Interval != c.bestInterval || got.Updates > 2*got.BestFixed.Updates {
			t.Errorf("%s of %s: %+v", c.signal, c.file, got)
		}
	}
}

func (d *daemon) promise(stream string) refresh.Promise {
	if p := decode[api.Why](d.t, d.soma("why", stream, "--json").ok(d.t)).Need; p != nil {
		return *p
	}
	return refresh.Promise{}
}

func TestANodesNeedPacesASensorByDrift(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--record", "/alice", "--need", "/alice/temp=within 0.1 °C, 90% of the time")
	sensor := runNode(t, "--name", "/sensor", "--role", "sensor", "--peer", gateway.uri("udp4"))
	sensor.sense("synth://body", "--prefix", "/alice", "--signal", "temp", "--speed", "100")
	testkit.Eventually(t, "updates are 20 samples apart", func() bool { return gateway.promise("/alice/temp").Figures["interval_s"] >= 0.2 })

	var answers []query.Answer
	estimates := 0
	for line := range strings.Lines(gateway.soma("watch", "/alice/temp", "--count", "8", "--json").ok(t)) {
		a := decode[query.Answer](t, line)
		if answers = append(answers, a); a.Estimate != nil {
			estimates++
			testkit.Equal(t, []float64{a.Estimate.Tolerance, a.Estimate.Confidence}, []float64{0.1, 0.9})
		}
		testkit.Equal(t, *a.Seq, *answers[0].Seq+uint64(len(answers)-1))
	}
	testkit.Equal(t, estimates > 0, true)
	testkit.Eventually(t, "get gives an estimate", func() bool { return strings.Contains(gateway.soma("get", "/alice/temp").stdout, "estimate: ") })
	testkit.Contains(t, gateway.soma("why", "/alice/temp").ok(t), "Need (drift)", "promised 90%, achieved ")
	testkit.Equal(t, *gateway.promise("/alice/temp").Achieved >= 0.87, true)

	// An export holds what was measured, which has two decimals, and nothing between.
	exported, _ := samplesOf(t, writeFile(t, "a.csv", gateway.soma("export", "/alice").ok(t)))
	newest, _ := gateway.get("/alice/temp")
	testkit.Equal(t, len(exported["temp"]) > 0 && len(exported["temp"]) <= int(*newest.Seq)+1, true)
	for _, sample := range exported["temp"] {
		_, decimals, _ := strings.Cut(fmt.Sprint(sample.Value), ".")
		testkit.Equal(t, len(decimals) <= 2, true)
	}
}

func TestASensorWithItsOwnNeedStillAlarmsAndGivesUpItsLastSample(t *testing.T) {
	t.Parallel()
	node := runNode(t, "--name", "/hub")
	cmd := node.command(binary, "sense", "-", "--prefix", "/alice", "--period", "1s", "--speed", "100", "--need", "hr=within 500", "--alarm", "hr > 400")
	input, err := cmd.StdinPipe()
	testkit.Check(t, err)
	write := func(from, to int) {
		for n := from; n < to; n++ {
			_, err := fmt.Fprintln(input, n)
			testkit.Check(t, err)
		}
	}
	arrives := func(value float64) {
		testkit.Eventually(t, fmt.Sprint(value, " is the newest"), func() bool {
			a, _ := node.get("/alice/hr")
			return a.Value != nil && *a.Value == value && a.Estimate == nil && *a.Seq < 30
		})
	}
	_, err = io.WriteString(input, "hr\n")
	testkit.Check(t, err)
	write(0, 150)
	sensor := launch(t, cmd).await("publishing")
	testkit.Eventually(t, "why shows the need", func() bool { return node.promise("/alice/hr").Elsewhere })
	arrives(149) // though the source has only stalled

	write(150, 170)
	write(401, 402)
	write(170, 175)
	testkit.Check(t, input.Close())
	sensor.await("alarm raised").await("alarm cleared")
	arrives(174)
}
