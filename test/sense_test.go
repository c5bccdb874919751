package test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// pipedSensor is soma sense on a pipe that the test writes to.
type pipedSensor struct {
	*process
	input io.Writer
}

// sensePipe starts a sensor with a state home, and writes its first text.
func sensePipe(t *testing.T, home, socket, first string, args ...string) *pipedSensor {
	cmd := exec.Command(binary, append([]string{"sense", "-", "--prefix", "/alice", "--socket", socket}, args...)...)
	cmd.Env = append(cmd.Environ(), "XDG_STATE_HOME="+home)
	input, err := cmd.StdinPipe()
	testkit.Check(t, err)
	s := &pipedSensor{process: launch(t, cmd), input: input}
	s.write(first)
	return s
}

func (s *pipedSensor) write(text string) {
	_, err := io.WriteString(s.input, text)
	testkit.Check(s.t, err)
}

// awaitAlarmRules waits until the node's raised events are those of exactly these rules.
func (d *daemon) awaitAlarmRules(want string) {
	d.t.Helper()
	testkit.Eventually(d.t, "the node has the alarms "+want, func() bool {
		var rules []string
		for _, a := range d.ruleAlarms() {
			if a.Event == "raised" {
				rules = append(rules, a.Rule)
			}
		}
		return strings.Join(rules, ", ") == want
	})
}

func TestAnAlarmFromBeforeTheNodeOutlivesItsSensor(t *testing.T) {
	t.Parallel()
	home, sockets := t.TempDir(), testkit.SocketDir(t)
	here, there := filepath.Join(sockets, "here"), filepath.Join(sockets, "there")

	// Two sensors with one prefix, for two nodes that have yet to start.
	first := sensePipe(t, home, here, "spo2:81\n", "--alarm", "spo2 < 90")
	second := sensePipe(t, home, there, "spo2:71\n", "--alarm", "spo2 < 80")
	for _, s := range []*pipedSensor{first, second} {
		s.await("state=" + home).await("waiting for the node").await("alarm raised")
	}
	// One with no rules shares the first's folder, and must leave its alarm alone.
	sensePipe(t, home, here, "temp:36\n").await("waiting for the node").stop(syscall.SIGTERM)
	first.stop(syscall.SIGKILL)

	sensePipe(t, home, "unix://"+here, "spo2:97\n", "--alarm", "spo2 < 90")
	runNodeAt(t, here).awaitAlarmRules("spo2 < 90")
	runNodeAt(t, there).awaitAlarmRules("spo2 < 80")
}

func TestAnEarlierAlarmDoesNotWaitForAPipesFirstRow(t *testing.T) {
	t.Parallel()
	home, socket := t.TempDir(), filepath.Join(testkit.SocketDir(t), "node")
	sensePipe(t, home, socket, "spo2:81\n", "--alarm", "spo2 < 90").await("alarm raised").stop(syscall.SIGKILL)

	silent := sensePipe(t, home, socket, "", "--alarm", "spo2 < 90", "--alarm", "spo2 < 80")
	node := runNodeAt(t, socket)
	node.awaitAlarmRules("spo2 < 90")
	silent.write("spo2:71\n")
	testkit.Eventually(t, "the node has both alarms", func() bool { return len(node.alarms()) == 2 })
}

func TestSensorsWithAndWithoutKeysShareTheDefaultState(t *testing.T) {
	t.Parallel()
	home, socket := t.TempDir(), filepath.Join(testkit.SocketDir(t), "s")
	newKeys := func() string {
		folder := filepath.Join(t.TempDir(), "keys")
		root := filepath.Join(t.TempDir(), "root")
		finish(t, exec.Command(binary, "keys", "create", "/ward", "--keys", root)).ok(t)
		join := exec.Command(binary, "keys", "join", "--keys", folder)
		join.Stdin = strings.NewReader(finish(t, exec.Command(binary, "keys", "enrol", "/alice", "--as", "node", "--keys", root)).ok(t))
		finish(t, join).ok(t)
		return folder
	}
	raise := func(rule string, args ...string) {
		// The healthy row ends the episode of the run before, which a new threshold alone would not.
		s := sensePipe(t, home, socket, "spo2:99\nspo2:50\n", append(args, "--alarm", rule)...)
		s.await("alarm raised")
		s.stop(syscall.SIGKILL)
	}
	ours, theirs := newKeys(), newKeys()
	raise("spo2 < 91")
	raise("spo2 < 92", "--keys", ours)
	raise("spo2 < 93", "--keys", theirs)
	// A keyless run cannot read the epochs of those with keys, so only the clock puts its own above theirs.
	time.Sleep(3 * time.Second)
	raise("spo2 < 94")

	sensePipe(t, home, socket, "spo2:97\n", "--keys", ours, "--alarm", "spo2 < 90")
	runNodeAt(t, socket, "--keys", ours).awaitAlarmRules("spo2 < 91, spo2 < 92, spo2 < 94")
}

func TestACheckOrStateNoneWritesNothing(t *testing.T) {
	t.Parallel()
	home, node := t.TempDir(), runNode(t)
	s := sensePipe(t, home, node.socket, "spo2:81\n", "--alarm", "spo2 < 90", "--state", "none")
	s.await("alarm raised").stop(syscall.SIGTERM)
	check := exec.Command(binary, "sense", "synth://body", "--check")
	check.Env = append(check.Environ(), "XDG_STATE_HOME="+home)
	finish(t, check).ok(t)

	left, err := os.ReadDir(home)
	testkit.Check(t, err)
	testkit.Equal(t, len(left), 0)
	_, err = os.Stat("none")
	testkit.Equal(t, errors.Is(err, os.ErrNotExist), true)
}

func TestPipedRowsAreServedWithTheirTrueAges(t *testing.T) {
	t.Parallel()
	node := runNode(t)
	row := func(offset time.Duration, value float64) string {
		return fmt.Sprintf(`{"time":%q,"hr":%v}`+"\n", time.Now().Add(offset).Format(time.RFC3339Nano), value)
	}
	newest := func(value float64) (a query.Answer) {
		testkit.Eventually(t, fmt.Sprint("hr is ", value), func() bool {
			a, _ = node.get("/alice/hr")
			return a.Value != nil && *a.Value == value
		})
		return a
	}
	s := sensePipe(t, t.TempDir(), node.socket, row(-150*time.Minute, 62), "--alarm", "hr > 60")
	old := newest(62)
	testkit.Equal(t, []bool{old.Age >= 9000, old.AgeExact, old.Fresh}, []bool{true, true, false})
	s.await("alarm raised")

	s.write(row(time.Hour, 63))
	testkit.Equal(t, newest(63).AgeExact, false)

	testkit.Check(t, s.cmd.Process.Signal(syscall.SIGSTOP))
	_, err := syscall.Wait4(s.cmd.Process.Pid, nil, syscall.WUNTRACED, nil) // a signal takes time to arrive
	testkit.Check(t, err)
	s.write(`{"hr":64}` + "\n")
	time.Sleep(2 * time.Second) // the pause is what is tested
	testkit.Check(t, s.cmd.Process.Signal(syscall.SIGCONT))
	waited := newest(64)
	testkit.Equal(t, []bool{waited.Age >= 2, waited.AgeExact}, []bool{true, false})
}

func TestASignalNamedAlarmMakesWayForTheRules(t *testing.T) {
	t.Parallel()
	node := runNode(t)
	s := sensePipe(t, t.TempDir(), node.socket, "time [s],hr,alarm\n0,70,1\n", "--alarm", "alarm_signal > 0", "--alarm", "alarm > 0")
	s.await("as=alarm_signal")
	node.awaitAlarmRules("alarm_signal > 0, alarm > 0")
	a, _ := node.get("/alice/alarm_signal")
	testkit.Equal(t, *a.Value, 1)
}

func TestLowInARecordingRaisesItsAlarm(t *testing.T) {
	t.Parallel()
	node := runNode(t)
	file := writeFile(t, "meter.csv", "time [s],glucose [mg/dL]\n0,82\n300,Low\n")
	launch(t, node.command(binary, "sense", file, "--prefix", "/alice", "--speed", "10000", "--alarm", "glucose < 70"))
	node.awaitAlarmRules("glucose < 70")
	testkit.Contains(t, node.soma("sense", file, "--check").ok(t), "1 Low and 0 High")
}

// With no state and no clock, a second run starts from the same epoch as the first.
func TestReadingsFromBeforeTheNodeIsReachedAreNotHidden(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		rule, err := alarm.ParseRule("hr >= 0")
		testkit.Check(t, err)
		run := func(first int, reachable time.Time) (stop func()) {
			config := shim.Config{Prefix: ndn.MustName("/alice"), Rules: []*alarm.Rule{rule}, Client: h.options(), Log: quiet}
			config.Client.Dial = func(ctx context.Context) (net.Conn, error) {
				if time.Now().Before(reachable) {
					return nil, errors.New("not yet")
				}
				return h.options().Dial(ctx)
			}
			ctx, cancel := context.WithCancel(t.Context())
			var running sync.WaitGroup
			running.Go(func() { testkit.Check(t, shim.Run(ctx, counting(t, first, 10), config)) })
			return func() { cancel(); running.Wait() }
		}
		stop := run(0, time.Now())
		pass(20)
		stop()
		began := time.Now()
		defer run(100, began.Add(time.Minute))()
		pass(70)

		c := h.client()
		newest := get(t, c)
		testkit.Equal(t, []float64{*newest.Value, newest.Age}, []float64{109, (time.Since(began) - 9*time.Second).Seconds()})
		first, err := query.Get(t.Context(), c, reading.Position{Epoch: *newest.Epoch}.In(hr))
		testkit.Check(t, err)
		testkit.Equal(t, []float64{*first.Value, first.Age}, []float64{100, time.Since(began).Seconds()})
		alarms, err := client.Call[nodecall.Alarms](t.Context(), c, nodecall.VerbAlarms, struct{}{})
		testkit.Check(t, err)
		raised := slices.DeleteFunc(alarms.Alarms, func(a alarm.Report) bool { return a.Fault != "" || a.Event != "raised" })
		testkit.Equal(t, len(raised), 2) // With no state folder, each run raises its own.
	})
}

// scriptedDevice yields the samples that a test sends it.
type scriptedDevice chan source.Sample

func (scriptedDevice) Signals() []source.Signal { return []source.Signal{{Name: "hr"}} }
func (scriptedDevice) Live() bool               { return true }
func (scriptedDevice) Notes() []string          { return nil }
func (scriptedDevice) Close() error             { return nil }

func (d scriptedDevice) Next() (source.Sample, error) {
	if sample, ok := <-d; ok {
		return sample, nil
	}
	return source.Sample{}, io.EOF
}

func TestAStoredMeasurementIsNeverFreshAndHidesNothing(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h, device, start := newHost(t, 100), make(scriptedDevice), time.Now()
		defer close(device)
		h.sense(device, "")
		c := h.client()
		measure := func(sample source.Sample) query.Answer {
			pass(1)
			sample.At, sample.Due = time.Since(start), time.Now()
			device <- sample
			synctest.Wait()
			return get(t, c)
		}
		undated := measure(source.Sample{Value: 50, FromMemory: true, Inexact: true})
		testkit.Equal(t, []any{*undated.Value, undated.Fresh, undated.AgeExact}, []any{50.0, false, false})
		testkit.Equal(t, measure(source.Sample{Value: 70}).Fresh, true)
		testkit.Equal(t, *measure(source.Sample{Value: 60, FromMemory: true, Outdated: true, Earlier: time.Hour}).Value, 70)
		pass(5)
		testkit.Equal(t, *get(t, c).Value, 70)

		stored, err := query.Get(t.Context(), c, reading.Position{Epoch: 1, Seq: 2}.In(hr))
		testkit.Check(t, err)
		testkit.Equal(t, []any{*stored.Value, stored.Age > 3600, stored.AgeExact}, []any{60.0, true, true})
	})
}
