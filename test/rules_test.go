package test

import (
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// awaitRules waits until the node lists exactly these for a prefix, each as "SOURCE: RULE: STATE".
func (d *daemon) awaitRules(prefix string, want ...string) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprintf("the rules are %q", want), func() bool {
		var got []string
		for _, r := range decode[api.Rules](d.t, d.soma("rules", "list", prefix, "--json").ok(d.t)).Rules {
			got = append(got, fmt.Sprintf("%s: %s: %s", r.Source, r.Rule, r.State))
		}
		return slices.Equal(got, want)
	})
}

func TestAThresholdSetDuringACutReachesTheSensorAndOutlastsItsRestart(t *testing.T) {
	t.Parallel()
	for _, network := range []string{"plain", "with keys"} {
		t.Run(network, func(t *testing.T) {
			t.Parallel()
			gatewayKeys, homeKeys := "--keys=none", "--keys=none"
			if network == "with keys" {
				root := createNetwork(t)
				gatewayKeys = root.enrol("/gateway", "gateway")
				homeKeys = root.enrol("/home", "node", "--prefix", "/alice")
			}
			gateway := runNode(t, gatewayFlags(t, gatewayKeys)...)
			link := cableTo(t, gateway)
			homeFlags := []string{"--name", "/home", "--state", t.TempDir(), "--peer", link.uri, homeKeys}
			probeFlags := []string{"--state", t.TempDir(), homeKeys}
			home := runNode(t, homeFlags...)
			probe := home.oximeter("/alice/finger", probeFlags...)
			gateway.awaitRules("/alice", "sensor: spo2 < 90: in force")

			link.cut.Store(true)
			testkit.Contains(t, gateway.soma("rules", "set", "/alice/finger", "spo2 < 80").ok(t), "pending")
			gateway.awaitRules("/alice", "desk: spo2 < 80: pending", "sensor: spo2 < 90: in force")
			link.cut.Store(false)
			gateway.awaitRules("/alice", "desk: spo2 < 80: in force", "sensor: spo2 < 90: replaced")

			link.cut.Store(true)
			probe.stop(syscall.SIGKILL)
			home.stop(syscall.SIGKILL)
			home = runNode(t, homeFlags...)
			probe = home.oximeter("/alice/finger", probeFlags...)
			probe.read(85, 3) // Only the sensor's own rule would raise an alarm for these.
			probe.read(75, 1)
			probe.read(97, 1)
			raised := home.awaitAlarms("raised held", "cleared held")[0]
			testkit.Equal(t, fmt.Sprint(raised.Rule, " at ", raised.Value), "spo2 < 80 at 75")

			link.cut.Store(false)
			gateway.soma("rules", "remove", "/alice/finger", "spo2 < 80").ok(t)
			gateway.awaitRules("/alice", "sensor: spo2 < 90: in force")
			probe.read(85, 1)
			raised = gateway.awaitAlarms("raised delivered", "cleared delivered", "raised delivered")[2]
			testkit.Equal(t, fmt.Sprint(raised.Rule, " at ", raised.Value), "spo2 < 90 at 85")
		})
	}
}

func TestTheAPISetsRulesPausesAlarmsAndLogsWhoDidSo(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, gatewayFlags(t, "--http", "127.0.0.1:0")...)
	endpoint := gateway.dashboard() + "api/v1/"
	post := func(path, body string, want int, headers ...string) string {
		t.Helper()
		code, text := fetch(t, http.DefaultClient, endpoint+path, body, headers...)
		testkit.Equal(t, map[int]string{code: text}, map[int]string{want: text})
		return text
	}
	probe := gateway.oximeterAt(97, "/alice/finger")
	const rule = `{"prefix": "/*/finger", "rule": "spo2 < 88 priority high", "by": "day shift"}`
	post("rules/set", rule, http.StatusForbidden, "Sec-Fetch-Site", "cross-site")
	post("rules/set", "not JSON", http.StatusBadRequest)
	testkit.Contains(t, post("rules/set", `{"prefix": "/alice", "rule": "spo2 <"}`, http.StatusConflict), "bad rule")
	post("rules/set", rule, http.StatusOK)
	gateway.awaitRules("/alice", "desk: spo2 < 88 priority high: in force")
	testkit.Contains(t, getText(t, endpoint+"rules?prefix=/alice"), `"prefix":"/*/finger"`, `"set_by":"local (day shift)"`, `{"wearer":"/alice/finger","state":"in force"}`)

	probe.read(85, 1)
	name := gateway.awaitAlarms("raised delivered")[0].Name.String()
	post("alarms/pause", `{"name": "/alice", "for": "13h"}`, http.StatusConflict)
	post("alarms/pause", `{"name": "/alice", "for": "20m", "by": "night shift"}`, http.StatusOK)
	post("alarms/ack", `{"name": "`+name+`", "by": "night shift"}`, http.StatusOK)
	active := decode[nodecall.Alarms](t, getText(t, endpoint+"alarms?active=true"))
	testkit.Equal(t, []any{len(active.Alarms), len(active.Pauses), active.Alarms[0].Priority.String()}, []any{1, 1, "high"})
	post("alarms/pause", `{"name": "/alice", "for": "0s", "by": "night shift"}`, http.StatusOK)

	post("rules/remove", rule, http.StatusOK)
	gateway.awaitRules("/alice")
	testkit.Equal(t, gateway.awaitAlarms("raised acknowledged", "cleared acknowledged")[1].Note != "", true)
	var deeds []string
	for _, e := range decode[api.Deeds](t, getText(t, endpoint+"alarms/log?prefix=/alice")).Log {
		testkit.Equal(t, e.Via, "http 127.0.0.1")
		deeds = append(deeds, e.By+" "+e.Action)
	}
	testkit.Equal(t, deeds, []string{
		"local (day shift) set", "local (night shift) paused", "local (night shift) acknowledged", "local (night shift) resumed", "local (day shift) removed",
	})
}

func TestAWildcardStandsForAWholeComponentAndCoversEachWearer(t *testing.T) {
	t.Parallel()
	check := func(rule string) result {
		return finish(t, exec.Command(binary, "config", "check", writeFile(t, "soma.yaml", "alarm: ['"+rule+"']\n")))
	}
	testkit.Contains(t, check("/*/chest=spo2 < 90").ok(t), "/*/chest", "spo2 < 90")
	partial := check("/bed*=spo2 < 90")
	testkit.Equal(t, partial.code, 2)
	testkit.Contains(t, partial.stderr, "soma.yaml, line 1", "*")

	gateway := runNode(t, gatewayFlags(t, "--alarm", "/*/chest=spo2 < 90")...)
	for _, wearer := range []string{"/alice/wrist", "/alice/chest", "/bob/chest"} {
		gateway.oximeterAt(85, wearer)
	}
	var wearers []string
	for _, a := range gateway.awaitAlarms("raised delivered", "raised delivered") {
		wearers = append(wearers, a.Wearer.String())
	}
	slices.Sort(wearers)
	testkit.Equal(t, wearers, []string{"/alice/chest", "/bob/chest"})
}
