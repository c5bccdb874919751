package test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// gatewayFlags are those of a gateway with a disk. It raises no alarm for silence, however slowly a test runs.
func gatewayFlags(t testing.TB, more ...string) []string {
	return append([]string{"--name", "/gateway", "--role", "gateway", "--state", t.TempDir(), "--silence", "none"}, more...)
}

func (d *daemon) activeAlarms() []alarm.Report {
	return decode[nodecall.Alarms](d.t, d.soma("alarms", "--active", "--json").ok(d.t)).Alarms
}

// awaitLatest waits until the newest reading that the node has of a wearer's SpO2 has a value.
func (d *daemon) awaitLatest(wearer string, value float64) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprintf("%s is at %v", wearer, value), func() bool {
		answer, _ := d.get(wearer + "/spo2")
		return answer.Value != nil && float64(*answer.Value) == value
	})
}

// reportsIn reads an alarm from each whole line.
func reportsIn(t testing.TB, text string) (all []alarm.Report) {
	for line := range strings.Lines(text) {
		if strings.HasSuffix(line, "\n") {
			all = append(all, decode[alarm.Report](t, line))
		}
	}
	return all
}

// pager is a file in which an on-alarm command notes what it is told.
type pager struct {
	t    testing.TB
	path string
}

func newPager(t testing.TB) pager { return pager{t, writeFile(t, "told", "")} }

func (p pager) flag() string { return fmt.Sprintf("--on-alarm=cat >> %q", p.path) }

// await waits for at least so many notifications, and returns each as "WEARER EVENT".
func (p pager) await(count int) (told []string) {
	p.t.Helper()
	testkit.Eventually(p.t, fmt.Sprintf("the command has run %d times", count), func() bool {
		text, err := os.ReadFile(p.path)
		testkit.Check(p.t, err)
		told = nil
		for _, a := range reportsIn(p.t, string(text)) {
			told = append(told, a.Wearer.String()+" "+a.Event)
		}
		return len(told) >= count
	})
	return told
}

func TestAKilledSensorGoesOnWithItsAcknowledgedEpisode(t *testing.T) {
	t.Parallel()
	pager := newPager(t)
	gateway := runNode(t, gatewayFlags(t, pager.flag())...)
	flags := []string{"--state", t.TempDir(), "--alarm", "spo2 < 90"}
	probe := gateway.oximeterAt(85, "/alice", flags...)
	raised := gateway.awaitAlarms("raised delivered")[0]
	pager.await(1)
	gateway.soma("alarms", "ack", raised.Name.String()).ok(t)

	probe.stop(syscall.SIGKILL)
	probe = gateway.oximeterAt(84, "/alice", flags...)
	gateway.awaitLatest("/alice", 84)
	testkit.Equal(t, len(gateway.activeAlarms()), 1)
	probe.read(97, 1)
	cleared := gateway.awaitAlarms("raised acknowledged", "cleared acknowledged")[1]
	testkit.Equal(t, cleared.Episode, raised.Episode)
	testkit.Equal(t, pager.await(2), []string{"/alice raised", "/alice cleared"})
}

func TestASensorKilledDuringRecoveryStillClearsItsAlarm(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, gatewayFlags(t)...)
	flags := []string{"--state", t.TempDir(), "--alarm", "spo2 < 90 clear spo2 > 92 for 5s"}
	probe := gateway.oximeterAt(85, "/alice", flags...)
	raised := gateway.awaitAlarms("raised delivered")[0]
	probe.read(95, 5)
	gateway.awaitLatest("/alice", 95)

	probe.stop(syscall.SIGKILL)
	gateway.oximeterAt(96, "/alice", flags...).read(96, 60)
	cleared := gateway.awaitAlarms("raised delivered", "cleared delivered")[1]
	testkit.Equal(t, []any{cleared.Episode, cleared.Active}, []any{raised.Episode, false})
}

func TestAKilledGatewayGoesOnWithTheEpisodeOfItsOwnRule(t *testing.T) {
	t.Parallel()
	flags := gatewayFlags(t, "--alarm", "/alice=spo2 < 90 clear spo2 > 92")
	gateway := runNode(t, flags...)
	probe := gateway.oximeterAt(85, "/alice")
	raised := gateway.awaitAlarms("raised delivered")[0]
	gateway.soma("alarms", "ack", raised.Name.String()).ok(t)

	// The first kill finds the wearer low, and the second recovering.
	for _, value := range []float64{84, 91} {
		gateway.stop(syscall.SIGKILL)
		gateway = runNodeAt(t, gateway.socket, flags...)
		probe.read(value, 3)
		gateway.awaitLatest("/alice", value)
		testkit.Equal(t, gateway.awaitAlarms("raised acknowledged")[0].Active, true)
	}
	gateway.stop(syscall.SIGKILL)
	gateway = runNodeAt(t, gateway.socket, flags...)
	probe.read(97, 3)
	testkit.Equal(t, gateway.awaitAlarms("raised acknowledged", "cleared acknowledged")[1].Episode, raised.Episode)
}

func TestAnAcknowledgedAlarmStaysInSightWhileItGoesOn(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, gatewayFlags(t)...)
	bob := gateway.oximeterAt(85, "/bob", "--alarm", "spo2 < 90 priority high")
	bob.read(97, 1)
	gateway.oximeterAt(71, "/alice", "--alarm", "spo2 < 90")
	low := gateway.awaitAlarms("raised delivered", "cleared delivered", "raised delivered")[2]
	gateway.soma("alarms", "ack", low.Name.String(), "--by", "night shift").ok(t)

	active := gateway.activeAlarms()
	testkit.Equal(t, len(active), 1)
	a := active[0]
	testkit.Equal(t, fmt.Sprintln(a.Wearer, a.Value, a.Unit, a.Priority, a.Kind, a.Active, a.State, *a.AcknowledgedBy, a.AcknowledgedAt != nil),
		"/alice 71 % medium physiological true acknowledged night shift true\n")
	rows := slices.Collect(strings.Lines(gateway.soma("alarms").ok(t)))
	testkit.Equal(t, len(rows), 3)
	testkit.Contains(t, rows[1], "/alice", "raised", "71 %", "acknowledged by night shift")
	testkit.Contains(t, rows[2], "/bob", "high", "cleared")
}

func TestFollowStreamsEachChangeAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	flags := gatewayFlags(t)
	gateway := runNode(t, flags...)
	probe := gateway.oximeterAt(85, "/alice", "--alarm", "spo2 < 90")
	name := gateway.awaitAlarms("raised delivered")[0].Name.String()
	var stream testkit.Output
	cmd := gateway.command(binary, "alarms", "--follow", "--json")
	cmd.Stdout = &stream
	follower := launch(t, cmd)
	awaitLine := func(want string) {
		t.Helper()
		testkit.Eventually(t, "a line says "+want, func() bool {
			return slices.ContainsFunc(reportsIn(t, stream.String()), func(a alarm.Report) bool { return fmt.Sprint(a.Event, " ", a.State, " ", a.Active) == want })
		})
	}
	awaitLine("raised delivered true")
	gateway.soma("alarms", "ack", name).ok(t)
	awaitLine("raised acknowledged true")
	testkit.Equal(t, len(reportsIn(t, stream.String())), 2)

	gateway.stop(syscall.SIGKILL)
	follower.await("the node does not answer")
	runNodeAt(t, gateway.socket, flags...)
	probe.read(97, 1)
	awaitLine("cleared acknowledged false")
}

func TestAWebhookIsRetriedAndThenRemindedAtAHigherLevel(t *testing.T) {
	t.Parallel()
	var headers, bodies testkit.Output
	var calls atomic.Int32
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(&headers, r.Method, r.URL.Path, r.Header.Get("Content-Type"), r.Header.Get("Authorization"))
		_, _ = io.Copy(&bodies, r.Body)
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	t.Cleanup(hook.Close)
	gateway := runNode(t, gatewayFlags(t, "--webhook", hook.URL+"/private-path", "--webhook-token-file", writeFile(t, "token", secret+"\n"), "--escalate", "1s")...)
	gateway.oximeterAt(85, "/alice", "--alarm", "spo2 < 90")

	testkit.Eventually(t, "the webhook has been called three times", func() bool { return len(reportsIn(t, bodies.String())) >= 3 })
	for i, a := range reportsIn(t, bodies.String())[:3] {
		testkit.Equal(t, fmt.Sprint(a.Wearer, " ", a.Event, " at ", a.Value), "/alice raised at 85")
		testkit.Equal(t, a.Level, []int{1, 1, 2}[i])
	}
	for line := range strings.Lines(headers.String()) {
		testkit.Equal(t, line, "POST /private-path application/json Bearer "+secret+"\n")
	}
	log := gateway.await("the webhook failed").log.String()
	testkit.Contains(t, log, "status 500")
	testkit.Equal(t, strings.Contains(log, secret) || strings.Contains(log, "private-path"), false)
}

func TestAPauseHoldsBackOneWearerAndEndsByItself(t *testing.T) {
	t.Parallel()
	pager := newPager(t)
	gateway := runNode(t, gatewayFlags(t, pager.flag())...)
	gateway.soma("alarms", "pause", "/alice", "--for", "1h", "--by", "night shift").ok(t)
	gateway.oximeterAt(85, "/alice", "--alarm", "spo2 < 90")
	testkit.Equal(t, gateway.awaitAlarms("raised delivered")[0].PausedUntil != nil, true)
	testkit.Contains(t, gateway.soma("alarms").ok(t), "raised, paused", "/alice is paused until", "by night shift")
	gateway.oximeterAt(85, "/bob", "--alarm", "spo2 < 90")
	testkit.Equal(t, pager.await(1), []string{"/bob raised"})

	gateway.soma("alarms", "pause", "/alice", "--for", "1s").ok(t) // It replaces the longer one.
	testkit.Equal(t, pager.await(2), []string{"/bob raised", "/alice raised"})
	testkit.Equal(t, strings.Contains(gateway.soma("alarms").ok(t), "paused"), false)
	testkit.Contains(t, gateway.soma("alarms", "log", "/alice").ok(t), "night shift", "paused until")
}

func TestANodeWithOnlyAStaticRouteSaysThatItsAlarmsCannotLeave(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, gatewayFlags(t)...)
	hub := runNode(t, "--name", "/hub", "--route", "/="+gateway.uri("udp4"))
	const warning = "alarms cannot leave this node"
	hub.oximeter("/alice")
	hub.await(warning)
	testkit.Contains(t, hub.soma("alarms").ok(t), warning, "--peer")
	testkit.Contains(t, hub.soma("status").ok(t), warning)
}

func TestEraseLeavesNoTraceOfAWearersRulesPausesAndSilence(t *testing.T) {
	t.Parallel()
	state := t.TempDir()
	flags := []string{"--name", "/gateway", "--role", "gateway", "--state", state, "--silence", "1s", "--alarm", "/=spo2 < 86"}
	gateway := runNode(t, flags...)
	var probes []*oximeter
	for _, wearer := range []string{"/alice", "/bob"} {
		probe := gateway.oximeter(wearer)
		gateway.soma("rules", "set", wearer, "spo2 < 88").ok(t)
		gateway.awaitRules(wearer, "desk: spo2 < 88: in force", "sensor: spo2 < 90: replaced", "node: spo2 < 86: in force")
		probe.read(85, 3)
		probes = append(probes, probe)
	}
	testkit.Eventually(t, "both wearers are low by both rules", func() bool {
		return len(slices.DeleteFunc(gateway.activeAlarms(), func(a alarm.Report) bool { return a.Fault != "" })) == 4
	})
	for _, probe := range probes {
		probe.stop(syscall.SIGKILL)
	}
	testkit.Eventually(t, "the first wearer is silent", func() bool {
		return slices.ContainsFunc(gateway.activeAlarms(), func(a alarm.Report) bool {
			return a.Fault == alarm.Silent && strings.Contains(fmt.Sprint(a.Wearers), "/alice")
		})
	})
	for _, a := range gateway.activeAlarms() {
		gateway.soma("alarms", "ack", a.Name.String()).ok(t)
		gateway.soma("alarms", "pause", a.Name.String(), "--for", "1h").ok(t)
	}
	gateway.soma("alarms", "pause", "/alice", "--for", "1h").ok(t)
	gateway.soma("rules", "set", "/alice/wrist", "hr > 120").ok(t)
	gateway.soma("rules", "remove", "/alice").ok(t)
	traces := func() (files []string) {
		for path, content := range filesIn(t, state) {
			if alone := filepath.Dir(writeFile(t, filepath.Base(path), content)); bytes.Contains(contentOf(t, alone), []byte("alice")) {
				files = append(files, path)
			}
		}
		return files
	}
	testkit.Equal(t, len(traces()) > 0, true)

	gateway.soma("cs", "erase", "/alice").ok(t)
	testkit.Equal(t, traces(), nil)
	testkit.Equal(t, gateway.stop(syscall.SIGTERM), 0)
	testkit.Equal(t, traces(), nil)

	gateway = runNode(t, flags...)
	testkit.Eventually(t, "the other wearer is still silent", func() bool {
		return slices.ContainsFunc(gateway.activeAlarms(), func(a alarm.Report) bool { return a.Fault == alarm.Silent && a.Wearer.String() == "/bob" })
	})
	for _, command := range []string{"alarms", "alarms log", "rules list"} {
		text := gateway.soma(strings.Fields(command + " --json")...).ok(t)
		testkit.Contains(t, text, "/bob")
		testkit.Equal(t, strings.Contains(text, "alice"), false)
	}
}

func TestAlarmsSavedBeforeEpisodesOpenAsEpisodes(t *testing.T) {
	t.Parallel()
	state := filepath.Join(testkit.SocketDir(t), "state")
	testkit.Check(t, os.CopyFS(state, os.DirFS(filepath.Join("testdata", "alarm-events"))))
	testkit.Check(t, os.Chmod(state, 0o700))
	pager := newPager(t)
	flags := []string{"--name", "/gateway", "--role", "gateway", "--state", state, "--escalate", "none", pager.flag()}
	gateway := runNode(t, flags...)
	var got []string
	episodes := map[string]int{}
	for _, a := range gateway.alarms() {
		if episodes[a.Episode] == 0 {
			episodes[a.Episode] = len(episodes) + 1
		}
		got = append(got, fmt.Sprint(episodes[a.Episode], " ", a.Wearer, " ", a.Event, " ", a.State, " ", a.Active))
	}
	testkit.Equal(t, got, []string{
		"1 /bed1 raised acknowledged false", "1 /bed1 cleared delivered false", "2 /bed1 raised delivered true",
		"3 /bed2 raised acknowledged true",
		"4 /bed3 raised delivered false", "4 /bed3 cleared delivered false",
	})

	// The upgraded sensor has no saved episode, yet clears the old one. The command hears nothing old again.
	gateway.oximeter("/bed2")
	testkit.Equal(t, pager.await(1), []string{"/bed2 cleared"})
	active := gateway.activeAlarms()
	testkit.Equal(t, len(active), 1)
	testkit.Equal(t, active[0].Wearer.String(), "/bed1")
}
