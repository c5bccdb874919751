package test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestANamedUserSeesAndAcknowledgesOnlyTheirOwnWearers(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--name", "/desk", "--role", "gateway", "--http", "127.0.0.1:0", "--state", t.TempDir(),
		"--http-users-file", filepath.Join(t.TempDir(), "users.json"), "--silence", "none")
	add := func(args ...string) string {
		return strings.TrimSpace(desk.soma(append([]string{"users", "add"}, args...)...).ok(t))
	}
	ann, ben := add("ann", "--may", "acknowledge", "--prefix", "/alice"), add("ben", "--prefix", "/")
	desk.oximeter("/alice").read(80, 1)
	desk.oximeter("/bob").read(80, 1)
	desk.awaitAlarms("raised delivered", "raised delivered")
	desk.soma("rules", "set", "/*", "spo2 > 101").ok(t)
	for _, path := range []string{"streams", "alarms", "rules", "export", "wearers", "wearers?format=csv"} {
		testkit.Eventually(t, path+" has /alice", func() bool {
			code, text := fetch(t, http.DefaultClient, desk.dashboard()+"api/v1/"+path, "", "Authorization", "Bearer "+ann)
			testkit.Equal(t, []any{code, strings.Contains(text, "bob")}, []any{http.StatusOK, false})
			return strings.Contains(text, "/alice")
		})
	}

	b := openBrowser(t, desk.dashboard(), phone)
	logIn := func(token string) {
		b.shows("#login", "token")
		b.do(chromedp.KeyEvent(token + kb.Enter))
	}
	logIn(ann)
	b.shows("#user", "ann may acknowledge /alice")
	b.press("/alice")
	b.shows(".rules", "spo2 > 101")
	b.shows("#connection", "running on /desk")
	b.shows(".chart", "80 to 97 %")
	testkit.Equal(t, ask[bool](b, "import('./live.js').then(({tables}) => JSON.stringify(Object.values(tables).map(t => [...t])).includes('bob'))"), false)
	testkit.Equal(t, b.has(".whole-node, .rule-form, .rules button"), false)
	b.press("Acknowledge: /alice")
	b.shows(".alarm", "Acknowledged by ann")
	testkit.Contains(t, desk.soma("alarms", "log").ok(t), "ann")

	desk.soma("users", "remove", "ann").ok(t)
	b.awaitsReload()
	logIn(ben)
	b.shows("#user", "ben may view all wearers")
	b.press("Network")
	b.shows("#map", "/bob")
	b.press("Alarms")
	b.shows(".alarm", "/bob")
	b.shows("#alarm-rights", "You may view alarms")
	testkit.Equal(t, b.has(".alarm button"), false)
}

// awaitsReload waits for the login of a page that has loaded afresh. The page cannot be asked while it loads.
func (b *browser) awaitsReload() {
	b.t.Helper()
	testkit.Eventually(b.t, "the page asks for a token again", func() bool {
		asks, err := chromedp.Run(b, chromedp.Evaluate[bool]("!document.querySelector('#login').hidden && !document.querySelector('.alarm')"))
		return err == nil && asks
	})
}
