package test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/orders"
)

// rowsOf counts the lines of an export that name a wearer.
func rowsOf(export, wearer string) int { return strings.Count(export, wearer+"/") }

func (d *daemon) exported() string { return d.soma("export", "/").stdout }

func (d *daemon) erasure(prefix string) orders.Erasure {
	return decode[api.Erasures](d.t, d.soma("wearers", "erasures", prefix, "--json").ok(d.t)).Erasures[0]
}

func (p *process) exitCode() int {
	testkit.Eventually(p.t, "the process has ended", func() bool {
		select {
		case <-p.exited:
			return true
		default:
			return false
		}
	})
	return p.cmd.ProcessState.ExitCode()
}

func TestAWearerIsErasedEverywhereAlthoughItsHubIsAway(t *testing.T) {
	for _, withKeys := range []bool{false, true} {
		t.Run(fmt.Sprint("keys ", withKeys), func(t *testing.T) {
			t.Parallel()
			state := t.TempDir()
			keys := map[string]string{"desk": "gateway", "home": "node", "near": "node", "alice": "sensor", "bob": "sensor"}
			network := createNetwork(t)
			for name, kind := range keys {
				keys[name] = "--keys=none"
				if withKeys {
					keys[name] = network.enrol("/"+name, kind)
				}
			}
			run := func(name string, more ...string) *daemon {
				return runNode(t, append(more, keys[name], "--name", "/"+name, "--state", filepath.Join(state, name))...)
			}
			gateway := run("desk", "--role", "gateway", "--alarm", "/=spo2 < 86")
			hubFlags := []string{"--role", "cognitive", "--peer", gateway.uri("udp4"), "--record", "/"}
			home, near := run("home", hubFlags...), run("near", hubFlags...)
			sensorFlags := func(name, folder string) []string {
				return []string{keys[name], "--state", filepath.Join(state, folder)}
			}
			chest := home.oximeter("/alice/chest", sensorFlags("alice", "chest")...)
			wrist := near.oximeter("/alice/wrist", sensorFlags("alice", "wrist")...)
			bob := near.oximeter("/bob", sensorFlags("bob", "bob")...)
			for _, probe := range []*oximeter{chest, wrist, bob} {
				probe.read(85, 20)
			}
			gateway.soma("rules", "set", "/alice/chest", "hr > 120").ok(t)
			testkit.Eventually(t, "the gateway has every reading and alarm", func() bool {
				return len(slices.DeleteFunc(gateway.activeAlarms(), func(a alarm.Report) bool { return a.Fault != "" })) == 6 &&
					strings.Count(gateway.soma("export", "/").stdout, ",85,") >= 60
			})

			// The hub goes away, and its sensor is left with readings and an alarm that no node has.
			testkit.Equal(t, home.stop(syscall.SIGTERM), 0)
			chest.read(97, 5)
			chest.await("alarm cleared")
			testkit.Equal(t, chest.stop(syscall.SIGTERM), 0)
			bobBefore := gateway.soma("export", "/bob").ok(t)

			refused := gateway.soma("wearers", "erase", "/alice")
			testkit.Equal(t, refused.code, 2)
			testkit.Contains(t, refused.stderr, "no terminal", "--yes")
			testkit.Contains(t, near.soma("wearers", "erase", "/alice", "--yes").stderr, "at a gateway")
			testkit.Contains(t, gateway.soma("wearers", "erase", "/bob/spo2", "--yes").stderr, "is one signal")
			testkit.Contains(t, gateway.soma("wearers", "erase", "/", "--yes").stderr, "no wearer's prefix")

			first := decode[orders.Erasure](t, gateway.soma("wearers", "erase", "/alice", "--yes", "--json", "--wait", "3s").ok(t))
			desk, away := first.Nodes[0], first.Nodes[1]
			testkit.Equal(t, []any{desk.Node.String(), desk.Deleted.Readings >= 46, desk.Deleted.Rules, desk.Deleted.Alarms >= 4}, []any{"/desk", true, uint64(1), true})
			testkit.Equal(t, []any{away.Node.String(), away.IsConfirmed}, []any{"/home", false})
			testkit.Equal(t, wrist.exitCode(), 2)
			testkit.Contains(t, wrist.log.String(), "has been erased at a gateway", "readmit")
			testkit.Contains(t, gateway.soma("rules", "set", "/alice/chest", "hr > 120").stderr, "/alice has been erased")
			recording := writeFile(t, "night.csv", "time,spo2\n2025-03-01T22:00:00Z,97\n2025-03-01T22:00:01Z,96\n")
			importOld := func() string {
				return gateway.soma("import", recording, "--prefix", "/alice/chest", keys["alice"]).stderr
			}
			testkit.Contains(t, importOld(), "/alice has been erased")

			home = run("home", hubFlags...)
			testkit.Eventually(t, "every node has confirmed", func() bool { return gateway.erasure("/alice").Confirmed == 3 })
			again := home.soma(append([]string{"sense", "synth://body", "--prefix", "/alice/chest"}, sensorFlags("alice", "chest")...)...)
			testkit.Equal(t, again.code, 2)
			testkit.Eventually(t, "both sensors have confirmed", func() bool {
				nodes := gateway.erasure("/alice").Nodes
				return nodes[1].Sensors == 1 && nodes[2].Sensors == 1
			})
			away = gateway.erasure("/alice").Nodes[1]
			testkit.Equal(t, []bool{away.Deleted.Readings >= 23, away.BySensors.Readings >= 5, away.BySensors.Alarms > 0}, []bool{true, true, true})
			testkit.Contains(t, gateway.soma("wearers", "erase", "/alice").ok(t), "3 of 3 nodes have confirmed")

			testkit.Equal(t, gateway.soma("export", "/bob").ok(t), bobBefore)
			testkit.Equal(t, []int{rowsOf(home.exported(), "/alice"), rowsOf(near.exported(), "/alice"), rowsOf(gateway.exported(), "/alice")}, []int{0, 0, 0})
			for _, folder := range []string{"desk", "home", "near", "chest", "wrist"} {
				content := contentOf(t, filepath.Join(state, folder))
				testkit.Equal(t, []any{folder, bytes.Contains(content, []byte("alice"))}, []any{folder, false})
			}
			for _, folder := range []string{"chest/readings", "chest/alarms", "wrist/readings", "wrist/alarms", "wrist/epochs"} {
				testkit.Equal(t, len(filesIn(t, filepath.Join(state, folder))), 0)
			}

			// A sensor that has erased its state need not do so again, and a new one does so without stopping.
			gateway.soma("wearers", "readmit", "/alice").ok(t)
			testkit.Contains(t, importOld(), "takes no recording from before")
			for _, folder := range []string{"wrist", "ankle"} {
				testkit.Eventually(t, "the hub has heard", func() bool { return !strings.Contains(near.soma("rules", "set", "/alice", "hr > 1").stderr, "erased") })
				near.sense(append([]string{"synth://body", "--signal", "hr", "--prefix", "/alice/" + folder}, sensorFlags("alice", folder)...)...)
				testkit.Eventually(t, "the gateway has new readings", func() bool { return rowsOf(gateway.exported(), "/alice/"+folder) > 0 })
			}
			testkit.Equal(t, strings.Contains(gateway.soma("export", "/alice").ok(t), "spo2"), false)
		})
	}
}

func TestErasingOnOneNodeCountsTheHistoryToo(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--role", "gateway", "--state", t.TempDir())
	recording := writeFile(t, "night.csv", "time,spo2\n2025-03-01T22:00:00Z,97\n2025-03-01T22:00:01Z,96\n")
	gateway.soma("import", recording, "--prefix", "/alice").ok(t)
	testkit.Equal(t, gateway.soma("cs", "erase", "/alice").ok(t), "erased under /alice, on this node only: 2 readings\n")
	testkit.Equal(t, gateway.soma("cs", "erase", "/alice").ok(t), "packets erased under /alice: 0\n")
}

func TestEndingAWearerEndsItsAlarmForAnEndedSource(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--role", "gateway", "--state", t.TempDir(), "--silence", "1s")
	sense := func(wearer string) *process {
		return gateway.sense("synth://body?for=2s", "--prefix", wearer, "--alarm", "spo2 < 50")
	}
	awaitAlarmsOf := func(wearers ...string) {
		testkit.Eventually(t, fmt.Sprint("the active alarms are of ", wearers), func() bool {
			var active []string
			for _, a := range gateway.activeAlarms() {
				active = append(active, a.Wearer.String())
			}
			slices.Sort(active)
			return slices.Equal(active, wearers)
		})
	}
	alice := sense("/alice")
	sense("/bob")
	awaitAlarmsOf("/alice", "/bob")
	testkit.Contains(t, gateway.soma("wearers", "end", "/alicia").stderr, "knows of no wearer")
	testkit.Contains(t, gateway.soma("wearers", "end", "/alice", "--by", "nurse").ok(t), "Ended /alice")
	awaitAlarmsOf("/bob")
	testkit.Contains(t, gateway.soma("alarms", "log").ok(t), "nurse")
	testkit.Equal(t, rowsOf(gateway.exported(), "/alice") > 0, true)
	testkit.Contains(t, gateway.soma("wearers", "list", "/alice").ok(t), ", ended")

	alice.stop(syscall.SIGTERM)
	sense("/alice")
	awaitAlarmsOf("/alice", "/bob")
}
