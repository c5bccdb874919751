package test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/soma-ndn/soma/internal/testkit"
)

type browser struct {
	t *testing.T
	context.Context
}

func openBrowser(t *testing.T, url string, width, height int64) *browser {
	needs(t, "chromium")
	path, _ := exec.LookPath("chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocated, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	ctx, shut := chromedp.NewContext(allocated)
	t.Cleanup(func() { shut(); release() })
	b := &browser{t, ctx}
	b.do(chromedp.EmulateViewport(width, height), chromedp.Navigate(url))
	return b
}

func (b *browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.Check(b.t, chromedp.Do(b, actions...))
}

func (b *browser) holds(condition string) bool {
	b.t.Helper()
	holds, err := chromedp.Run(b, chromedp.Evaluate[bool]("Boolean("+condition+")"))
	testkit.Check(b.t, err)
	return holds
}

// shows waits until something that matches a selector is displayed, and has a text.
func (b *browser) shows(selector, text string) {
	b.t.Helper()
	condition := fmt.Sprintf("[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.textContent.includes(%q))", selector, text)
	testkit.Eventually(b.t, fmt.Sprintf("%s shows %q", selector, text), func() bool { return b.holds(condition) })
}

// press tabs to the control that has a label, and presses Enter.
func (b *browser) press(label string) {
	b.t.Helper()
	hasFocus := fmt.Sprintf("document.activeElement.ariaLabel === %q", label)
	testkit.Eventually(b.t, "Tab reaches "+label, func() bool {
		if b.holds(hasFocus) {
			return true
		}
		b.do(chromedp.KeyEvent(kb.Tab))
		return false
	})
	b.do(chromedp.KeyEvent(kb.Enter))
}

func (b *browser) awaits(condition string) {
	b.t.Helper()
	testkit.Eventually(b.t, condition, func() bool { return b.holds(condition) })
}

func TestTheDashboardFollowsACutAndAnAlarmOnAPhoneByKeyboard(t *testing.T) {
	t.Parallel()
	const markup, hr = `<img src=x onerror=document.title='taken'>`, `[data-stream="/alice/chest/hr"]`
	settings := []string{"--name", "/desk", "--role", "gateway", "--http", freeAddress(t), "--http-token-file", writeFile(t, "token", secret), "--state", t.TempDir()}
	desk := runNode(t, settings...)
	uplink := cableTo(t, desk)
	hub := runNode(t, "--name", "/hub", "--peer", uplink.uri, "--listen", "tcp4://127.0.0.1:0")
	bed := runNode(t, "--name", "/bed", "--role", "sensor", "--peer", hub.uri("tcp4"), "--battery", writeFile(t, "battery", "9"))
	bed.sense("synth://body", "--prefix", "/alice/chest", "--signal", "hr")
	desk.sense(writeFile(t, "evil.csv", "time (s),x (<b>unit</b>)\n0,1\n"), "--prefix", "/"+strings.ReplaceAll(markup, "=", "%3D"))
	oximeter := desk.oximeter("/bob")

	b := openBrowser(t, desk.dashboard(), 360, 740)
	b.shows("#login", "token")
	b.do(chromedp.KeyEvent("not the token" + kb.Enter))
	b.shows("#login-error", "does not know that token")
	b.do(chromedp.KeyEvent(secret + kb.Enter))
	b.shows(hr+".live", "live")
	b.shows("h3", markup)
	b.shows(".unit", "<b>unit</b>")
	b.shows("#ranking td", markup)
	b.shows("#map .low", "linked to /hub")
	testkit.Equal(t, b.holds("document.querySelector('main img, main b') || document.title.includes('taken')"), false)

	uplink.cut.Store(true)
	b.shows(hr+":not(.live)", "STALE")
	b.shows("#map .caption", "Cut off: 2 nodes")
	uplink.cut.Store(false)
	b.shows(hr+".live", "live")

	b.shows(".alarm.technical.active", "/bed: the battery is low")
	oximeter.read(80, 1)
	b.shows(".alarm.urgent", "/bob: spo2 < 90")
	testkit.Equal(t, b.holds("document.documentElement.scrollWidth <= innerWidth"), true)
	b.press("Acknowledge: /bob: spo2 < 90")
	b.shows(".alarm.active:not(.urgent)", "acknowledged by token")
	b.press("Pause 20 min: /bob: spo2 < 90")
	b.shows(".alarm", "paused until")
	b.press("Resume: /bob: spo2 < 90")
	b.awaits("!document.querySelector('#alarms').textContent.includes('aused until')")

	testkit.Check(t, desk.cmd.Process.Signal(syscall.SIGSTOP)) // so that requests hang, as on a dead network
	b.shows("#connection", "No connection")
	b.shows(hr, "NOT UPDATED")
	testkit.Equal(t, b.holds("document.querySelector('.live')"), false)
	testkit.Check(t, desk.cmd.Process.Signal(syscall.SIGCONT))
	b.shows(hr+".live", "live")
	testkit.Equal(t, b.holds("performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))"), true)
}

func TestTheDashboardShowsAnEpisodeForAsLongAsItGoesOn(t *testing.T) {
	t.Parallel()
	const markup = "<b>night shift</b>"
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--http", "127.0.0.1:0", "--state", t.TempDir(), "--silence", "none")
	alice, bob := desk.oximeter("/alice"), desk.oximeter("/bob", "--alarm", "spo2 < 70 priority high")
	b := openBrowser(t, desk.dashboard(), 1200, 800)
	b.shows("#alarm-summary", "No active alarm, none to acknowledge.")
	rowsAre := func(want string) {
		t.Helper()
		b.awaits(fmt.Sprintf("[...document.querySelectorAll('.alarm .what strong')].map(e => e.textContent).join() === %q", want))
	}

	alice.read(80, 1)
	b.shows(".alarm", "raised at 80\u00a0%")
	desk.soma("alarms", "ack", desk.awaitAlarms("raised delivered")[0].Name.String(), "--by", markup)
	b.shows(".alarm.active", "acknowledged by "+markup)
	b.shows(".wearer.urgent", "/alice")
	testkit.Equal(t, b.holds("document.querySelector('main b')"), false)

	bob.read(60, 1)
	rowsAre("/bob: spo2 < 70 priority high,/bob: spo2 < 90,/alice: spo2 < 90")
	bob.read(97, 1)
	rowsAre("/alice: spo2 < 90,/bob: spo2 < 70 priority high,/bob: spo2 < 90")
	b.shows("#alarm-summary", "1 active alarm, 2 to acknowledge.")

	desk.soma("alarms", "pause", "/alice", "--for", "1h")
	b.shows(".alarm", "paused until")
	b.press("Resume: /alice: every alarm")
	b.awaits("!document.querySelector('#pause-list li')")

	alice.read(97, 1)
	rowsAre("/bob: spo2 < 70 priority high,/bob: spo2 < 90")
	b.awaits("document.querySelectorAll('.wearer.urgent').length === 1")
	b.do(chromedp.Click("#show-seen"))
	rowsAre("/bob: spo2 < 70 priority high,/bob: spo2 < 90,/alice: spo2 < 90")
}

func TestTheDashboardSaysWhichRulesAreInForce(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--role", "gateway", "--http", "127.0.0.1:0", "--state", t.TempDir())
	desk.sense("synth://body", "--prefix", "/alice", "--signal", "hr")
	for _, rule := range []string{"/alice=hr > 200", "/alice=glucose < 70", "/bob=hr > 190"} {
		desk.soma("rules", "set", rule)
	}
	b := openBrowser(t, desk.dashboard(), 360, 740)
	b.shows(`[data-state="in force"]`, "/alice: hr > 200")
	b.shows(`[data-state="pending"]`, "/bob: hr > 190")
	b.shows(`[data-state="refused"]:first-child`, "lacks a signal")
	testkit.Equal(t, b.holds("document.documentElement.scrollWidth <= innerWidth"), true)
}

func TestTheDashboardWarnsThatAlarmsCannotLeave(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--listen", "tcp4://127.0.0.1:0")
	hub := runNode(t, "--name", "/hub", "--http", "127.0.0.1:0", "--route", "/="+desk.uri("tcp4"), "--alarm", "/alice=hr > 200")
	openBrowser(t, hub.dashboard(), 1200, 800).shows("#trouble", "alarms cannot leave this node")
}

func TestTheDashboardNeverCallsALowerBoundLive(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--role", "gateway", "--http", "127.0.0.1:0")
	b := openBrowser(t, desk.dashboard(), 1200, 800)
	b.shows("#wearer-summary", "No readings")
	answerWithNoAge(t, desk, "/carol/hr/v=1/seq=0", "72")
	b.shows(".tile:not(.live)", "at least")
}

func TestTheDemoServesItsDashboard(t *testing.T) {
	t.Parallel()
	demo := launch(t, exec.Command(binary, "demo", "--http", "127.0.0.1:0"))
	url := demo.dashboard()
	testkit.Contains(t, getText(t, url), "<title>soma</title>")
	testkit.Eventually(t, "the wrist is listed", func() bool { return strings.Contains(getText(t, url+"api/v1/streams"), "/alice/wrist/hr") })
	testkit.Equal(t, demo.stop(syscall.SIGINT), 0)
}
