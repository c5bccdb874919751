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
	"syscall"
	"time"

	"github.com/soma-ndn/soma/internal/admin"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/vault"
	"github.com/soma-ndn/soma/internal/wban/pace"
	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/reading"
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

// begin takes an epoch above any that the state or the node knows, and no lower
// than the clock. It is on disk before it is used.
func (s *shim) begin(ctx context.Context, st *stream) (err error) {
	st.memory = s.memoryOf(st.name)
	used, previous, err := st.memory.load()
	if err != nil {
		return err
	}
	epoch := max(used+1, clockEpoch())
	standing, err := s.announce(ctx, st.name, epoch)
	if err != nil {
		return err
	}
	if standing.RivalEpoch != nil {
		used = max(used, *standing.RivalEpoch)
	}
	if newest, ok := reading.PositionOf(standing.Newest); ok && (previous == nil || newest.Compare(*previous) > 0) {
		used, previous = max(used, newest.Epoch), &newest
	}
	if used >= epoch {
		epoch = used + 1
		if _, err := s.announce(ctx, st.name, epoch); err != nil {
			return err
		}
	}
	var before ndn.Name
	if previous != nil && previous.Epoch == used {
		before = previous.In(nil)
	} else if used > 0 {
		before = before.Append(ndn.Numbered(ndn.TypeVersion, used)) // where that epoch ended is not known
	}
	st.publisher = publisher.New(st.name, epoch, before)
	if err = st.memory.save(st.publisher.Next()); errors.Is(err, syscall.ENOSPC) {
		s.Log.Error("the disk is full, so the new epoch is not on it", "stream", st.name) // the readings matter more
		return nil
	}
	return err
}

func clockEpoch() uint64 { return reading.ClockEpoch(time.Now()) }

// announce claims a stream. Another forwarder keeps no such claims, which is no error.
func (s *shim) announce(ctx context.Context, stream ndn.Name, epoch uint64) (control.Standing, error) {
	if s.isForeign() {
		return control.Standing{}, nil
	}
	claim := control.Announcement{Stream: stream, Owner: s.owner, Epoch: epoch}
	standing, err := admin.Call[control.Standing](ctx, s.client, control.VerbAnnounce, claim)
	switch {
	case errors.Is(err, admin.ErrNotSoma):
		s.Log.Warn("the forwarder is not soma, so ages will be lower bounds, and a second producer would go unnoticed")
		s.setForeign(true)
		return standing, nil
	case standing.Taken:
		return standing, ErrTaken
	}
	return standing, err
}

func (s *shim) isForeign() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.foreign
}

func (s *shim) setForeign(foreign bool) (streams []*stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.foreign = foreign
	return s.streams
}

func (s *shim) onDisconnect(err error) {
	if last := s.awayFor.Swap(new(err.Error())); last == nil || *last != err.Error() {
		s.Log.Warn("still sensing, and waiting for the node", "error", err)
	}
}

// rejoin claims the streams again from a node that has restarted.
func (s *shim) rejoin(ctx context.Context, _ *client.Client) error {
	for _, st := range s.setForeign(false) {
		if err := s.reclaim(ctx, st); err != nil {
			return err
		}
	}
	s.mu.Lock()
	for _, a := range s.outbox.alarms {
		a.taken = false
	}
	s.mu.Unlock()
	s.wakeOutbox()
	s.awayFor.Store(nil)
	s.Log.Info("the node is back")
	return nil
}

// reclaim claims a stream that has begun, and gives the node its latest reading.
func (s *shim) reclaim(ctx context.Context, st *stream) error {
	s.mu.Lock()
	epoch := st.publisher.Next().Epoch
	s.mu.Unlock()
	standing, err := s.announce(ctx, st.name, epoch)
	if errors.Is(err, ErrTaken) {
		s.fail(fmt.Errorf("%s: %w", st.name, err))
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	if newest, ok := reading.PositionOf(standing.Newest); ok {
		s.hear(st, newest)
	}
	if rival := standing.RivalEpoch; rival != nil && *rival >= epoch {
		s.hear(st, reading.Position{Epoch: *rival, Seq: ^uint64(0)})
	}
	st.unclaimed = false
	s.push(st)
	s.mu.Unlock()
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

// hear jumps past a reading that this shim did not make. The caller holds the lock.
func (s *shim) hear(st *stream, at reading.Position) {
	if !st.publisher.Overtaken(at) {
		return
	}
	epoch := at.Epoch + 1
	s.Log.Warn("an earlier run's readings would hide these, so a new epoch starts", "stream", st.name, "epoch", epoch)
	s.jump(st, epoch)
}

func (s *shim) jump(st *stream, epoch uint64) {
	if err := st.memory.save(reading.Position{Epoch: epoch}); err != nil {
		s.Log.Error("the new epoch is not on disk", "error", err) // the readings matter more
	}
	st.publisher.Jump(epoch)
}

// remember saves where each stream ended, for the next start to name.
func (s *shim) remember() (err error) {
	for _, st := range s.streams {
		err = errors.Join(err, st.memory.save(st.publisher.Next()))
	}
	return err
}
