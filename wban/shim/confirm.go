package shim

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// An Uploader's readings reach the node as pushed packets, which cost its disk least. But a push has no receipt, and a
// node drops those that it cannot verify in time. So the node is asked what it has, and the rest is handed over in blocks.

const (
	// pollEvery is the pause between two looks at something that another goroutine or the node is about to do.
	pollEvery = 2 * time.Millisecond
	// pushPatience is how long pushed readings may fail to arrive before they count as dropped.
	pushPatience = 200 * time.Millisecond
	// signalsAtOnce keeps a call within one packet.
	signalsAtOnce = 16
)

var errNotTaken = errors.New("the node has not taken all the readings")

// poll waits until a condition holds, or ctx ends.
func poll(ctx context.Context, holds func() bool) error {
	for pause := pollEvery; !holds(); pause = min(2*pause, pushPatience) {
		if !sleep.For(ctx, pause) {
			return context.Cause(ctx)
		}
	}
	return nil
}

// awaitNode waits until the shim is connected, and says why it is not if ctx ends first.
func (s *shim) awaitNode(ctx context.Context) error {
	err := poll(ctx, func() bool { return s.hasJoined() && s.awayFor.Load() == nil })
	if why := s.awayFor.Load(); err != nil && why != nil {
		return fmt.Errorf("the node is away: %s", *why)
	}
	return err
}

// expect notes a reading that the next confirm must find at the node. The caller holds the lock.
func (s *shim) expect(st *stream, at reading.Position) {
	if s.inbox != nil {
		s.unconfirmed[st.block.Name] = s.unconfirmed[st.block.Name].Add(reading.Only(at))
	}
}

// expectSync has the next confirm sync what the node has, even if nothing is published meanwhile.
func (s *shim) expectSync(st *stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unconfirmed[st.block.Name] = slices.Clip(s.unconfirmed[st.block.Name])
}

// confirm returns once all that has been published is on the node's disk.
func (s *shim) confirm(ctx context.Context) (nodecall.SyncReceipt, error) {
	s.mu.Lock()
	wanted := s.unconfirmed
	s.unconfirmed = map[string]reading.Spans{}
	s.mu.Unlock()

	receipt, err := s.awaitPushed(ctx, wanted)
	for err == nil && receipt.Missing > 0 && s.hasAnyOf(wanted) {
		receipt, err = s.handOverMissing(ctx, wanted)
	}
	if err == nil && receipt.Missing > 0 {
		return receipt, errNotTaken // Neither side has them, so they are new when they come again.
	}
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		for signal, spans := range wanted {
			s.unconfirmed[signal] = spans.Union(s.unconfirmed[signal])
		}
	}
	return receipt, err
}

// hasAnyOf reports whether the spool still has some of the wanted readings. It lets go of those that the node has in blocks.
func (s *shim) hasAnyOf(wanted map[string]reading.Spans) (has bool) {
	sp := s.spools[0]
	sp.withLock(func(mono.Time) {
		for signal, spans := range wanted {
			has = has || slices.ContainsFunc(spans, sp.archive.Spans(s.Prefix.Append(ndn.Generic(signal))).Overlaps)
		}
	})
	return has
}

// awaitPushed asks for a sync until the node lacks nothing, or no more readings arrive there.
func (s *shim) awaitPushed(ctx context.Context, wanted map[string]reading.Spans) (receipt nodecall.SyncReceipt, err error) {
	var gainedAt time.Time
	isSettled := func() bool {
		before := receipt.Missing
		receipt, err = s.askForSync(ctx, wanted)
		if receipt.Missing != before {
			gainedAt = time.Now()
		}
		return err != nil || receipt.Missing == 0 || time.Since(gainedAt) >= pushPatience
	}
	if stopped := poll(ctx, isSettled); stopped != nil {
		return receipt, stopped
	}
	return receipt, err
}

// handOverMissing gives the node blocks. It pushes each newest reading again, since only a packet enters the store.
func (s *shim) handOverMissing(ctx context.Context, wanted map[string]reading.Spans) (nodecall.SyncReceipt, error) {
	s.mu.Lock()
	for _, st := range s.bySignal {
		s.push(st)
	}
	s.mu.Unlock()
	s.sealSpools(ctx)
	if _, err := s.handOver(ctx); err != nil {
		return nodecall.SyncReceipt{}, err
	}
	return s.awaitPushed(ctx, wanted)
}

// askForSync makes at least one call, so that the receipt has the node's terms.
func (s *shim) askForSync(ctx context.Context, wanted map[string]reading.Spans) (receipt nodecall.SyncReceipt, err error) {
	signals := slices.Sorted(maps.Keys(wanted))
	for isFirst := true; isFirst || len(signals) > 0 && receipt.Missing == 0; isFirst = false {
		request := nodecall.SyncRequest{Wearer: s.Prefix, Readings: map[string]reading.Spans{}}
		for _, signal := range signals[:min(len(signals), signalsAtOnce)] {
			request.Readings[signal] = wanted[signal]
		}
		signals = signals[len(request.Readings):]
		receipt, err = callPatiently[nodecall.SyncReceipt](ctx, s.client, nodecall.VerbSync, request)
		if err != nil {
			return receipt, err
		}
		if receipt.HasNoDisk {
			return receipt, fmt.Errorf("%w: %s", ErrNoDisk, receipt.Refusal)
		}
		if receipt.Refusal != "" {
			return receipt, fmt.Errorf("%w: %s", ErrRefused, receipt.Refusal)
		}
	}
	return receipt, nil
}

// callPatiently repeats a call that gets no answer until ctx ends, since a busy disk can outlast one.
func callPatiently[Answer, Request any](ctx context.Context, c *client.Client, verb string, request Request) (Answer, error) {
	for {
		answer, err := client.Call[Answer](ctx, c, verb, request)
		if !errors.Is(err, client.ErrNoAnswer) {
			return answer, err
		}
		if !sleep.For(ctx, pushPatience) {
			return answer, context.Cause(ctx)
		}
	}
}
