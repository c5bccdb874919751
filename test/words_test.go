package test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestBooleansAndTextsRaiseAlarmsAndCrossAnEncryptedMesh(t *testing.T) {
	t.Parallel()
	network := createNetwork(t)
	desk := runNode(t, network.enrol("/desk", "gateway"), "--name", "/desk", "--role", "gateway", "--state", t.TempDir(), "--alarm", `/alice=pose == "prone"`)
	hub := runNode(t, network.enrol("/hub", "node"), "--name", "/hub", "--role", "sensor", "--state", t.TempDir(), "--peer", desk.uri("udp4"))
	log := writeFile(t, "board.log", "I (100) app: fall=false pose=back\nI (200) app: fall=true pose=prone\n")
	hub.sense(log, network.enrol("/alice", "sensor"), "--prefix", "/alice", "--alarm", "fall")
	testkit.Eventually(t, "both rules have raised their alarms", func() bool {
		listed := desk.soma("alarms").ok(t)
		return strings.Contains(listed, " true ") && strings.Contains(listed, " prone ")
	})
	testkit.Eventually(t, "the gateway has the fall", func() bool { return strings.Contains(desk.soma("get", "/alice/fall").stdout, "true") })
	testkit.Contains(t, desk.soma("get", "/alice/fall", "--json").stdout, `"value":1`, `"text":"true"`)
	testkit.Contains(t, desk.soma("get", "/alice/pose", "--json").stdout, `"value":null`, `"text":"prone"`)
	testkit.Eventually(t, "the gateway has recorded the readings", func() bool {
		exported := desk.exported()
		return strings.Contains(exported, "/alice/fall,false,") && strings.Contains(exported, "/alice/pose,back,")
	})
	testkit.Contains(t, desk.soma("watch", "/alice/pose", "--since", "1h", "--count", "2").ok(t), `"back"`, `"prone"`)
}

func TestImportedBooleansAndTextsComeBackFromTheirBlocks(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--state", t.TempDir())
	night := writeFile(t, "night.csv", "time,fall,pose\n2026-01-01T00:00:00Z,false,back\n2026-01-01T00:00:01Z,true,\"left, curled\"\n")
	desk.soma("import", night, "--prefix", "/bob", "--signal", "fall", "--signal", "pose").ok(t)
	exported := desk.soma("export", "/bob").ok(t)
	testkit.Contains(t, exported, "/bob/fall,false,", "/bob/fall,true,", "/bob/pose,back,", `/bob/pose,"left, curled",`)
	for name, text := range map[string]string{"bob.csv": exported, "bob.json": desk.soma("export", "/bob", "--format", "senml").ok(t)} {
		again := desk.soma("import", writeFile(t, name, text), "--prefix", "/bob", "--json").ok(t)
		testkit.Contains(t, again, `"/bob/fall","unit":"","new":0,"already_there":2`, `"/bob/pose","unit":"","new":0,"already_there":2`)
	}
}

func TestErasingAnotherWearerLeavesASignalNamedAlarmWhole(t *testing.T) {
	t.Parallel()
	// The node's own alarms about /bob go in the stream /alice/alarm too.
	desk := runNode(t, "--name", "/alice", "--role", "gateway", "--state", t.TempDir(), "--alarm", "/bob=hr > 60", "--alarm", "/carol=hr > 60")
	const rows = "time [s],hr,alarm\n0,70,0\n0.1,71,1\n0.2,72,0\n0.3,73,1\n"
	for _, prefix := range []string{"/alice/pump", "/bob", "/carol"} {
		desk.sense(writeFile(t, "pump.csv", rows), "--prefix", prefix)
		desk.awaitHeld(prefix+"/alarm", 4)
	}
	desk.soma("import", writeFile(t, "earlier.csv", rows), "--prefix", "/alice", "--start", "2026-01-01T00:00:00Z").ok(t)
	samples := func() []string {
		return regexp.MustCompile(`(?m)^.*,/alice(/pump)?/alarm,[01],.*$`).FindAllString(desk.exported(), -1)
	}
	testkit.Eventually(t, "all is recorded", func() bool { return len(samples()) == 8 })
	before := samples()

	desk.soma("cs", "erase", "/bob").ok(t)
	testkit.Equal(t, samples(), before)
	desk.soma("wearers", "erase", "/carol", "--yes").ok(t)
	testkit.Eventually(t, "the wearer has gone", func() bool { return rowsOf(desk.exported(), "/carol") == 0 })
	testkit.Equal(t, samples(), before)
	testkit.Contains(t, desk.soma("get", "/alice/pump/alarm", "--json").stdout, `"value":1`)
}
