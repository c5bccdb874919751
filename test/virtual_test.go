package test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// The helpers here run whole nodes, shims and clients in virtual time. There the
// clock reads the year 2000, so a shim takes it for unset, and epochs start at 1.

var (
	quiet = slog.New(slog.DiscardHandler)
	hr    = ndn.MustName("/alice/hr")
)

func virtually(t *testing.T, test func(t *testing.T)) { t.Helper(); synctest.Test(t, test) }

// host is a place where a node runs, and may restart.
type host struct {
	t         *testing.T
	capacity  int64
	freshness time.Duration // of the shims that start here
	retain    time.Duration // of the node's history, from its next start
	current   atomic.Pointer[node.Node]
}

func newHost(t *testing.T, capacity int64) *host {
	h := &host{t: t, capacity: capacity}
	h.start()
	t.Cleanup(h.stop)
	return h
}

func (h *host) start() {
	cfg := config.Default()
	cfg.Name, cfg.Capacity = ndn.MustName("/node"), &cs.Capacity{Amount: h.capacity}
	cfg.Retain = h.retain
	n, err := node.New(cfg, quiet)
	testkit.Check(h.t, err)
	h.current.Store(n)
}

func (h *host) stop() { h.current.Load().Close() }

// retainOnly restarts the node, to have it delete history at an age.
func (h *host) retainOnly(age time.Duration) {
	h.stop()
	h.retain = age
	h.start()
}

func (h *host) options() client.Options {
	return client.Options{Dial: func(ctx context.Context) (net.Conn, error) { return h.current.Load().Dial(ctx) }}
}

func (h *host) client() *client.Client {
	c, err := client.Dial(h.t.Context(), h.options())
	testkit.Check(h.t, err)
	h.t.Cleanup(func() { _ = c.Close() })
	return c
}

// linkTo routes everything to another host. While lose returns true, frames are lost.
func (h *host) linkTo(upstream *host, lose func() bool) {
	near, nearAir := net.Pipe()
	far, farAir := net.Pipe()
	carry := func(from, to net.Conn) {
		defer to.Close()
		for scanner := tlv.NewScanner(from, ndn.MaxFrameSize); ; {
			frames, err := scanner.Next()
			if err != nil {
				return
			}
			for _, frame := range frames {
				if !lose() {
					_, _ = to.Write(frame)
				}
			}
		}
	}
	go carry(nearAir, farAir)
	go carry(farAir, nearAir)
	testkit.Check(h.t, h.current.Load().Attach(near, face.Spec{}, ndn.Name{}))
	testkit.Check(h.t, upstream.current.Load().Attach(far, face.Spec{}))
}

// counting is a recording whose hr is first, first+1 and so on, a second apart.
func counting(t *testing.T, first, rows int) source.Source {
	text := "hr\n"
	for n := range rows {
		text += fmt.Sprintln(first + n)
	}
	src, err := source.Open("-", source.Options{Stdin: strings.NewReader(text), Period: time.Second})
	testkit.Check(t, err)
	return src
}

// sense starts a shim under /alice. The function that it returns stops the shim, and gives its error.
func (h *host) sense(src source.Source, state string) (stop func() error) {
	ctx, cancel := context.WithCancel(h.t.Context())
	result := make(chan error, 1)
	go func() {
		result <- shim.Run(ctx, src, shim.Config{Prefix: ndn.MustName("/alice"), State: state, Freshness: h.freshness, Client: h.options(), Log: quiet})
	}()
	stop = sync.OnceValue(func() error { cancel(); return <-result })
	h.t.Cleanup(func() { _ = stop() })
	synctest.Wait()
	return stop
}

// publishPlainly is one run of a program that makes no blocks, and names no earlier run. The node only stores its readings of hr.
func (h *host) publishPlainly(epoch uint64, values ...float64) {
	synctest.Wait() // The node must have seen the last run end, or it refuses this one as a second producer.
	c := h.client()
	defer c.Close()
	claim, err := client.Call[nodecall.Claim](h.t.Context(), c, nodecall.VerbAnnounce, nodecall.Announcement{Stream: hr, Owner: fmt.Sprint(epoch), Epoch: epoch})
	testkit.Check(h.t, err)
	testkit.Equal(h.t, claim.Taken, false)
	testkit.Check(h.t, c.Serve(h.t.Context(), hr, func(r *client.Request) { r.Refuse(ndn.NackNoRoute) }))
	for seq, value := range values {
		d := ndn.Data{Name: reading.Position{Epoch: epoch, Seq: uint64(seq)}.In(hr), MetaInfo: ndn.MetaInfo{Freshness: time.Second}}
		d.Content, err = (&reading.Reading{Samples: []reading.Sample{{Value: value}}}).Encode()
		testkit.Check(h.t, err)
		c.PushAged(d.Append(nil), ndn.Trail{})
		pass(1)
	}
}

func get(t *testing.T, c *client.Client) query.Answer {
	t.Helper()
	answer, err := query.Get(t.Context(), c, hr)
	testkit.Check(t, err)
	return answer
}

// watcher records a watch: each value, each gap, and the notices.
type watcher struct {
	mu      sync.Mutex
	events  []string
	notices []string
}

func watch(t *testing.T, c *client.Client, options query.WatchOptions) *watcher {
	w := new(watcher)
	add := func(to *[]string, text string) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		*to = append(*to, text)
		return nil
	}
	options.Timeout = 10 * time.Second
	options.Reading = func(a query.Answer) error { return add(&w.events, a.Quantity()) }
	options.Gap = func(g query.Gap) error { return add(&w.events, fmt.Sprintf("gap:%d-%d", g.From, g.To)) }
	options.Notice = func(text string) { _ = add(&w.notices, text) }
	go func() { _ = query.Watch(t.Context(), c, hr, options) }()
	synctest.Wait()
	return w
}

func (w *watcher) want(t *testing.T, parts ...string) {
	t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	testkit.Equal(t, strings.Join(w.events, " "), strings.Join(parts, " "))
}

// span writes the numbers from first to last.
func span(first, last int) string {
	var numbers []string
	for n := first; n <= last; n++ {
		numbers = append(numbers, fmt.Sprint(n))
	}
	return strings.Join(numbers, " ")
}

func pass(seconds float64) { time.Sleep(time.Duration(seconds * float64(time.Second))) }
