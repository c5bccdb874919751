package faults

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
)

// The hub's alarms about two wearers share a stream with a plain signal of the hub's own sensor.
func TestErasingAWearerTakesOnlyItsAlarmsFromANodesStream(t *testing.T) {
	for name, wait := range map[string]time.Duration{"from the tail": time.Minute, "from files": 3 * time.Hour} {
		t.Run(name, func(t *testing.T) {
			w := newWard(t)
			w.gateway.config.Record = []ndn.Name{ndn.MustName("/ward"), ndn.MustName("/hub")}
			w.hub.config.Alarms = []watchdog.Rule{{Prefix: ndn.MustName("/ward"), Rule: must(alarm.ParseRule(dipRule))}}
			stream := w.hub.wear("/hub", alarm.Signal).streams[0]
			w.wrist.sensor.watchSpO2(0).addDip(10*time.Second, 10*time.Second)
			w.addWearer("bob", 0).monitor.addDip(10*time.Second, 10*time.Second)
			w.startAll()
			w.pass(time.Minute)
			w.uplink.cut = true
			for _, h := range w.running(w.gateway) {
				h.crash(true)
			}
			w.pass(wait)
			count := func(text string) (found int) {
				for _, content := range w.gateway.export(stream, false) {
					found += min(strings.Count(content, text), 1)
				}
				return found
			}
			all := count("")
			testkit.Equal(t, []any{count("alice"), count("bob"), all > 60}, []any{2, 2, true})

			w.gateway.visit(func(now mono.Time) {
				w.gateway.core.Mesh.Erase(now, ndn.Under(w.wrist.sensor.prefix), func(_ mono.Time, err error) { testkit.Check(t, err) })
			})
			w.pass(5 * time.Second)
			clear(w.gateway.promised)
			for range 2 {
				testkit.Equal(t, []int{count("alice"), count("bob"), count("")}, []int{0, 2, all - 2})
				w.gateway.restart()
			}
		})
	}
}
