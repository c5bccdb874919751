package test

import (
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/importer"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/source"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

const exportedTime = "2006-01-02T15:04:05.000000Z"

// noiseRows makes rows of a time and a value, as an export writes those.
func noiseRows(start time.Time, step time.Duration, count int) (rows []string) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range count {
		rows = append(rows, fmt.Sprint(start.Add(time.Duration(i)*step).UTC().Format(exportedTime), ",", random.IntN(80)))
	}
	return rows
}

func spo2File(t testing.TB, rows []string) string {
	return writeFile(t, "recording.csv", "time,spo2\n"+strings.Join(rows, "\n")+"\n")
}

// importCounts returns what an import that must succeed says is new, and already there.
func (d *daemon) importCounts(args ...string) (counts [2]int) {
	d.t.Helper()
	for _, s := range decode[importer.Report](d.t, d.soma(append([]string{"import", "--json"}, args...)...).ok(d.t)).Signals {
		counts[0] += int(s.New)
		counts[1] += int(s.AlreadyThere)
	}
	return counts
}

// exportedSamples returns each stream's times and values. An event is its name and its detail.
func (d *daemon) exportedSamples(args ...string) map[string][]string {
	records, err := csv.NewReader(strings.NewReader(d.soma(append([]string{"export"}, args...)...).stdout)).ReadAll()
	testkit.Check(d.t, err)
	byStream := map[string][]string{}
	for _, r := range records[min(len(records), 1):] {
		row := r[0] + "," + r[2]
		if r[6] != "" {
			row = r[6] + " " + r[7]
		}
		byStream[r[1]] = append(byStream[r[1]], row)
	}
	return byStream
}

func (d *daemon) exportsExactly(stream string, rows []string, args ...string) bool {
	return slices.Equal(d.exportedSamples(append(args, stream)...)[stream], rows)
}

func TestRealRecordingsAreImportedExactly(t *testing.T) {
	const start = "2024-01-31T08:00:00Z"
	given, err := wallclock.ParseStart(start)
	testkit.Check(t, err)
	network := createNetwork(t)
	for name, keys := range map[string]string{"without keys": "--keys=none", "with keys": network.enrol("/hub", "node", "--prefix", "/alice")} {
		t.Run(name, func(t *testing.T) {
			hub := runNode(t, "--name", "/hub", "--state", t.TempDir(), keys)
			for file, isDated := range map[string]bool{
				"hypoxemia_100001.csv": false, "overnight_oximetry_SB072.csv": true, "bidmc_25_Numerics.csv": false, "empatica_e4_HR.csv": true,
				"empatica_e4_TEMP.csv": true, "v102s.hea": false, "faros180.EDF": true, "polar_sense_HR.txt": true,
				"shimmer_consensys.csv": true, "opensignals_SampleECG.txt": true,
			} {
				path, prefix := testkit.Shared(t, "data/"+file), "/alice/"+file
				args, dating := []string{path, "--prefix", prefix, "--zone", "UTC", keys}, source.Dating{Zone: time.UTC}
				if !isDated {
					args, dating.Start = append(args, "--start", start), given
				}
				want, count := samplesOfFile(t, path, prefix, dating)
				testkit.Equal(t, hub.importCounts(args...), [2]int{count, 0})
				testkit.Equal(t, hub.importCounts(args...), [2]int{0, count})
				got := hub.exportedSamples(prefix, keys)
				for stream, rows := range want {
					samples := slices.DeleteFunc(got[stream], func(row string) bool { return strings.HasPrefix(row, "gap no samples") })
					if !slices.Equal(samples, rows) {
						t.Errorf("%s does not come back as it is in the file", stream)
					}
				}
			}
		})
	}
}

func samplesOfFile(t *testing.T, path, prefix string, dating source.Dating) (byStream map[string][]string, count int) {
	recording, err := source.OpenDated(path, source.Options{}, dating)
	testkit.Check(t, err)
	defer recording.Close()
	byStream = map[string][]string{}
	for {
		s, err := recording.Next()
		if err != nil {
			testkit.Equal(t, err, io.EOF)
			return byStream, count
		}
		if !s.Missing {
			stream := prefix + "/" + recording.Signals()[s.Signal].Name
			taken := recording.Start.Add(s.At).Round(time.Microsecond).UTC().Format(exportedTime)
			byStream[stream] = append(byStream[stream], taken+","+strconv.FormatFloat(s.Value, 'f', -1, 64))
			count++
		}
	}
}

func TestAnImportOutlastsItsNodeAndReachesAGateway(t *testing.T) {
	network := createNetwork(t)
	hubKeys, gatewayKeys := network.enrol("/hub", "node", "--prefix", "/alice"), network.enrol("/gateway", "gateway")
	sensorKeys := network.enrol("/alice/finger", "sensor")
	rows := noiseRows(time.Date(2019, time.June, 1, 0, 0, 0, 0, time.UTC), time.Second, 5000)
	file, state := spo2File(t, rows), t.TempDir()

	hub := runNode(t, "--name", "/hub", "--state", state, hubKeys)
	testkit.Contains(t, hub.soma("import", file, "--prefix", "/alice/finger").stderr, "this node has keys", "nothing was stored")
	testkit.Contains(t, hub.soma("import", file, "--prefix", "/bob", sensorKeys).stderr, "outside the prefixes", "nothing was stored")
	testkit.Equal(t, hub.importCounts(file, "--prefix", "/alice/finger", sensorKeys), [2]int{len(rows), 0})
	hub.stop(syscall.SIGKILL)

	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir(), gatewayKeys)
	runNode(t, "--name", "/hub", "--state", state, hubKeys, "--peer", gateway.uri("udp4"))
	testkit.Eventually(t, "the gateway has the recording", func() bool { return gateway.exportsExactly("/alice/finger/spo2", rows) })
	_, code := gateway.get("/alice/finger/spo2")
	testkit.Equal(t, code, 1)
}

func TestAnImportDisturbsNothingThatIsLive(t *testing.T) {
	const stream = "/alice/finger/spo2"
	hub := runNode(t, "--name", "/hub", "--state", t.TempDir(), "--alarm", "/alice/finger=spo2 < 85")
	live := []string{"synth://body", "--prefix", "/alice/finger", "--signal", "spo2", "--period", "50ms"}
	earlier := noiseRows(time.Now().Add(-time.Minute), time.Second, 50) // All of these would raise the alarm.
	testkit.Equal(t, hub.importCounts(spo2File(t, earlier[:25]), "--prefix", "/alice/finger"), [2]int{25, 0})
	_, code := hub.get(stream)
	testkit.Equal(t, code, 1)

	sensor := hub.sense(live...)
	watch := launch(t, hub.command(binary, "watch", stream, "--json")).await(`"seq"`)
	testkit.Equal(t, hub.importCounts(spo2File(t, earlier), "--prefix", "/alice/finger"), [2]int{25, 25})
	seen := strings.Count(watch.log.String(), "\n")
	testkit.Eventually(t, "more readings come", func() bool { return strings.Count(watch.log.String(), "\n") > seen+5 })
	hub.awaitFresh(stream)
	testkit.Equal(t, strings.Contains(sensor.log.String(), "a new epoch"), false)
	watch.stop(syscall.SIGTERM)
	for _, row := range earlier {
		second, _, _ := strings.Cut(row, ".")
		testkit.Equal(t, strings.Contains(watch.log.String(), second), false)
	}
	testkit.Contains(t, hub.soma("alarms", "--json").ok(t), `"alarms":[]`)

	// What was recorded live is already there for an import of the node's own export.
	sensor.stop(syscall.SIGTERM)
	all := hub.soma("export", stream).ok(t)
	counts := hub.importCounts(writeFile(t, "export.csv", all), "--prefix", "/alice/finger")
	testkit.Equal(t, counts[0], 0)
	testkit.Equal(t, counts[1] > len(earlier)+5, true)

	hub.sense(live...)
	hub.awaitFresh(stream)
}

// awaitFresh waits for a fresh reading, which an import never gives.
func (d *daemon) awaitFresh(stream string) {
	d.t.Helper()
	testkit.Eventually(d.t, stream+" is fresh", func() bool { return d.soma("get", stream).code == 0 })
}

func TestAnImportThatIsKilledCanBeRepeated(t *testing.T) {
	hub := runNode(t, "--state", t.TempDir())
	rows := noiseRows(time.Now().Add(-100*time.Hour), time.Second, 100_000)
	args := []string{spo2File(t, rows), "--prefix", "/alice"}
	first := launch(t, hub.command(binary, append([]string{"import"}, args...)...))
	node := hub.client()
	testkit.Eventually(t, "a block is stored", func() bool {
		receipt, err := client.Call[nodecall.BlockReceipt](t.Context(), node, nodecall.VerbBlock, nodecall.BlockOffer{Stream: ndn.MustName("/alice/spo2")})
		return err == nil && len(receipt.Held) > 0
	})
	first.stop(syscall.SIGKILL)
	counts := hub.importCounts(args...)
	testkit.Equal(t, counts[0]+counts[1], len(rows))
	testkit.Equal(t, hub.exportsExactly("/alice/spo2", rows), true)
}

func TestAnImportIsRefusedBeforeAnythingIsStored(t *testing.T) {
	hub := runNode(t, "--state", t.TempDir(), "--history-size", "1MiB")
	rows := noiseRows(time.Date(2024, time.May, 1, 0, 0, 0, 0, time.UTC), time.Second, 3000)
	last := rows[len(rows)-1:]
	hub.importCounts(spo2File(t, last), "--prefix", "/alice")
	refuses := func(d *daemon, file string, code int, parts ...string) {
		t.Helper()
		r := d.soma("import", file, "--prefix", "/alice")
		testkit.Contains(t, r.stderr, parts...)
		testkit.Equal(t, r.code, code)
		testkit.Equal(t, hub.exportedSamples("/alice"), map[string][]string{"/alice/spo2": last})
	}
	others := slices.Clip(rows[:len(rows)-1])
	refuses(hub, spo2File(t, append(others, "2024-05-01T00:49:59Z,101")), 2, "spo2 at 2024-05-01T00:49:59Z is 101")
	refuses(hub, spo2File(t, append(others, time.Now().Add(time.Hour).UTC().Format(exportedTime)+",97")), 2, "in the future")
	refuses(hub, writeFile(t, "undated.csv", "time [s],spo2\n0,97\n"), 2, "has no date", "--start")
	refuses(runNode(t, "--state", "none"), spo2File(t, rows), 1, "no state folder")

	var large []string
	for i := range 200_000 {
		large = append(large, fmt.Sprint(1_600_000_000+i, ",", rand.Float64()))
	}
	refuses(hub, spo2File(t, large), 1, "no room", "history-size")
}

func TestAnImportReportsWhatRetentionWouldNotKeep(t *testing.T) {
	hub := runNode(t, "--state", t.TempDir(), "--retain", "24h")
	rows := noiseRows(time.Now().Add(-47*time.Hour-30*time.Minute), time.Hour, 48)
	piped := hub.command(binary, "import", "-", "--prefix", "/alice")
	file, err := os.Open(spo2File(t, rows))
	testkit.Check(t, err)
	defer file.Close()
	piped.Stdin = file
	r := finish(t, piped)
	testkit.Equal(t, r.code, 1)
	testkit.Contains(t, r.stderr, "24 samples were not kept", "retain")
	testkit.Contains(t, strings.Join(strings.Fields(r.stdout), " "), "/alice/spo2 24 0 24")
	testkit.Equal(t, hub.exportedSamples("/alice")["/alice/spo2"], rows[24:])
}
