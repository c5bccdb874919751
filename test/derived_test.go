package test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/derive"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/shim"
)

func earlyWarning() string { return filepath.Join(testkit.Root(), "examples", "early-warning.yaml") }

func TestTheEarlyWarningExampleHasThePublishedBands(t *testing.T) {
	cfg := config.Default()
	testkit.Check(t, cfg.Load(earlyWarning()))
	charts := map[string]map[float64]float64{
		"/alice/score/pulse": {40: 3, 40.4: 3, 41: 1, 50: 1, 51: 0, 90: 0, 91: 1, 110: 1, 111: 2, 130: 2, 131: 3},
		"/alice/score/spo2":  {91: 3, 92: 2, 93: 2, 94: 1, 95: 1, 96: 0, 100: 0},
		"/alice/score/temp":  {35: 3, 35.1: 1, 36: 1, 36.1: 0, 38: 0, 38.04: 0, 38.1: 1, 39: 1, 39.1: 2},
	}
	for _, rule := range cfg.Derived {
		for value, want := range charts[rule.Stream.String()] {
			got, err := rule.Eval([]float64{value})
			testkit.Check(t, err)
			testkit.Equal(t, []float64{value, got}, []float64{value, want})
		}
		delete(charts, rule.Stream.String())
	}
	testkit.Equal(t, len(charts), 0)
}

func TestADerivedScoreCrossesNodesAndOutlivesASensorAndARestart(t *testing.T) {
	ward := runNode(t, "--name", "/ward", "--role", "gateway", "--record", "/alice/ews")
	args := []string{"--config", earlyWarning(), "--state", t.TempDir(), "--peer", ward.uri("udp4")}
	hub := runNode(t, args...)
	testkit.Contains(t, hub.soma("get", "/alice/ews").stderr, "its input /alice/hr has never been seen")

	hub.sense("synth://body", "--prefix", "/alice", "--signal", "spo2", "--signal", "temp", "--period", "200ms")
	pulse := ward.sense(writeFile(t, "hr.csv", "hr\n"+strings.Repeat("120\n", 3000)), "--prefix", "/alice", "--period", "200ms", "--class", "on-demand")
	var got query.Answer
	gets := func(code int, also func() bool) func() bool {
		return func() bool {
			var exit int
			got, exit = ward.get("/alice/ews")
			return exit == code && also()
		}
	}
	testkit.Eventually(t, "a fresh score", gets(0, func() bool { return *got.Value >= 2 && got.Unit == "points" }))
	testkit.Equal(t, strings.Count(ward.soma("watch", "/alice/ews", "--count", "3").ok(t), "points"), 3)

	pulse.stop(syscall.SIGTERM)
	cut, before := time.Now(), got
	testkit.Eventually(t, "new scores that are as old as the pulse", gets(3, func() bool { return got.Age > 1 && *got.Seq > *before.Seq+3 }))
	last, _ := hub.get("/alice/hr")
	testkit.Equal(t, []bool{got.Time.Equal(*last.Time), got.Time.Before(cut), got.AgeExact, *got.Value >= 2}, []bool{true, true, true, true})
	why := decode[api.Why](t, hub.soma("why", "/alice/ews", "--json").ok(t))
	input := why.Derived.Streams[2]
	testkit.Equal(t, []any{why.Need.Method, input.Stream.String(), *input.Value, input.Fresh}, []any{"dcmf", "/alice/hr", 120.0, false})

	hub.stop(syscall.SIGTERM)
	runNode(t, args...)
	testkit.Eventually(t, "a higher epoch", gets(3, func() bool { return *got.Epoch > *before.Epoch }))
	testkit.Equal(t, got.Time.Equal(*last.Time), true)
	testkit.Contains(t, ward.soma("export", "/alice/ews").ok(t), "/alice/ews", "points")

	cyclic := finish(t, exec.Command(binary, "run", "--socket", filepath.Join(testkit.SocketDir(t), "s"), "--derive", "/a=b", "--derive", "/b=a"))
	testkit.Equal(t, cyclic.code, 2)
	testkit.Contains(t, cyclic.stderr, "/a needs /b, which needs /a")
}

func TestEvictionByBeliefSparesOnlyAnL2NodesLastKnownValue(t *testing.T) {
	for role, want := range map[config.Role]int{config.Cognitive: 1, config.Relay: 0} {
		virtually(t, func(t *testing.T) {
			cfg := config.Default()
			cfg.Name, cfg.Role, cfg.Policy, cfg.Capacity = ndn.MustName("/node"), role, "fifo", &cs.Capacity{Amount: 1000}
			for _, text := range []string{"/out/idle=/bob/hr", "/out/a=/alice/hr", "/out/b=a", "/out/c=b", "/out/d=c"} {
				rule, err := derive.ParseRule(text)
				testkit.Check(t, err)
				cfg.Derived = append(cfg.Derived, rule)
			}
			n, err := node.New(cfg, quiet)
			testkit.Check(t, err)
			h := &host{t: t}
			h.current.Store(n)
			t.Cleanup(h.stop)
			h.sense(counting(t, 60, 100), "")
			pass(20) // so that first in, first out would take these before Bob's
			sense := func(prefix string, rows int) {
				src, stopped := counting(t, 60, rows), make(chan error)
				go func() {
					stopped <- shim.Run(t.Context(), src, shim.Config{Prefix: ndn.MustName(prefix), Client: h.options(), Log: quiet})
				}()
				t.Cleanup(func() { testkit.Check(t, <-stopped) })
			}
			sense("/bob", 5)
			c := h.client()
			for range 26 {
				_, err := query.Get(t.Context(), c, ndn.MustName("/out/d"))
				testkit.Check(t, err)
				pass(1)
			}
			pass(0.3)
			sense("/carol", 1) // a newcomer, which makes no room by replacing a reading
			pass(0.3)
			held := func() int {
				page, err := client.Call[nodecall.Listing](t.Context(), c, api.VerbRecent, api.CountRequest{Name: ndn.MustName("/bob/hr"), Count: 10})
				testkit.Check(t, err)
				return len(page.Held)
			}
			testkit.Equal(t, held(), 5) // there is room
			_, err = admin.Command(t.Context(), c, "cs/config", nfd.Parameters{Capacity: new(uint64(200))})
			testkit.Check(t, err)
			testkit.Equal(t, held(), want)
		})
	}
}
