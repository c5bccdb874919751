package node

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

var hr = ndn.MustName("/alice/hr")

// configure returns the configuration that flags give, each as key=value. It names
// no default path, so a node that is run with it touches only the test's own files.
func configure(t *testing.T, flags ...string) config.Config {
	t.Helper()
	cfg := config.Default()
	settings := config.Settings()
	for _, flag := range append([]string{"name=/hub", "battery=none", "socket=" + testkit.SocketDir(t) + "/s"}, flags...) {
		key, value, _ := strings.Cut(flag, "=")
		at := slices.IndexFunc(settings, func(s config.Setting) bool { return s.Key == key })
		testkit.Check(t, settings[at].Set(&cfg, value))
	}
	return cfg
}

// start returns a node that listens until the test ends.
func start(t *testing.T, cfg config.Config) *Node {
	t.Helper()
	n, err := New(cfg, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	t.Cleanup(n.Close)
	testkit.Check(t, n.Listen(t.Context()))
	return n
}

func status(t *testing.T, n *Node) api.Status {
	t.Helper()
	s, err := n.API().Status(t.Context())
	testkit.Check(t, err)
	return s
}

// connect returns a client of the node's Unix socket.
func connect(t *testing.T, n *Node) *client.Client {
	t.Helper()
	c, err := client.Dial(t.Context(), client.Options{Transport: n.config.Socket})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// sense starts a sensor whose hr is always 72, and returns once the stream can be reached.
func sense(t *testing.T, n *Node, cfg shim.Config) {
	t.Helper()
	src, err := source.Open("-", source.Options{Stdin: strings.NewReader("hr\n" + strings.Repeat("72\n", 600)), Period: 100 * time.Millisecond})
	testkit.Check(t, err)
	ready := make(chan struct{})
	cfg.Prefix = ndn.MustName("/alice")
	cfg.Client = client.Options{Dial: n.Dial}
	cfg.Log = slog.New(slog.DiscardHandler)
	cfg.Ready = func() { close(ready) }
	ended := make(chan error, 1)
	go func() {
		ended <- shim.Run(t.Context(), src, cfg)
		close(ended)
	}()
	t.Cleanup(func() { <-ended }) //nolint:errcheck // The sensor ends only because the test has.
	select {
	case <-ready:
	case err := <-ended:
		t.Fatal("the sensor has ended:", err)
	}
}

func awaitReading(t *testing.T, c *client.Client) {
	t.Helper()
	testkit.Eventually(t, "the reading arrives", func() bool {
		a, err := query.Get(t.Context(), c, hr)
		return err == nil && a.Quantity() == "72"
	})
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestAReadingReachesAPeerOverEachTransport(t *testing.T) {
	for _, scheme := range []string{"udp4", "tcp4", "ws"} {
		t.Run(scheme, func(t *testing.T) {
			far := start(t, configure(t, "name=/far", "listen="+scheme+"://127.0.0.1:0"))
			sense(t, far, shim.Config{})
			near := start(t, configure(t, "peer="+status(t, far).Listen[0]))
			awaitReading(t, connect(t, near))
		})
	}
}

func TestACommandMakesAFaceOnlyOnce(t *testing.T) {
	far := start(t, configure(t, "name=/far", "listen=tcp4://127.0.0.1:0"))
	c := connect(t, start(t, configure(t)))
	create := nfd.Parameters{URI: &status(t, far).Listen[0]}
	made, err := admin.Command(t.Context(), c, "faces/create", create)
	testkit.Check(t, err)
	testkit.Equal(t, made.URI, create.URI)
	_, err = admin.Command(t.Context(), c, "faces/create", create)
	testkit.Fails(t, err, "exists")
}

var allHistory = nodecall.HistoryRequest{Query: history.Query{To: history.NoTime, Opening: true}}

// hasReadings reports whether a page has readings of hr, and of no other stream.
func hasReadings(page history.Page) bool {
	return len(page.Streams) == 1 && page.Streams[0].Name.Equal(hr) && len(page.Streams[0].Items) > 0
}

func TestTheAPIHasTheHistoryOfAnOnDemandSensorThatNobodyHasAsked(t *testing.T) {
	n := start(t, configure(t))
	sense(t, n, shim.Config{OnDemand: true})
	testkit.Eventually(t, "a reading is recorded", func() bool {
		page, err := n.API().History(t.Context(), allHistory)
		testkit.Check(t, err)
		return hasReadings(page)
	})
}

func TestTheAPIMakesNoFaceAndSendsNoInterest(t *testing.T) {
	n := start(t, configure(t, "http=127.0.0.1:0"))
	testkit.Equal(t, fetchStatus(t, n, ""), http.StatusOK)
	s := status(t, n)
	testkit.Equal(t, s.Faces, 0)
	testkit.Equal(t, s.Packets.InInterests, 0)
}

func TestTheAPIGivesUpOnANodeThatHangsOrHasClosed(t *testing.T) {
	n := start(t, configure(t))
	n.withLock(func(mono.Time) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := n.API().Status(ctx)
		testkit.Equal(t, err, context.Canceled)
	})
	n.Close()
	_, err := n.API().Status(t.Context())
	testkit.Equal(t, err, client.ErrNoAnswer)
}

func TestWhatAStoppedNodeRecordedCanBeInspected(t *testing.T) {
	state := t.TempDir()
	n := start(t, configure(t, "state="+state, "record=/alice"))
	sense(t, n, shim.Config{})
	awaitReading(t, connect(t, n))
	_, err := Inspect(state, "")
	testkit.Equal(t, errors.Is(err, boltfile.ErrInUse), true)
	n.Stop()

	stopped, err := Inspect(state, "")
	testkit.Check(t, err)
	defer stopped.Close()
	page, err := stopped.API().History(t.Context(), allHistory)
	testkit.Check(t, err)
	testkit.Equal(t, hasReadings(page), true)
}

func TestTheOnAlarmCommandGetsTheAlarmAsJSON(t *testing.T) {
	out := filepath.Join(t.TempDir(), "alarms")
	n := start(t, configure(t, "on-alarm=cat >> '"+out+"'"))
	rule, err := alarm.ParseRule("hr > 70")
	testkit.Check(t, err)
	sense(t, n, shim.Config{Rules: []*alarm.Rule{rule}})
	testkit.Eventually(t, "the command has run", func() bool {
		text, _ := os.ReadFile(out)
		return strings.Contains(string(text), `"rule":"hr > 70","event":"raised"`)
	})
}

func TestATraceHasEachRequestByTheTimeTheNodeCloses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.csv")
	n := start(t, configure(t, "trace="+path))
	sense(t, n, shim.Config{})
	awaitReading(t, connect(t, n))
	n.Close()
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	testkit.Contains(t, string(text), traceHeader, ",/alice/hr,")
}

func TestCheckFilesReportsEveryBadFile(t *testing.T) {
	testkit.Check(t, CheckFiles(configure(t, "state="+t.TempDir(), "battery="+writeFile(t, "80\n"))))
	err := CheckFiles(configure(t,
		"battery="+writeFile(t, "full"), "trace="+writeFile(t, "a shopping list"), "http=127.0.0.1:0", "http-token-file="+writeFile(t, "short"),
	))
	testkit.Fails(t, err, "not a percentage", "is not a trace", "16 or more")
}
