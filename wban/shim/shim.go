// Package shim turns a source's samples into named, signed readings, and serves
// them through a forwarder.
package shim

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/internal/vault"
	"github.com/soma-ndn/soma/internal/wban/pace"
	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/source"
)

// Config describes a shim.
type Config struct {
	// Prefix is where the streams go: <Prefix>/<signal>.
	Prefix ndn.Name
	// Speed divides the source's time. Zero means 1, as does any value for a device.
	Speed float64
	// Freshness is in real time. Zero means a little more than the period.
	Freshness time.Duration
	// SensingDelay is what taking a reading costs, which makes stores keep it longer.
	SensingDelay time.Duration
	// OnDemand marks the streams as wanted only on request. They are periodic otherwise.
	OnDemand bool
	// Rules raise alarms, on <Prefix>/alarm. Their times are the source's.
	Rules []*alarm.Rule
	// Needs, by signal, are kept whether or not a node asks. They must be of the method drift.
	Needs map[string]need.Need
	// State, if not empty, is a folder in which epochs and alarms outlast the shim and its node.
	State  string
	Client client.Options
	Log    *slog.Logger
	// Ready, if set, is called once the streams can be reached.
	Ready func()
}

// ErrTaken means that a stream already has a live producer on this node.
var ErrTaken = errors.New("another producer is publishing it; stop that one, or choose another --prefix")

// SourceError is a fault in the source that showed only while it was being published.
type SourceError struct{ error }

// Unwrap returns the source's own error.
func (e SourceError) Unwrap() error { return e.error }

type shim struct {
	Config
	client *client.Client
	vault  *vault.Vault // nil unless the state is encrypted
	owner  string
	source source.Source
	live   bool
	style  publisher.Style
	fail   context.CancelCauseFunc

	monitor  *alarm.Monitor // nil with no rules
	tempo    tempo
	bySignal []*stream // by the source's index
	paced    []*stream // those that have ever withheld a sample
	workers  sync.WaitGroup
	awayFor  atomic.Pointer[string] // the reason last logged, while the node is away

	mu      sync.Mutex
	streams []*stream // the signals', and that of alarms
	outbox  outbox
	foreign bool // the forwarder is not soma
}

// stream is one signal. The shim's lock guards its publisher and its pacer.
type stream struct {
	name      ndn.Name
	publisher *publisher.Publisher
	pacer     *publisher.Pacer
	memory    memory
	block     publisher.Block
	due       time.Time // of the block's last sample, in real time
	unclaimed bool      // it began while the node was away
}

// Run publishes until ctx ends, and then returns nil. After the source's end it
// goes on serving what it has.
func Run(ctx context.Context, src source.Source, config Config) error {
	s := &shim{Config: config, source: src, owner: rand.Text()}
	s.Speed, s.outbox.wake = cmp.Or(s.Speed, 1), make(chan struct{}, 1)
	if _, isDevice := src.(source.Device); isDevice {
		s.Speed = 1
	}
	s.style = publisher.Style{Speed: s.Speed, Freshness: s.Freshness, SensingDelay: s.SensingDelay, OnDemand: s.OnDemand}
	if err := publisher.Needs(s.Needs).CheckSource(src, s.style); err != nil {
		return err
	}
	if err := s.openState(); err != nil {
		return err
	}
	awaited := Awaited(s.Rules, src)
	known := src.Signals()
	signals, err := s.withAlarms(known, awaited)
	if err != nil {
		return err
	}
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s.fail = fail
	s.live = src.Live()
	var samples <-chan delivery
	if s.live { // its samples age while the node is being reached
		samples = s.read(running, src)
	}
	options := config.Client
	options.OnReconnect = s.rejoin
	options.OnDisconnect = s.onDisconnect
	s.mu.Lock() // a reconnection must not begin before the client is stored
	s.client, err = client.Dial(running, options)
	s.mu.Unlock()
	if err == nil {
		if err = s.start(running, signals); err == nil {
			s.bySignal = slices.Clone(s.streams[:len(known)])
			s.workers.Go(func() { s.deliver(running) })
			if !s.live {
				samples = s.read(running, src)
			}
			err = s.play(running, samples)
		}
		fail(nil)
		s.workers.Wait()
		_ = s.client.Close()
	}
	if ctx.Err() != nil {
		err = nil
	}
	return errors.Join(err, s.remember())
}

// withAlarms checks the rules, and adds their stream to the signals.
func (s *shim) withAlarms(signals, awaited []source.Signal) ([]source.Signal, error) {
	if err := s.loadOutbox(); err != nil || len(s.Rules) == 0 {
		return signals, err
	}
	if err := CheckRules(s.Rules, slices.Concat(signals, awaited)); err != nil {
		return nil, err
	}
	for _, signal := range awaited {
		s.Log.Warn("a rule names a signal that has not appeared yet", "signal", signal.Name)
	}
	if s.monitor = alarm.NewMonitor(s.Rules); s.State == "" {
		s.Log.Warn("with no --state, an alarm is held in memory until the node has it on disk")
	}
	return append(slices.Clip(signals), source.Signal{Name: alarm.Signal}), nil
}

// CheckRules fails if a rule names a signal that does not exist.
func CheckRules(rules []*alarm.Rule, signals []source.Signal) (err error) {
	var names []string
	for _, signal := range signals {
		names = append(names, signal.Name)
	}
	switch {
	case len(rules) > alarm.MaxRules:
		return fmt.Errorf("there are %d rules, and a sensor may have %d", len(rules), alarm.MaxRules)
	case len(rules) > 0 && slices.Contains(names, alarm.Signal):
		return errors.New("a signal is named alarm, which is where alarms go; rename it with --signal")
	}
	for _, rule := range rules {
		err = errors.Join(err, rule.Check(names))
	}
	return err
}

// emit publishes a stream's next reading. If nobody was waiting for it, the node is
// given it, to hold and to advertise. The caller holds the lock.
func (s *shim) emit(st *stream, born mono.Time, meta ndn.MetaInfo, content []byte) ([]byte, error) {
	// A new key starts a new epoch, so that revoking the old one takes nothing from those to come.
	if signer := s.client.Signer(); signer != st.publisher.Signer {
		if st.publisher.Signer = signer; st.publisher.Next().Seq > 0 {
			s.jump(st, max(st.publisher.Next().Epoch+1, clockEpoch()))
		}
	}
	wire, wanted, err := st.publisher.Publish(s.client.Now(), born, meta, content)
	if err == nil && !wanted {
		s.push(st)
	}
	return wire, err
}

func (s *shim) push(st *stream) {
	if wire, born := st.publisher.Latest(); wire != nil && !s.foreign && !st.unclaimed {
		s.client.Push(wire, s.client.Now().Sub(born))
	}
}

func (s *shim) start(ctx context.Context, signals []source.Signal) error {
	for _, signal := range signals {
		st := s.newStream(signal)
		if err := s.begin(ctx, st); err != nil {
			return fmt.Errorf("%s: %w", st.name, err)
		}
		s.mu.Lock()
		s.streams, s.outbox.stream = append(s.streams, st), st
		s.mu.Unlock()
	}
	// Each stream has its own route, so that two shims can share a prefix.
	for _, st := range s.streams {
		if err := s.client.Serve(ctx, st.name, func(r *client.Request) { s.onRequest(st, r) }); err != nil {
			return err
		}
		s.Log.Info("publishing", "stream", st.name, "unit", st.block.Unit)
	}
	if s.Ready != nil {
		s.Ready()
	}
	return nil
}

func (s *shim) onRequest(st *stream, r *client.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if pace.IsLease(st.name, r.Name) {
		_ = r.Reply(st.pacer.Lease(s.client.Now(), r.Name, s.client.Signer())) // too large only if the lease is no node's
		return
	}
	if at, ok := st.publisher.Claim(&r.Interest); ok {
		s.hear(st, at)
	}
	st.publisher.Ask(s.client.Now(), &r.Interest, r)
}
