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
	b.shows("#login-error", "not the node's token")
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

	oximeter.read(80, 1)
	b.shows(".alarm.urgent", "/bob: spo2 < 90")
	testkit.Equal(t, b.holds("document.documentElement.scrollWidth <= innerWidth"), true)
	testkit.Eventually(t, "Tab reaches the button", func() bool {
		b.do(chromedp.KeyEvent(kb.Tab))
		return b.holds("document.activeElement.textContent === 'Acknowledge'")
	})
	b.do(chromedp.KeyEvent(kb.Enter))
	desk.awaitAlarms("raised acknowledged")
	b.shows("#alarm-summary", "No raised alarm")

	testkit.Check(t, desk.cmd.Process.Signal(syscall.SIGSTOP)) // so that requests hang, as on a dead network
	b.shows("#connection", "No connection")
	b.shows(hr, "NOT UPDATED")
	testkit.Equal(t, b.holds("document.querySelector('.live')"), false)
	testkit.Check(t, desk.cmd.Process.Signal(syscall.SIGCONT))
	b.shows(hr+".live", "live")
	testkit.Equal(t, b.holds("performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))"), true)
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
