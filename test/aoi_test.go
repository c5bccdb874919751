package test

import (
	"os/exec"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/refresh"
)

func TestANeedForAnAgePacesARealSensor(t *testing.T) {
	t.Parallel()
	wrist := runNode(t, "--name", "/wrist", "--role", "sensor")
	wrist.sense("synth://body", "--prefix", "/ward", "--signal", "temp", "--period", "100ms")
	wrist.sense("synth://body", "--prefix", "/slow", "--signal", "temp", "--period", "10s")
	hub := runNode(t, "--name", "/hub", "--peer", wrist.uri("udp4"), "--need", "/=no older than 1.9 s, 90 % of the time")
	promise := func(stream string) *refresh.Promise {
		return decode[api.Why](t, hub.soma("why", stream, "--json").ok(t)).Need
	}

	testkit.Eventually(t, "the sensor keeps the plan", func() bool {
		hub.get("/ward/temp")
		stored := decode[api.Why](t, wrist.soma("why", "/ward/temp", "--json").ok(t)).Stored
		p := promise("/ward/temp") // a request counts only once the first reading has come
		return stored != nil && stored.VoI.Class == "on-demand" && p.Figures["period_s"] == 2.1 && p.Achieved != nil
	})
	p := promise("/ward/temp")
	testkit.Equal(t, []any{p.Problem, *p.Promised, p.Leases > 0}, []any{"", 0.9, true})
	testkit.Contains(t, hub.soma("why", "/ward/temp").ok(t), "Need (aoi): no older than 1.9s, 90% of the time", "promised 90%, achieved", "a sample every 2.1 s")

	hub.get("/slow/temp")
	hub.await("a need cannot be met")
	testkit.Equal(t, promise("/slow/temp").Nearest, "no older than 9s, 90% of the time")
	testkit.Contains(t, hub.soma("status").ok(t), "/slow/temp (aoi) NOT KEPT: the sensor takes at most one sample every 10s", "/ward/temp (aoi) answers no older than 1.9 s")
}

func TestPlanAoI(t *testing.T) {
	t.Parallel()
	plan := func(args ...string) result {
		return finish(t, exec.Command(binary, append([]string{"plan", "aoi", "--rate", "1/180", "--max-age", "420s", "--min-period", "60s"}, args...)...))
	}
	testkit.Contains(t, plan("--confidence", "0.9", "--beta", "0.97", "--json").ok(t), `{"window":3,"period_s":159.`, `"mean_age_s":209.`)
	for _, r := range []result{plan("--max-age", "30s"), finish(t, exec.Command(binary, "run", "--need", "/ward=no older than 30s, sampled at most every 1 min"))} {
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, `the nearest need that can be met is "no older than 54s, 90% of the time`)
	}
}
