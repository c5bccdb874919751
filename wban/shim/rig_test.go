package shim_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	hr    = ndn.MustName("/alice/hr")
)

// rig is a place where shims under /alice meet a real node, in virtual time. The clock
// there reads the year 2000, which a shim takes for unset, so epochs start at 1.
type rig struct {
	t    *testing.T
	node atomic.Pointer[node.Node] // nil while the node is away
}

func withRig(t *testing.T, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		t.Cleanup(r.stopNode)
		test(r)
	})
}

// startNode starts the shims' node. It has no disk, unless a change gives it one.
func (r *rig) startNode(changes ...func(*config.Config)) {
	r.node.Store(r.newNode("/node", changes...))
}

func (r *rig) newNode(name string, changes ...func(*config.Config)) *node.Node {
	cfg := config.Default()
	cfg.Name = ndn.MustName(name)
	for _, change := range changes {
		change(&cfg)
	}
	n, err := node.New(cfg, quiet)
	testkit.Check(r.t, err)
	return n
}

func savingTo(state string) func(*config.Config) {
	return func(cfg *config.Config) { cfg.State = state }
}

func (r *rig) stopNode() {
	if n := r.node.Swap(nil); n != nil {
		n.Close()
	}
}

func (r *rig) dial(ctx context.Context) (net.Conn, error) {
	if n := r.node.Load(); n != nil {
		return n.Dial(ctx)
	}
	return nil, errors.New("the node is away")
}

func (r *rig) config(state string, rules ...string) shim.Config {
	c := shim.Config{Prefix: ndn.MustName("/alice"), State: state, Client: client.Options{Dial: r.dial}, Log: quiet}
	for _, text := range rules {
		rule, err := alarm.ParseRule(text)
		testkit.Check(r.t, err)
		c.Rules = append(c.Rules, rule)
	}
	return c
}

// run starts a shim. The function that it returns stops the shim, which must not have failed.
func (r *rig) run(src source.Source, config shim.Config) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	result := make(chan error, 1)
	go func() { result <- shim.Run(ctx, src, config) }()
	stop = sync.OnceFunc(func() {
		cancel()
		testkit.Check(r.t, <-result)
	})
	r.t.Cleanup(stop)
	synctest.Wait()
	return stop
}

func (r *rig) client() *client.Client {
	c, err := client.Dial(r.t.Context(), client.Options{Dial: r.dial})
	testkit.Check(r.t, err)
	r.t.Cleanup(func() { _ = c.Close() })
	return c
}

// seen is a reading as a reader sees it. Its age is in whole seconds.
type seen struct {
	Epoch, Seq uint64
	Value, Age float64
}

func (r *rig) get(name ndn.Name) seen {
	r.t.Helper()
	answer, err := query.Get(r.t.Context(), r.client(), name)
	testkit.Check(r.t, err)
	return seen{*answer.Epoch, *answer.Seq, *answer.Value, math.Floor(answer.Age)}
}

// alarms returns the rules of the alarms that the node holds, but for faults.
func (r *rig) alarms() (rules []string) {
	held, err := client.Call[nodecall.Alarms](r.t.Context(), r.client(), nodecall.VerbAlarms, struct{}{})
	testkit.Check(r.t, err)
	for _, report := range held.Alarms {
		if report.Fault == "" {
			rules = append(rules, report.Rule)
		}
	}
	return rules
}

// recording is a source of one signal.
type recording struct {
	signal  source.Signal
	samples []source.Sample
	live    bool
}

// every returns a recording of hr, with its values a period apart.
func every(period time.Duration, values ...float64) *recording {
	r := &recording{signal: source.Signal{Name: "hr", Period: period}}
	for i, value := range values {
		r.samples = append(r.samples, source.Sample{At: time.Duration(i) * period, Value: value})
	}
	return r
}

func (r *recording) Signals() []source.Signal { return []source.Signal{r.signal} }
func (r *recording) Live() bool               { return r.live }
func (*recording) Notes() []string            { return nil }
func (*recording) Close() error               { return nil }

func (r *recording) Next() (source.Sample, error) {
	if len(r.samples) == 0 {
		return source.Sample{}, io.EOF
	}
	sample := r.samples[0]
	r.samples = r.samples[1:]
	return sample, nil
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}
