package test

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestBooleansAndTextsRaiseAlarmsAndSurviveTheHistory(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--state", t.TempDir(), "--alarm", `/alice=pose == "prone"`)
	log := writeFile(t, "board.log", "I (100) app: fall=false pose=back\nI (200) app: fall=true pose=prone\n")
	desk.sense(log, "--prefix", "/alice", "--alarm", "fall")
	desk.awaitAlarms("raised delivered", "raised delivered")
	testkit.Contains(t, desk.soma("alarms").ok(t), " true ", " prone ")
	testkit.Contains(t, desk.soma("get", "/alice/fall", "--json").stdout, `"value":1`, `"text":"true"`)
	testkit.Contains(t, desk.soma("get", "/alice/pose", "--json").stdout, `"value":null`, `"text":"prone"`)
	testkit.Contains(t, desk.soma("watch", "/alice/pose", "--since", "1h", "--count", "2").ok(t), `"back"`, `"prone"`)

	// An import goes straight into blocks of history.
	night := writeFile(t, "night.csv", "time,fall,pose\n2026-01-01T00:00:00Z,false,back\n2026-01-01T00:00:01Z,true,\"left, curled\"\n")
	desk.soma("import", night, "--prefix", "/bob", "--signal", "fall", "--signal", "pose").ok(t)
	exported := desk.soma("export", "/bob").ok(t)
	testkit.Contains(t, exported, "/bob/fall,false,", "/bob/fall,true,", "/bob/pose,back,", `/bob/pose,"left, curled",`)
	for name, text := range map[string]string{"bob.csv": exported, "bob.json": desk.soma("export", "/bob", "--format", "senml").ok(t)} {
		again := desk.soma("import", writeFile(t, name, text), "--prefix", "/bob", "--json").ok(t)
		testkit.Contains(t, again, `"/bob/fall","unit":"","new":0,"already_there":2`, `"/bob/pose","unit":"","new":0,"already_there":2`)
	}
}
