package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/query"
)

func example(parts ...string) string {
	return filepath.Join(append([]string{testkit.Root(), "examples"}, parts...)...)
}

// addUser returns the token of a new user of the dashboard.
func (d *daemon) addUser(name, may, prefix string) string {
	return strings.TrimSpace(d.soma("users", "add", name, "--may", may, "--prefix", prefix).ok(d.t))
}

func python(t testing.TB, script, token, url string) *exec.Cmd {
	needs(t, "python3")
	cmd := exec.Command("python3", example("python", script), url)
	cmd.Env = append(os.Environ(), "SOMA_TOKEN="+token, "no_proxy=*")
	return cmd
}

func TestTenLinesOfPythonMissNoAlarmThroughRestartsOfTheGateway(t *testing.T) {
	t.Parallel()
	script, err := os.ReadFile(example("python", "follow.py"))
	testkit.Check(t, err)
	testkit.Equal(t, strings.Count(string(script), "\n") <= 10, true)
	testkit.Equal(t, blocks(readDoc(t, "reference/http.md"), "python"), []string{string(script)})

	network, state, address := createNetwork(t), t.TempDir(), freeAddress(t)
	flags := []string{
		network.enrol("/desk", "gateway", "--prefix", "/ward"), "--role", "gateway", "--state", state, "--alarm", "/ward=spo2 < 90",
		"--http", address, "--http-users-file", state + "/users.json",
	}
	desk := runNode(t, flags...)
	api := "http://" + address + "/api/v1/"
	board := desk.addUser("board", "publish", "/ward")
	upload := func(bed int) *process {
		cmd := python(t, "publish.py", board, fmt.Sprint(api, "readings?prefix=/ward/bed", bed))
		cmd.Stdin = strings.NewReader(`{"spo2": 85}` + "\n")
		return launch(t, cmd)
	}
	upload(0).await(`"stored": 1`)

	var printed testkit.Output
	cmd := python(t, "follow.py", desk.addUser("ann", "view", "/ward"), api+"events?prefix=/ward&only=alarms")
	cmd.Stdout = &printed
	follower := launch(t, cmd)
	raised := func() (wearers []string) {
		for line := range strings.Lines(printed.String()) {
			if a := decode[alarm.Report](t, line); a.Fault == "" {
				wearers = append(wearers, a.Wearer.String())
			}
		}
		return wearers
	}
	want := []string{"/ward/bed0"}
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		testkit.Eventually(t, "the alarms so far are printed", func() bool { return len(raised()) >= len(want) })
		// One alarm comes before the restart and one after it, while the follower cannot hear of either.
		testkit.Check(t, follower.cmd.Process.Signal(syscall.SIGSTOP))
		before, after := len(want), len(want)+1
		upload(before).await(`"stored": 1`)
		desk.awaitAlarmOf(fmt.Sprint("/ward/bed", before))
		desk.stop(signal)
		waiting := upload(after).await("refused")
		desk = runNode(t, flags...)
		waiting.await(`"stored": 1`)
		testkit.Check(t, follower.cmd.Process.Signal(syscall.SIGCONT))
		want = append(want, fmt.Sprint("/ward/bed", before), fmt.Sprint("/ward/bed", after))
	}
	testkit.Eventually(t, "every alarm is printed", func() bool { return len(raised()) >= len(want) })
	testkit.Equal(t, raised(), want)
}

func (d *daemon) awaitAlarmOf(wearer string) {
	testkit.Eventually(d.t, "there is an alarm of "+wearer, func() bool { return strings.Contains(d.soma("alarms", "--json").stdout, `"wearer":"`+wearer+`"`) })
}

func TestAnUploadAtAHubReachesTheGatewaysRulesAndItsWatch(t *testing.T) {
	t.Parallel()
	network, state := createNetwork(t), t.TempDir()
	desk := runNode(t, network.enrol("/desk", "gateway"), "--role", "gateway", "--alarm", "/ward=fall")
	hubKeys := network.enrol("/hub", "node", "--prefix", "/ward")
	hub := runNode(t, hubKeys, "--state", state, "--peer", desk.uri("udp4"), "--http", "127.0.0.1:0", "--http-users-file", state+"/users.json")
	var watched testkit.Output
	cmd := desk.command(binary, "watch", "/ward", "--since", "1h", "--wait", "5m", "--json")
	cmd.Stdout = &watched
	launch(t, cmd)

	post := func(wearer, body string) (int, string) {
		return fetch(t, http.DefaultClient, hub.dashboard()+"api/v1/readings?prefix="+wearer, body, "Authorization", "Bearer "+hub.addUser(wearer[len(wearer)-1:], "publish", wearer))
	}
	code, text := post("/elsewhere/a", "hr=70")
	testkit.Equal(t, code, http.StatusConflict)
	testkit.Contains(t, text, "outside the prefixes")
	code, _ = post("/ward/b", `{"fall": true}`)
	testkit.Equal(t, code, http.StatusOK)
	desk.awaitAlarmOf("/ward/b")
	testkit.Contains(t, hub.soma("publish", "/ward/c/weight", "71.4", "kg", hubKeys).ok(t), "stored 71.4 kg")
	testkit.Eventually(t, "the watch has both streams", func() bool { return strings.Count(watched.String(), "\n") == 2 })
	values := map[string]string{}
	for line := range strings.Lines(watched.String()) {
		a := decode[query.Answer](t, line)
		values[a.Stream().String()] = a.Quantity()
	}
	testkit.Equal(t, values, map[string]string{"/ward/b/fall": "true", "/ward/c/weight": "71.4 kg"})
}

func TestThePageOfAListedOriginFollowsAWard(t *testing.T) {
	t.Parallel()
	site := httptest.NewServer(http.FileServer(http.Dir(example("browser"))))
	defer site.Close()
	state := t.TempDir()
	desk := runNode(t, "--role", "gateway", "--state", state, "--alarm", "/ward=spo2 < 90",
		"--http", "127.0.0.1:0", "--http-users-file", state+"/users.json", "--http-origin", site.URL)
	b := openBrowser(t, site.URL, phone)
	b.shows("button", "Follow")
	fill := fmt.Sprintf(`{ const f = document.querySelector("form"); f.elements.node.value = %q; f.elements.token.value = %q; f.requestSubmit() }`,
		desk.dashboard(), desk.addUser("ann", "view", "/ward"))
	testkit.Eventually(t, "the page's script has run", func() bool { return b.holds(`document.querySelector("form").onsubmit`) })
	testkit.Equal(t, b.holds("(() => { "+fill+"; return true })()"), true)
	b.shows("#state", "Following")

	// A request with a token and JSON takes a preflight.
	upload := fmt.Sprintf(`fetch(%q, {method: "POST", headers: {Authorization: "Bearer %s", "Content-Type": "application/json"}, body: '{"spo2": 85, "note": "<b>hi"}'})`,
		desk.dashboard()+"api/v1/readings", desk.addUser("phone", "publish", "/ward/bed1"))
	testkit.Equal(t, b.holds(upload), true)
	b.shows("#readings li", "/ward/bed1/spo2: 85")
	b.shows("#readings li", "<b>hi")
	b.shows("#alarms li", "spo2 < 90: active")
	desk.stop(syscall.SIGTERM)
	b.shows("#state", "NOT UPDATED")
}
