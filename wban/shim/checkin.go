package shim

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// checkInEvery is how often a shim tells its node of its rules, and asks for orders.
const checkInEvery = time.Second

// briefing is the node's answer on its way to the goroutine that plays the source, which closes obeyed once it has acted on it.
type briefing struct {
	nodecall.Briefing
	obeyed chan struct{}
}

// keepCheckingIn does so until ctx ends. An order is reported as in force only after it has been applied and saved.
func (s *shim) keepCheckingIn(ctx context.Context) {
	select {
	case <-s.joined:
	case <-ctx.Done():
	}
	var last nodecall.Briefing
	for ctx.Err() == nil {
		checkIn, answer, err := s.checkIn(ctx)
		duty := checkIn.Duty
		if s.heed(answer.Summons) != nil {
			return
		}
		if err == nil && (len(duty.Blocked) > 0 || !reflect.DeepEqual(answer, last)) {
			last = answer
			s.brief(ctx, answer)
		}
		if err != nil || reflect.DeepEqual(duty, s.presentDuty()) && checkIn.Progress == s.presentProgress() {
			sleep.For(ctx, s.pause(checkInEvery))
		}
		for s.isForeign() && ctx.Err() == nil {
			sleep.For(ctx, checkInEvery)
		}
	}
}

func (s *shim) checkIn(ctx context.Context) (nodecall.CheckIn, nodecall.Briefing, error) {
	checkIn := nodecall.CheckIn{CheckIn: alarm.CheckIn{Wearer: s.Prefix, Duty: s.presentDuty()}, Obeyed: s.obeyed, Progress: s.presentProgress()}
	isNodeBehind := s.hasUntakenClearing()
	answer, err := client.Call[nodecall.Briefing](ctx, s.client, nodecall.VerbCheckIn, checkIn)
	if isNodeBehind {
		answer.Open = nil // An episode that the node takes to be open may have ended.
	}
	return checkIn, answer, err
}

// checkInNow is for the goroutine that plays the source, when it must know the orders before it goes on.
func (s *shim) checkInNow(ctx context.Context) error {
	var answer nodecall.Briefing
	var err error
	stopped := poll(ctx, func() bool {
		_, answer, err = s.checkIn(ctx)
		return err != nil || !answer.AreOrdersDue
	})
	if err := cmp.Or(stopped, err, s.heed(answer.Summons)); err != nil {
		return err
	}
	return s.obey(ctx, answer.Briefing)
}

// hasUntakenClearing reports whether the outbox has a cleared event that the node has yet to take.
func (s *shim) hasUntakenClearing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.outbox.alarms, func(a *outgoing) bool { return !a.taken && !a.event.Raised })
}

// presentDuty leaves out the texts of the shim's own rules beyond what fits in a call.
func (s *shim) presentDuty() alarm.Duty {
	const mostBytes = 2000
	s.mu.Lock()
	defer s.mu.Unlock()
	duty := s.duty
	bytes := 0
	for i, text := range duty.Own {
		bytes += len(text)
		if bytes > mostBytes {
			duty.Own = duty.Own[:i]
			break
		}
	}
	return duty
}

func (s *shim) brief(ctx context.Context, answer nodecall.Briefing) {
	b := briefing{answer, make(chan struct{})}
	select {
	case s.briefings <- b:
		<-b.obeyed
	case <-ctx.Done():
	}
}

func (s *shim) takeBriefing(ctx context.Context, b briefing) error {
	defer close(b.obeyed)
	s.takeTransfer(b.Transfer)
	return s.obey(ctx, b.Briefing.Briefing)
}
