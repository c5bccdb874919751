package test

import (
	"encoding/csv"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// sampleTimes returns those of a stream in a node's export, in order.
func (d *daemon) sampleTimes(stream string) (times []time.Time) {
	rows, _ := csv.NewReader(strings.NewReader(d.soma("export", stream).stdout)).ReadAll() // There may be none yet.
	for _, row := range rows {
		at, err := time.Parse(time.RFC3339Nano, row[slices.Index(rows[0], "time")])
		if err == nil && row[slices.Index(rows[0], "value")] != "" {
			times = append(times, at)
		}
	}
	return times
}

func TestASensorMovesAtItsInstantAlthoughItsHubIsAway(t *testing.T) {
	for _, withKeys := range []bool{false, true} {
		t.Run(fmt.Sprint("keys ", withKeys), func(t *testing.T) {
			t.Parallel()
			state := t.TempDir()
			deskKeys, hubKeys, sensorKeys := "--keys=none", "--keys=none", "--keys=none"
			if withKeys {
				network := createNetwork(t)
				deskKeys, hubKeys, sensorKeys = network.enrol("/desk", "gateway"), network.enrol("/hub", "node"), network.enrol("/alice", "sensor")
			}
			gateway := runNode(t, deskKeys, "--name", "/desk", "--role", "gateway", "--state", filepath.Join(state, "desk"))
			cable := cableTo(t, gateway)
			hub := runNode(t, hubKeys, "--name", "/hub", "--peer", cable.uri, "--state", filepath.Join(state, "hub"))
			flags := func(source, folder string) []string {
				return []string{source, "--period", "100ms", "--signal", "hr", "--prefix", "/alice", "--alarm", "hr > 1", sensorKeys, "--state", filepath.Join(state, folder)}
			}
			sensor := hub.sense(flags("synth://body", "sensor")...)
			awaitAlarmOf := func(wearer string) {
				testkit.Eventually(t, "the one active alarm is of "+wearer, func() bool {
					active := slices.DeleteFunc(gateway.activeAlarms(), func(a alarm.Report) bool { return a.Fault != "" })
					return len(active) == 1 && active[0].Wearer.String() == wearer
				})
			}
			awaitAlarmOf("/alice")
			testkit.Eventually(t, "the gateway has readings", func() bool { return len(gateway.sampleTimes("/alice/hr")) > 0 })
			move := func(args ...string) result { return gateway.soma(append([]string{"wearers", "move"}, args...)...) }
			testkit.Contains(t, move("/alice", "/bob").stderr, "--at is missing")
			testkit.Contains(t, move("/alice", "/bob", "--at", "2025-01-01T10:00").stderr, "has passed")
			testkit.Contains(t, move("/carol", "/bob", "--at", "now").stderr, "no sensor of /carol")

			// The sensor is restarted with the order pending, and is out of reach from then until after the instant.
			saved := decode[orders.MoveStatus](t, move("/alice", "/bob", "--at", "+8s", "--json").ok(t))
			testkit.Equal(t, saved.State, orders.Saved)
			cable.cut.Store(true)
			testkit.Equal(t, sensor.stop(syscall.SIGTERM), 0)
			sensor = hub.sense(flags("synth://body", "sensor")...).await("stream=/bob/hr")
			cable.cut.Store(false)
			awaitAlarmOf("/bob")
			testkit.Eventually(t, "the gateway knows", func() bool {
				return strings.Contains(gateway.soma("wearers", "moved", "/alice").stdout, "has moved to /bob")
			})

			// It is started as before, and still publishes for its new wearer.
			testkit.Equal(t, sensor.stop(syscall.SIGTERM), 0)
			other := hub.soma(append([]string{"sense"}, flags("synth://body?seed=2", "sensor")...)...)
			testkit.Contains(t, other.stderr, "has been moved to another wearer")
			if withKeys {
				testkit.Eventually(t, "the hub refuses the key for the old wearer", func() bool {
					_, err := client.Call[nodecall.Claim](t.Context(), hub.clientWith(sensorKeys), nodecall.VerbAnnounce, nodecall.Announcement{Stream: ndn.MustName("/alice/spo2"), Owner: "test"})
					return err != nil && strings.Contains(err.Error(), "has been moved")
				})
			}
			hub.sense(flags("synth://body", "sensor")...).await("stream=/bob/hr")
			testkit.Eventually(t, "the gateway has the new wearer's readings", func() bool { return len(gateway.sampleTimes("/bob/hr")) > 3 })
			before, after := gateway.sampleTimes("/alice/hr"), gateway.sampleTimes("/bob/hr")
			testkit.Equal(t, []bool{before[len(before)-1].Before(*saved.At), after[0].Before(*saved.At)}, []bool{true, false})

			// A move at once, here back again, loses no sample.
			back := decode[orders.MoveStatus](t, move("/bob", "/alice", "--at", "now", "--json").ok(t))
			testkit.Equal(t, back.State, orders.Moved)
			testkit.Eventually(t, "the readings on both sides of the instant are one period apart", func() bool {
				before, after := gateway.sampleTimes("/bob/hr"), gateway.sampleTimes("/alice/hr")
				first := slices.IndexFunc(after, func(at time.Time) bool { return !at.Before(*back.At) })
				last := before[len(before)-1]
				return first >= 0 && last.Before(*back.At) && after[first].Sub(last).Round(10*time.Millisecond) == 100*time.Millisecond
			})
		})
	}
}

func (d *daemon) clientWith(keysFlag string) *client.Client {
	c, err := client.Dial(d.t.Context(), client.Options{Transport: d.socket, Keys: strings.TrimPrefix(keysFlag, "--keys=")})
	testkit.Check(d.t, err)
	d.t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestASensorThatCannotKeepAMoveRefusesIt(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--role", "gateway", "--state", t.TempDir())
	gateway.sense("synth://body", "--signal", "hr", "--prefix", "/alice", "--state", "none")
	gateway.sense("synth://body", "--signal", "hr", "--prefix", "/bob", "--state", t.TempDir())
	refusal := func(from, to, at string) (text string) {
		testkit.Eventually(t, "routing knows the sensor", func() bool {
			text = gateway.soma("wearers", "move", from, to, "--at", at).stderr
			return !strings.Contains(text, "no sensor of")
		})
		return text
	}
	testkit.Contains(t, refusal("/alice", "/carol", "now"), "has refused", "--state none")
	testkit.Equal(t, refusal("/bob", "/carol", "+1h"), "")
	testkit.Contains(t, refusal("/bob", "/alice", "now"), "/alice/hr has a sensor already")
	testkit.Contains(t, gateway.soma("wearers", "move", "/bob", "/bob", "--at", "now").ok(t), "no move pending")
}
