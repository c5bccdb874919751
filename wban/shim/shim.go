// Package shim is soma sense: it turns a source's samples into named, signed readings, and serves them through a node.
//
// A shim senses whether or not its node is there. One goroutine plays the source (play.go), and
// others keep the streams claimed at the node (join.go), deliver alarms (outbox.go), ask for the rules
// that a gateway has set (checkin.go), hand over history (handoff.go) and learn who may read (readers.go).
//
// An Uploader (uploader.go) is a shim that is handed batches, in place of a source that it reads.
//
// With a state folder, nothing is lost to a restart. An epoch is on the disk before it is used, an
// alarm until a gateway has it, and a reading until the node has saved its block (spool.go).
package shim

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy/producer"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// Config describes a shim.
type Config struct {
	// Prefix is where the streams go: <Prefix>/<signal>.
	Prefix ndn.Name
	// SourceName tells the sensor from others that have the same Prefix and State, once one of them has been moved.
	SourceName string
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
	// State, if not empty, is a folder in which epochs, readings and alarms outlast the shim and its node.
	State string
	// SharedState says that the user did not choose the folder for this shim, so that
	// it may well hold the files of shims with other keys.
	SharedState bool
	// Sync is how often readings are written to that folder. Zero means as often as the node writes its own.
	Sync time.Duration
	// Client says where the node is. It is waited for however long that takes.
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

// headStart is how long a recording waits for the node before it plays without one. A
// node that is started at the same moment then gets even a fast replay whole.
const headStart = 2 * time.Second

type shim struct {
	Config
	client *client.Client
	// keys encrypts and signs each packet as it leaves. Inside the shim, packets are plain and have only a digest.
	keys   *producer.Producer
	vault  *vault.Vault // It is nil unless the state is encrypted.
	owner  string
	source source.Source
	inbox  *inbox // It is the source if the shim is an Uploader's, and nil otherwise.
	// deliveries starts reading the source, the first time that any run calls it.
	deliveries func() <-chan delivery
	// obeyed does not change while the shim is connected. IsSummoned is set once the node has told it to erase its state.
	obeyed     nodecall.Obeyed
	isSummoned atomic.Bool

	style publisher.Style
	fail  context.CancelCauseFunc
	// spools do not change while the shim is connected. New readings go to the first.
	spools []*spool
	// survivors has the newest reading of each stream from a run that crashed.
	survivors map[string]ndn.Aged
	// handedOver is set if the node held every block when the shim stopped.
	handedOver bool

	// These belong to the goroutine that plays the source.
	monitor   *alarm.Monitor // It is nil until there is a rule.
	watch     watch
	itinerary *itinerary
	// inHand is a sample that the last run has read, and left for this one.
	inHand   *delivery
	tempo    tempo
	bySignal []*stream // The index is that of the source's signals.
	paced    []*stream // These have withheld a sample at some time.

	connections  chan connection        // It passes each new connection to keepJoined.
	added        chan struct{}          // It tells keepJoined of a new stream.
	repeatDue    chan struct{}          // It tells keepNewestLast that a newest reading may need repeating.
	blocksDue    chan struct{}          // It tells keepHandingOver that there may be blocks to offer.
	briefings    chan briefing          // It passes the node's answers to the goroutine that plays the source.
	joined       chan struct{}          // It is closed once the first streams can be reached.
	meetingFault atomic.Pointer[string] // It is why the readers could not be given their key, as last logged.
	awayFor      atomic.Pointer[string] // While the node is away, this is the reason that was last logged.

	mu sync.Mutex
	// streams has those of the signals, and that of alarms.
	streams []*stream
	outbox  outbox
	// duty is what the node is told of the rules.
	duty     alarm.Duty
	progress orders.Progress
	// unconfirmed has, by signal, an Uploader's readings that are not known to be on the node's disk.
	unconfirmed map[string]reading.Spans
	// foreign is set while the forwarder is not soma.
	foreign bool
}

// Run publishes until ctx ends, and then returns nil. It senses whether or not the node
// is there, and after the source's end it goes on serving what it has. If the wearer is erased, it erases its state and returns ErrErased.
func Run(ctx context.Context, src source.Source, config Config) error {
	if _, isDevice := src.(source.Device); isDevice || config.Speed == 0 {
		config.Speed = 1
	}
	if err := Check(src, config); err != nil {
		return err
	}
	sampling, stopReading := context.WithCancel(ctx)
	defer stopReading()
	s := newShim(config)
	s.source = src
	s.inbox, _ = src.(*inbox)
	s.deliveries = sync.OnceValue(func() <-chan delivery { return read(sampling, src, config.Speed) })
	if err := s.openItinerary(); err != nil {
		return err
	}
	for {
		stopOffering := s.offerFormer(ctx)
		err := s.run(ctx)
		stopOffering()
		if errors.Is(err, errMoved) {
			s = s.successor()
			s.arrive()
			continue
		}
		summons, isSummoned := errors.AsType[summoned](err)
		if !isSummoned {
			return err
		}
		if err := obeySummons(ctx, s, summons); err != nil {
			return err
		}
		if it := s.itinerary; summons.IsClosed && it.Next != nil && time.Now().After(it.NextAt) {
			s = s.successor() // It was stopped before its move, and it is the former wearer who has been erased since.
			s.arrive()
			continue
		}
		if summons.IsClosed {
			return fmt.Errorf("%s: %w, so this sensor keeps nothing of it and stops; use another --prefix, or run 'soma wearers readmit' there", s.Prefix, ErrErased)
		}
		s = s.successor()
		s.obeyed = summons.Erasures
	}
}

// successor returns a shim that goes on with the same source, where this one has left it.
func (s *shim) successor() *shim {
	next := newShim(s.Config)
	next.source = s.source
	next.inbox = s.inbox
	next.deliveries = s.deliveries
	next.tempo = s.tempo
	next.itinerary = s.itinerary
	next.inHand = s.inHand
	next.vault = s.vault
	if s.hasJoined() {
		next.Ready = nil
	}
	return next
}

// run publishes under one prefix and with one state, until ctx ends or an order ends the run. It leaves no file open.
func (s *shim) run(ctx context.Context) error {
	s.progress = s.itinerary.Progress
	if err := s.openState(); err != nil {
		return err
	}
	defer s.closeOutbox()
	if err := s.openRules(); err != nil {
		return err
	}
	s.takeSpools()
	defer s.closeSpools()
	if err := s.ensureSpool(); err != nil {
		return err
	}
	if err := s.addFirstStreams(); err != nil {
		return err
	}
	err := s.connectWhile(ctx, s.sense, s.handOverLast)
	if ctx.Err() != nil && !s.isSummoned.Load() {
		err = nil
	}
	s.closeRules()
	return errors.Join(err, s.remember())
}

func newShim(config Config) *shim {
	s := &shim{
		Config: config, owner: rand.Text(), watch: newWatch(), itinerary: new(itinerary), briefings: make(chan briefing),
		connections: make(chan connection), added: make(chan struct{}, 1), joined: make(chan struct{}),
		repeatDue: make(chan struct{}, 1), blocksDue: make(chan struct{}, 1),
		outbox: outbox{wake: make(chan struct{}, 1)}, unconfirmed: map[string]reading.Spans{},
	}
	s.style = publisher.Style{Speed: s.Speed, Freshness: s.Freshness, SensingDelay: s.SensingDelay, OnDemand: s.OnDemand}
	return s
}

// connectWhile does some work, while other goroutines keep up with the node and deliver alarms and history.
// It calls last once those have ended, and before the connection does.
func (s *shim) connectWhile(ctx context.Context, work func(context.Context) error, last func()) (err error) {
	ctx, s.fail = context.WithCancelCause(ctx)
	defer s.fail(nil)
	options := s.Client
	options.Background = true
	options.OnReconnect = s.onConnect
	options.OnDisconnect = s.onDisconnect
	s.client, err = client.Dial(ctx, options)
	if err != nil {
		return err
	}
	defer s.client.Close()
	s.keys = producer.New(s.client)
	var workers sync.WaitGroup
	workers.Go(func() { s.keepMeetingReaders(ctx) })
	workers.Go(func() { s.keepJoined(ctx) })
	workers.Go(func() { s.deliver(ctx) })
	workers.Go(func() { s.keepNewestLast(ctx) })
	workers.Go(func() { s.keepHandingOver(ctx) })
	if s.source != nil {
		workers.Go(func() { s.keepCheckingIn(ctx) })
	}
	err = work(ctx)
	s.fail(nil)
	workers.Wait()
	last()
	return err
}

// sense plays the source until ctx ends.
func (s *shim) sense(ctx context.Context) error {
	if !s.source.Live() {
		select {
		case <-s.joined:
		case <-time.After(headStart):
		case <-ctx.Done():
		}
	}
	return s.play(ctx, s.deliveries())
}

// wake tells a goroutine that there is work, unless it has been told already.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
