package test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	media "github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/soma-ndn/soma/internal/testkit"
)

// screen is the size of a browser's window.
type screen struct{ width, height int64 }

var phone, wall = screen{390, 844}, screen{1920, 1080}

// browser is a tab of Chromium. The test fails at its end if the page has thrown an error, or has tried to load anything from elsewhere.
type browser struct {
	t testing.TB
	context.Context
}

func openBrowser(t testing.TB, url string, size screen) *browser {
	needs(t, "chromium")
	path, _ := exec.LookPath("chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("autoplay-policy", "document-user-activation-required"),
		chromedp.Flag("disable-gpu", true))
	allocated, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(release)
	return (&browser{t, allocated}).openTab(url, size)
}

func (b *browser) openTab(url string, size screen) *browser {
	ctx, shut := chromedp.NewContext(b.Context)
	tab := &browser{b.t, ctx}
	b.t.Cleanup(func() {
		defer shut()
		if b.t.Failed() {
			text, _ := chromedp.Run(tab, chromedp.Evaluate[string]("[document.body.innerText.slice(0, 5000), ...spied.errors].join('\\n')"))
			b.t.Logf("the page says:\n%s", text)
		} else {
			testkit.Equal(b.t, ask[[]string](tab, "spied.errors"), []string{})
		}
	})
	tab.do(call(page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: pageHelper(b.t, "spies.js")}))
	tab.do(call(media.SetLocaleOverride, media.SetLocaleOverrideParams{Locale: "en-US"}))
	tab.lookOn(size, "light")
	tab.do(chromedp.Navigate(url))
	return tab
}

// pageHelper reads a file under test/page.
func pageHelper(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join(testkit.Root(), "test", "page", name))
	if os.IsNotExist(err) {
		testkit.Missing(t, "needs 'npm ci' in test/page")
	}
	testkit.Check(t, err)
	return string(text)
}

func call[Params, Result any](command cdp.Command[Params, Result], params Params) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, command, params)
		return err
	})
}

// lookOn sets the window's size and its colour scheme. Nothing flashes, so that colours can be measured.
func (b *browser) lookOn(size screen, scheme string) {
	b.t.Helper()
	features := []*media.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"}}
	b.do(chromedp.EmulateViewport(size.width, size.height), call(media.SetEmulatedMedia, media.SetEmulatedMediaParams{Features: features}))
}

func (b *browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testkit.Check(b.t, chromedp.Do(b, actions...))
}

// ask evaluates an expression, and waits for it if it is a promise.
func ask[V any](b *browser, expression string) V {
	b.t.Helper()
	v, err := chromedp.Run(b, chromedp.Evaluate[V](expression, chromedp.EvalAwaitPromise))
	testkit.Check(b.t, err)
	return v
}

func (b *browser) holds(condition string) bool {
	b.t.Helper()
	return ask[bool](b, "Boolean("+condition+")")
}

func (b *browser) run(statements string) {
	b.t.Helper()
	ask[bool](b, "(async () => {"+statements+"; return true})()")
}

// awaits leaves the browser time for its own work between two looks.
func (b *browser) awaits(condition string) {
	b.t.Helper()
	testkit.Eventually(b.t, condition, func() bool {
		return b.holds(condition) || ask[bool](b, "new Promise(done => setTimeout(() => done(false), 100))")
	})
}

// displayed is an expression for the elements that match a selector, and are displayed.
func displayed(selector string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility())", selector)
}

// textsOf is an expression for the texts of those elements, with ordinary spaces.
func textsOf(selector string) string {
	return displayed(selector) + `.map(e => e.textContent.replaceAll('\u00a0', ' '))`
}

// shows waits until something that matches a selector is displayed, and has a text.
func (b *browser) shows(selector, text string) {
	b.t.Helper()
	b.awaits(fmt.Sprintf("%s.some(text => text.includes(%q))", textsOf(selector), text))
}

// lists waits until the texts of all that matches a selector are these, with a comma and a space between them.
func (b *browser) lists(selector, texts string) {
	b.t.Helper()
	b.awaits(fmt.Sprintf("%s.join(', ') === %q", textsOf(selector), texts))
}

func (b *browser) has(selector string) bool {
	b.t.Helper()
	return b.holds(displayed(selector) + ".length")
}

// tabTo presses Tab until the control with a label or a text has the focus.
func (b *browser) tabTo(label string) {
	b.t.Helper()
	hasFocus := fmt.Sprintf(`(e => e !== document.body && (e.ariaLabel ?? e.labels?.[0]?.textContent ?? e.textContent).replaceAll('\u00a0', ' ').trim().startsWith(%q))(document.activeElement)`, label)
	testkit.Eventually(b.t, "Tab reaches "+label, func() bool {
		if b.holds(hasFocus) {
			return true
		}
		b.do(chromedp.KeyEvent(kb.Tab))
		return false
	})
}

// press uses only the keyboard.
func (b *browser) press(label string) {
	b.t.Helper()
	b.tabTo(label)
	b.do(chromedp.KeyEvent(kb.Enter))
}

func (b *browser) visit(hash string) {
	b.t.Helper()
	b.run(fmt.Sprintf("location.hash = %q", hash))
}

// box is where an element is in the window.
type box struct{ X, Y, Width, Height float64 }

func (b *browser) boxOf(selector string) box {
	b.t.Helper()
	return ask[box](b, displayed(selector)+".map(e => e.getBoundingClientRect()).map(r => ({X: r.x, Y: r.y, Width: r.width, Height: r.height}))[0]")
}

// audit fails unless the view fits the window's width, and axe-core finds nothing serious in it.
func (b *browser) audit(what string) {
	b.t.Helper()
	if !b.holds("globalThis.axe") {
		ask[bool](b, pageHelper(b.t, "node_modules/axe-core/axe.min.js")+"; true")
	}
	findings := ask[[]string](b, `axe.run({resultTypes: ['violations'], preload: false}).then(({violations}) => violations
		.filter(v => v.impact === 'serious' || v.impact === 'critical').map(v => v.id + ': ' + v.nodes[0].html + ': ' + v.nodes[0].failureSummary))`)
	if len(findings) > 0 || !b.holds("document.documentElement.scrollWidth <= innerWidth") {
		b.t.Errorf("%s is %d pixels wide, and has the findings %q", what, ask[int](b, "document.documentElement.scrollWidth"), findings)
	}
}
