package test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/source"
)

var night = flag.Duration("night", 20*time.Minute, "how long a sensor is cut off from its gateway, in the sensor's time")

// keyFlags has the --keys flags of a gateway, of a sensor's node and of the sensor.
type keyFlags struct{ gateway, node, sensor string }

func withAndWithoutKeys(t *testing.T, test func(*testing.T, keyFlags)) {
	t.Run("plain", func(t *testing.T) {
		t.Parallel()
		test(t, keyFlags{"--keys=none", "--keys=none", "--keys=none"})
	})
	t.Run("keys", func(t *testing.T) {
		t.Parallel()
		network := createNetwork(t)
		test(t, keyFlags{network.enrol("/desk", "gateway"), network.enrol("/chest", "node", "--prefix", "/alice"), network.enrol("/alice", "sensor")})
	})
}

// awaitAtLength is testkit.Eventually for work that grows with the night.
func awaitAtLength(t *testing.T, what string, done func() bool) {
	t.Helper()
	limit := time.Now().Add(time.Minute + *night/30)
	for !done() {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// recorded is what a node exports of one stream.
type recorded struct {
	// runs has the values of each run of the sensor, and epoch is that of the last.
	runs  [][]float64
	epoch uint64
	gaps  []export.Gap
}

func (r *recorded) Close() error { return nil }

func (r *recorded) Write(row export.Row) error {
	if row.Gap != nil {
		r.gaps = append(r.gaps, *row.Gap)
		return nil
	}
	if row.Epoch != r.epoch {
		r.epoch = row.Epoch
		r.runs = append(r.runs, nil)
	}
	last := len(r.runs) - 1
	r.runs[last] = append(r.runs[last], *row.Value)
	return nil
}

// recorded reads an export without making text of it, since a night has millions of rows.
func (d *daemon) recorded(stream string) *recorded {
	d.t.Helper()
	r := new(recorded)
	_, err := export.Export(d.t.Context(), export.Remote(d.client()), export.Selection{Prefix: ndn.MustName(stream)}, r)
	testkit.Check(d.t, err)
	return r
}

// valuesOf returns all that a source gives for one signal.
func valuesOf(t *testing.T, uri, signal string) (values []float64) {
	src, err := source.Open(uri, source.Options{Signals: []string{signal}})
	testkit.Check(t, err)
	defer src.Close()
	for {
		sample, err := src.Next()
		if errors.Is(err, io.EOF) {
			return values
		}
		testkit.Check(t, err)
		values = append(values, sample.Value)
	}
}

// The sensor runs three times. In the night its node is killed half way, so that the rest is only with the
// sensor when that is killed too. Both are killed again in the morning, with readings that are in no block yet.
func TestANightOutOfRangeLosesNothing(t *testing.T) {
	t.Parallel()
	withAndWithoutKeys(t, func(t *testing.T, keys keyFlags) {
		gateway := runNode(t, keys.gateway, "--name", "/desk", "--role", "gateway")
		link := cableTo(t, gateway)
		socket := filepath.Join(testkit.SocketDir(t), "s")
		startNode := func() *daemon {
			return runNodeAt(t, socket, keys.node, "--name", "/chest", "--role", "sensor", "--peer", link.uri)
		}
		chest := startNode()
		body := fmt.Sprint("synth://body?for=", *night)
		startSensor := func(speed string) *process {
			return chest.sense(body, keys.sensor, "--prefix", "/alice", "--signal", "hr", "--signal", "ecg", "--speed", speed)
		}
		testkit.Eventually(t, "the link is up", func() bool { return gateway.member("/chest").State == "alive" })
		link.cut.Store(true)

		sensor := startSensor("1000")
		const readingsPerSecond = 6 // One is the heart rate, and five are the ECG.
		awaitAtLength(t, "half the night has passed", func() bool { return chest.status().Disk.Backlog > uint64(night.Seconds())*readingsPerSecond/2 })
		chest.stop(syscall.SIGKILL)
		awaitAtLength(t, "the night has ended", func() bool { return strings.Contains(sensor.log.String(), "the source has ended") })
		sensor.stop(syscall.SIGKILL)

		const morningValues = 3
		chest = startNode()
		sensor = startSensor("1")
		testkit.Eventually(t, "the morning has readings", func() bool {
			newest, _ := chest.get("/alice/hr")
			return newest.Seq != nil && *newest.Seq >= morningValues+2 && *newest.Seq < 100
		})
		chest.stop(syscall.SIGKILL)
		sensor.stop(syscall.SIGKILL)
		time.Sleep(2 * time.Second) // The time off is what makes a gap.

		chest = startNode()
		sensor = startSensor("1")
		testkit.Contains(t, gateway.soma("export", "/alice").stderr, "holds nothing")
		link.cut.Store(false)
		awaitAtLength(t, "the sensor has handed over its blocks", func() bool {
			blocks, err := filepath.Glob(filepath.Join(stateHome(t, syscall.Getuid()), "soma/sensors/*/readings/*/history/*"))
			testkit.Check(t, err)
			return len(blocks) == 0
		})
		testkit.Eventually(t, "the gateway has a live reading", func() bool { _, code := gateway.get("/alice/ecg"); return code == 0 })
		testkit.Equal(t, sensor.stop(syscall.SIGTERM), 0)
		awaitAtLength(t, "the gateway has the backlog", func() bool { return chest.status().Disk.Backlog == 0 })

		for _, signal := range []string{"hr", "ecg"} {
			stream := "/alice/" + signal
			want, saved := valuesOf(t, body, signal), chest.recorded(stream)
			var got *recorded
			// Readings that the crash has left out of the sensor's blocks come one by one.
			testkit.Eventually(t, "the gateway has all that was saved of "+stream, func() bool {
				got = gateway.recorded(stream)
				return slices.EqualFunc(got.runs, saved.runs, slices.Equal)
			})
			testkit.Equal(t, len(got.runs), 3)
			testkit.Equal(t, len(got.runs[0]), len(want))
			testkit.Equal(t, len(got.runs[1]) >= morningValues, true)
			for _, values := range got.runs {
				testkit.Equal(t, slices.Equal(values, want[:len(values)]), true)
			}
			// A replay that the machine holds up shows as a time with no samples.
			gaps := slices.DeleteFunc(got.gaps, func(g export.Gap) bool { return g.Cause == export.NoSamples })
			testkit.Equal(t, len(gaps) > 0, true)
			for _, gap := range gaps {
				testkit.Equal(t, gap.Cause, export.SensorOff)
			}
			off := gaps[len(gaps)-1]
			testkit.Equal(t, off.To.Sub(off.From) >= 2*time.Second, true)
		}
	})
}

func TestARecorderAnswersForOldReadingsAfterTheSensorHasGone(t *testing.T) {
	t.Parallel()
	withAndWithoutKeys(t, func(t *testing.T, keys keyFlags) {
		const readings = 700 // These fill more than one block.
		socket := filepath.Join(testkit.SocketDir(t), "s")
		flags := []string{keys.gateway, "--name", "/desk", "--role", "gateway", "--listen", "udp4://127.0.0.1:0"}
		gateway := runNodeAt(t, socket, flags...)
		chest := runNode(t, keys.node, "--name", "/chest", "--role", "sensor", "--peer", gateway.uri("udp4"))
		table := "hr\n" + strings.ReplaceAll(span(0, readings-1), " ", "\n")
		sensor := chest.sense(writeFile(t, "hr.csv", table), keys.sensor, "--prefix", "/alice", "--period", "1s", "--speed", "1000")
		testkit.Equal(t, sensor.await("the source has ended").stop(syscall.SIGTERM), 0)
		testkit.Eventually(t, "the gateway has every block", func() bool { return chest.status().Disk.Backlog == 0 })
		chest.stop(syscall.SIGKILL)
		testkit.Equal(t, gateway.stop(syscall.SIGTERM), 0) // Its store forgets all but the newest reading.
		gateway = runNodeAt(t, socket, flags...)

		watched := gateway.soma("watch", "/alice/hr", "--since", "1h", "--json", "--count", fmt.Sprint(readings)).ok(t)
		var answers []query.Answer
		for line := range strings.Lines(watched) {
			a := decode[query.Answer](t, line)
			testkit.Equal(t, []any{a.Quantity(), a.Fresh && a.Age > 1}, []any{fmt.Sprint(len(answers)), false}) // The last few may be fresh still.
			answers = append(answers, a)
		}
		testkit.Equal(t, len(answers), readings)
		for _, seq := range []int{0, 350, readings - 1} {
			a, _ := gateway.get(answers[seq].Name.String())
			testkit.Equal(t, []any{a.Quantity(), a.Time, a.AgeExact}, []any{fmt.Sprint(seq), answers[seq].Time, true})
		}
	})
}

func TestStatusShowsBytesDaysLeftAndBacklog(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--name", "/desk", "--role", "gateway")
	link := cableTo(t, gateway)
	link.cut.Store(true)
	chest := runNode(t, "--name", "/chest", "--role", "sensor", "--peer", link.uri)
	const readings = 2000
	table := "hr\n" + strings.Repeat("70\n", readings)
	sensor := chest.sense(writeFile(t, "hr.csv", table), "--prefix", "/alice", "--period", "1s", "--speed", "1000")
	testkit.Equal(t, sensor.await("the source has ended").stop(syscall.SIGTERM), 0)

	disk := chest.status().Disk
	testkit.Equal(t, disk.Backlog, readings)
	testkit.Equal(t, []bool{disk.HistoryBytes > 0, disk.Bytes > disk.HistoryBytes, disk.RoomBytes > 0, disk.DaysLeft != nil}, []bool{true, true, true, true})
	testkit.Contains(t, chest.soma("status").ok(t), "in use, at "+chest.stateFolder(), "with room for", " days)", "no gateway has yet: 2000\n")

	link.cut.Store(false)
	testkit.Eventually(t, "no backlog is left", func() bool { return strings.Contains(chest.soma("status").ok(t), "no gateway has yet: 0\n") })
	gateway.awaitHeld("/alice/hr", readings)
	testkit.Equal(t, gateway.status().Disk.Backlog, 0)
}
