package shim

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	// maxOutbox bounds the undelivered alarms. Past it, repeats are merged and counted.
	maxOutbox = 256
	// highReserve of those places are kept for alarms of high priority.
	highReserve = 32
	// askEvery is how often the node is asked whether the oldest has been delivered.
	askEvery = time.Second
)

// outbox keeps a shim's alarms until a gateway has them. The shim's lock guards it.
type outbox struct {
	stream *stream     // It is nil with no rules.
	alarms []*outgoing // The oldest comes first.
	rules  *savedRules // It is nil if there have never been any.
	wake   chan struct{}
	// unlock gives up the file, which a shim with rules holds for as long as it runs. It is nil unless the file is this shim's.
	unlock func()
}

// outgoing is an alarm that no gateway is known to have.
type outgoing struct {
	ndn.Aged
	event alarm.Event
	// sent is the packet as it was first offered, or nil. A node knows an alarm by its digest, so that must not change with the keys.
	sent []byte
	// taken is set once the node has taken it on the present connection.
	taken bool
	// provisional is set if it was named before the node could say which names are in use.
	provisional bool
}

func (o *outbox) hasRoom(priority alarm.Priority) bool {
	return len(o.alarms) < maxOutbox-highReserve || priority == alarm.High && len(o.alarms) < maxOutbox
}

// send publishes an event, and puts it in the outbox. The caller holds the lock, and saves the outbox before releasing it.
func (s *shim) send(e alarm.Event, origin ndn.Origin) error {
	content, err := e.Encode()
	if err != nil {
		return err
	}
	st := s.outbox.stream
	if !st.begun && st.publisher.Next().Seq == 0 {
		s.saveEpoch(st, st.publisher.Next().Epoch)
	}
	wire, err := s.emit(st, draft{Origin: origin, meta: alarm.Meta(), content: content})
	if err != nil {
		return err
	}
	s.outbox.alarms = append(s.outbox.alarms, &outgoing{Aged: ndn.Aged{Wire: wire, Origin: origin}, event: e, provisional: !st.begun})
	wake(s.outbox.wake)
	return nil
}

// renameAlarms publishes the provisional alarms again, now that their stream has its epoch.
// The node would take one with the name of an earlier alarm for a repeat. The caller holds the lock.
func (s *shim) renameAlarms() error {
	renamed := false
	for _, a := range s.outbox.alarms {
		if !a.provisional {
			continue
		}
		var d ndn.Data
		if err := d.Parse(a.Wire); err != nil {
			return err
		}
		wire, err := s.emit(s.outbox.stream, draft{Origin: a.Origin, meta: alarm.Meta(), content: d.Content})
		if err != nil {
			return err
		}
		a.Wire = wire
		a.provisional = false
		renamed = true
	}
	if renamed {
		s.saveOutbox()
		wake(s.outbox.wake)
	}
	return nil
}

// offerAgain has every alarm handed to a node that may have forgotten them.
func (s *shim) offerAgain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.outbox.alarms {
		a.taken = false
	}
	wake(s.outbox.wake)
}

// warnOfLoss tells of the alarms that stopping loses.
func (s *shim) warnOfLoss() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.State == "" && !s.isSummoned.Load() && slices.ContainsFunc(s.outbox.alarms, func(a *outgoing) bool { return !a.taken }) {
		s.Log.Error("stopping with an alarm that no node has taken; with no state folder it is lost")
	}
}

// deliver offers alarms to the node until ctx ends.
func (s *shim) deliver(ctx context.Context) {
	defer s.warnOfLoss()
	select {
	case <-s.joined: // Alarms have their final names from then on.
	case <-ctx.Done():
	}
	warned := ""
	for ctx.Err() == nil {
		s.mu.Lock()
		waiting := slices.Clone(s.outbox.alarms)
		s.mu.Unlock()
		slices.SortStableFunc(waiting, func(a, b *outgoing) int { return cmp.Compare(b.event.Priority, a.event.Priority) })
		var again <-chan time.Time
		if len(waiting) > 0 {
			again = time.After(askEvery)
		}
		problem := s.offer(ctx, waiting)
		if problem != "" && problem != warned && ctx.Err() == nil {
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

// offer hands the node what it has not taken, the most urgent first, and then asks after the others until
// one is undelivered. It returns what went wrong, if anything.
func (s *shim) offer(ctx context.Context, waiting []*outgoing) (problem string) {
	for _, asking := range []bool{false, true} {
		for _, a := range waiting {
			s.mu.Lock()
			skip := a.taken != asking || a.provisional || !slices.Contains(s.outbox.alarms, a)
			isNew := a.sent == nil
			s.mu.Unlock()
			if skip {
				continue
			}
			if isNew && !s.meetReaders(ctx, s.alarmStream()) {
				return "the node has yet to say who may read it"
			}
			// The extra microsecond keeps rounding from making the alarm younger.
			held := nodecall.Pack(s.client.Now().Add(time.Microsecond), s.packetOf(a))
			custody, err := client.Call[alarm.Receipt](ctx, s.client, nodecall.VerbAlarm, nodecall.AlarmOffer{Packet: held, Obeyed: s.obeyed})
			if err == nil && custody.State == 0 {
				s.signAgain(ctx, a)
				err = errors.New(cmp.Or(custody.Refusal, "the node has yet to write it to disk"))
			}
			if errors.Is(err, client.ErrNoAnswer) {
				return "the node has yet to answer"
			}
			if err != nil {
				return err.Error()
			}
			delivered := s.settle(a, custody)
			if asking && !delivered {
				return ""
			}
		}
	}
	return ""
}

// packetOf returns an alarm as the node is to get it.
func (s *shim) packetOf(a *outgoing) ndn.Aged {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a.sent == nil {
		s.setSent(a, s.keys.Packet(a.Wire))
	}
	return ndn.Aged{Wire: a.sent, Origin: a.Origin}
}

// signAgain gives a refused alarm the present keys: it may be from before there were any.
func (s *shim) signAgain(ctx context.Context, a *outgoing) {
	if !s.meetReaders(ctx, s.alarmStream()) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.setSent(a, s.keys.Packet(a.Wire))
}

// setSent needs the lock.
func (s *shim) setSent(a *outgoing, wire []byte) {
	isNews := !bytes.Equal(wire, a.sent) && !bytes.Equal(wire, a.Wire)
	a.sent = wire
	if isNews {
		s.saveOutbox()
	}
}

// settle notes that the node has an alarm, and forgets the alarm if a gateway has it too.
func (s *shim) settle(a *outgoing, custody alarm.Receipt) (delivered bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a.taken = true
	if custody.State < alarm.Delivered {
		return false
	}
	s.forget(a)
	return true
}
