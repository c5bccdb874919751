package shim

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/admin"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

const (
	// maxOutbox bounds the undelivered alarms. Past it, repeats are merged and counted.
	maxOutbox = 256
	// askEvery is how often the node is asked whether the oldest has been delivered.
	askEvery = time.Second
)

// outbox keeps a shim's alarms until a gateway has them. The shim's lock guards it.
type outbox struct {
	stream *stream
	alarms []*outgoing // oldest first
	wake   chan struct{}
}

type outgoing struct {
	Wire []byte `json:"wire"`
	// Born is on the clock of the boot that the file names.
	Born    mono.Time `json:"born_ns"`
	AtLeast bool      `json:"at_least,omitempty"`

	taken bool // by the node, on this connection
}

type outboxFile struct {
	Format int         `json:"format"`
	Boot   string      `json:"boot"`
	Saved  mono.Time   `json:"saved_ns"`
	Alarms []*outgoing `json:"alarms"`
}

// loadOutbox takes up the alarms of an earlier run, whether or not this one has rules.
func (s *shim) loadOutbox() error {
	var file outboxFile
	if err := readState(s.alarmMemory(), alarms, &file, &file.Format); err != nil {
		return err
	}
	file.Alarms = slices.DeleteFunc(file.Alarms, func(a *outgoing) bool { return a == nil })
	if boot := mono.BootID(); boot == "" || boot != file.Boot {
		for _, a := range file.Alarms { // the time for which the machine was off is unknown
			a.Born, a.AtLeast = a.Born-file.Saved, true
		}
	}
	s.outbox.alarms = file.Alarms
	return nil
}

// saveOutbox writes the alarms to disk. The caller holds the lock.
func (s *shim) saveOutbox() {
	file := outboxFile{memoryFormat, mono.BootID(), s.client.Now(), s.outbox.alarms}
	if err := writeState(s.alarmMemory(), alarms, file); err != nil {
		s.Log.Error("alarms are held in memory only", "error", err)
	}
}

func (s *shim) alarmMemory() memory { return s.memoryOf(s.alarmStream()) }

func (s *shim) alarmStream() ndn.Name { return s.Prefix.Append(ndn.Generic(alarm.Signal)) }

// raise publishes the monitor's events, for as long as there is room.
func (s *shim) raise() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.outbox.alarms) < maxOutbox {
		e, ok := s.monitor.Take()
		if !ok {
			break
		}
		if clockEpoch() > 0 {
			e.Time = time.Now()
		}
		content, err := e.Encode()
		if err != nil {
			return err
		}
		now := s.client.Now()
		wire, err := s.emit(s.outbox.stream, now, alarm.Meta(), content)
		if err != nil {
			return err
		}
		s.outbox.alarms = append(s.outbox.alarms, &outgoing{Wire: wire, Born: now})
		s.saveOutbox()
		s.Log.Warn("alarm "+e.Kind(), "rule", e.Rule, "value", e.Value)
		s.wakeOutbox()
	}
	return nil
}

func (s *shim) wakeOutbox() {
	select {
	case s.outbox.wake <- struct{}{}:
	default:
	}
}

// warnOfLoss tells of the alarms that stopping loses.
func (s *shim) warnOfLoss() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.State == "" && slices.ContainsFunc(s.outbox.alarms, func(a *outgoing) bool { return !a.taken }) {
		s.Log.Error("stopping with an alarm that no node has taken; with no --state it is lost")
	}
}

// deliver offers alarms to the node until ctx ends.
func (s *shim) deliver(ctx context.Context) {
	defer s.warnOfLoss()
	for warned := ""; ctx.Err() == nil; {
		s.mu.Lock()
		waiting := slices.Clone(s.outbox.alarms)
		s.mu.Unlock()
		var again <-chan time.Time
		if len(waiting) > 0 {
			again = time.After(askEvery)
		}
		if problem := s.offer(ctx, waiting); problem != "" && problem != warned && ctx.Err() == nil {
			warned = problem
			s.Log.Warn("an alarm stays here for now", "reason", problem)
		}
		select {
		case <-s.outbox.wake:
		case <-again:
		case <-ctx.Done():
		}
	}
}

// offer hands the node what it has not taken, and then asks after the oldest until
// one is undelivered. It returns what went wrong, if anything.
func (s *shim) offer(ctx context.Context, waiting []*outgoing) (problem string) {
	for _, asking := range []bool{false, true} {
		for _, a := range waiting {
			s.mu.Lock()
			skip := a.taken != asking || !slices.Contains(s.outbox.alarms, a)
			s.mu.Unlock()
			if skip {
				continue
			}
			held := control.Held{Wire: a.Wire, Age: control.Seconds(s.client.Now().Sub(a.Born) + time.Microsecond), AgeExact: !a.AtLeast}
			custody, err := admin.Call[control.Custody](ctx, s.client, control.VerbAlarm, held)
			if err == nil && custody.State == 0 {
				s.signAgain(a)
				err = errors.New(cmp.Or(custody.Refusal, "the node has yet to write it to disk"))
			}
			if errors.Is(err, admin.ErrNotSoma) && !s.isForeign() {
				return "the node has yet to answer"
			}
			if err != nil {
				return err.Error()
			}
			if delivered := s.settle(a, custody); asking && !delivered {
				return ""
			}
		}
	}
	return ""
}

// signAgain gives a refused alarm the present key's signature, if it has another: it may be from before there were keys.
func (s *shim) signAgain(a *outgoing) {
	var d ndn.Data
	signer := s.client.Signer()
	if signer == nil || d.Parse(a.Wire) != nil {
		return
	}
	if _, info := d.Signed(); !bytes.Equal(info, signer.AppendInfo(nil)) {
		s.mu.Lock()
		defer s.mu.Unlock()
		a.Wire = d.AppendSigned(nil, signer)
		s.saveOutbox()
	}
}

func (s *shim) settle(a *outgoing, custody control.Custody) (delivered bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a.taken, delivered = true, alarm.State(custody.State) >= alarm.Delivered; delivered {
		s.outbox.alarms = slices.DeleteFunc(s.outbox.alarms, func(other *outgoing) bool { return other == a })
		s.saveOutbox()
	}
	return delivered
}
