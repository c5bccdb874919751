package shim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/importer"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// This file takes an Uploader's batch through its steps, and decides which of its samples are new.

// uploaded is what a stream knows of its uploads. It belongs to the goroutine that plays the source.
type uploaded struct {
	cadence
	// newest is the sample with the latest time. Its Time is zero if none is known.
	newest Uploaded
	// isKnown is set once the history has been looked at, since that may have samples that are later than newest.
	isKnown bool
}

// entry is a sample of a batch.
type entry struct {
	Uploaded
	*Outcome
	stream *stream
	// taken is Time, unless the sender's clock is ahead of ours. It has a monotonic reading.
	taken time.Time
	// isOutdated is set if its stream has a newer sample from an earlier batch.
	isOutdated bool
}

func (e *entry) isNew() bool { return *e.Outcome == Outcome{} }

// takeUpload answers a batch. It returns an error only if the shim must end.
func (s *shim) takeUpload(ctx context.Context, batch *upload) error {
	s.tempo.at = max(s.sourceNow(), s.tempo.now())
	s.tempo.due = time.Now()
	limited, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(batch.ctx, func() { cancel(context.Cause(batch.ctx)) })()

	err := s.store(ctx, limited, batch)
	batch.done <- cmp.Or(context.Cause(ctx), err)
	if err != nil && len(s.bySignal) == 0 && s.monitor == nil {
		return ErrIdle // A shim that has never published must not take up a place.
	}
	return nil
}

// store gives up when limited ends. But once the rules have seen the samples, they are published whatever becomes of the sender.
func (s *shim) store(ctx, limited context.Context, batch *upload) error {
	if err := s.awaitNode(limited); err != nil {
		return err
	}
	if s.inbox.turns.Acquire(limited, 1) != nil {
		return context.Cause(limited)
	}
	defer s.inbox.turns.Release(1)
	// An earlier batch may have failed halfway. Its readings must be in the history before that is searched.
	terms, err := s.confirm(limited)
	if err != nil {
		return err
	}
	entries := entriesOf(batch)
	refuseUnkept(entries, terms)
	if err := s.openStreams(limited, entries); err != nil {
		return err
	}
	if err := s.catchUp(limited); err != nil {
		return err
	}
	for _, st := range s.bySignal {
		settleWords(st, newOf(entries, st))
		if err := s.markRepeats(limited, st, newOf(entries, st)); err != nil {
			return err
		}
	}
	// Alarms go first. Were the readings saved and an alarm lost to a crash, a repeat of the batch would not raise it again.
	if err := s.observeUpload(ctx, entries); err != nil {
		return err
	}
	for _, st := range s.bySignal {
		if err := s.publishUpload(st, newOf(entries, st)); err != nil {
			return err
		}
	}
	_, err = s.confirm(limited)
	return err
}

// entriesOf returns a batch's samples in order of time.
func entriesOf(batch *upload) []*entry {
	now := time.Now()
	entries := make([]*entry, len(batch.samples))
	var lead time.Duration
	for i, sample := range batch.samples {
		sample.Time = sample.Time.Round(time.Microsecond)
		entries[i] = &entry{Uploaded: sample, Outcome: &batch.outcomes[i]}
		lead = max(lead, sample.Time.Sub(now))
	}
	const clockSlack = 1500 * time.Millisecond // This allows for dates that are rounded to a second.
	for _, e := range entries {
		e.taken = now.Add(e.Time.Sub(now) - lead)
		e.Inexact = e.Inexact || lead > clockSlack
	}
	slices.SortStableFunc(entries, func(a, b *entry) int { return a.Time.Compare(b.Time) })
	return entries
}

// newOf returns those of a stream's entries that are neither refused nor known to be there.
func newOf(entries []*entry, st *stream) (own []*entry) {
	for _, e := range entries {
		if e.stream == st && e.isNew() {
			own = append(own, e)
		}
	}
	return own
}

func refuseUnkept(entries []*entry, terms nodecall.SyncReceipt) {
	retain := units.FromSeconds(terms.Retain)
	for _, e := range entries {
		switch {
		case e.Time.Before(terms.ErasedAt):
			e.Refusal = fmt.Errorf("the wearer has been erased, and takes nothing from before %s", terms.ErasedAt.UTC().Format(time.RFC3339))
		case retain > 0 && time.Since(e.taken) >= retain:
			e.Refusal = fmt.Errorf("it is older than the %s for which the node keeps history", units.Age(retain))
		}
	}
}

// openStreams gives each entry its stream, or refuses it.
func (s *shim) openStreams(ctx context.Context, entries []*entry) error {
	streams, refusals := map[string]*stream{}, map[string]error{}
	for _, st := range s.bySignal {
		streams[st.block.Name] = st
	}
	for _, e := range entries {
		if !e.isNew() {
			continue
		}
		if streams[e.Signal] == nil && refusals[e.Signal] == nil {
			st, err := s.openStream(ctx, source.Signal{Name: e.Signal, Unit: e.Unit})
			if errors.Is(err, ErrTaken) || errors.Is(err, errTooManySignals) {
				refusals[e.Signal] = err
			} else if err != nil {
				return err
			}
			streams[e.Signal] = st
		}
		e.stream = streams[e.Signal]
		e.Refusal = refusals[e.Signal]
	}
	return nil
}

// catchUp learns the present orders and readers, and waits until every stream has begun.
func (s *shim) catchUp(ctx context.Context) error {
	if err := s.checkInNow(ctx); err != nil {
		return err
	}
	if !s.meetReaders(ctx, s.streamNames()...) {
		return client.ErrNoAnswer
	}
	return poll(ctx, func() bool { return !s.anyIsWaiting() })
}

var errTooManySignals = fmt.Errorf("a wearer may have %d signals", source.MaxSignals)

// openStream claims a stream before the shim takes it on, so that a signal which another producer has does not end the shim.
func (s *shim) openStream(ctx context.Context, signal source.Signal) (*stream, error) {
	if len(s.bySignal) == source.MaxSignals {
		return nil, errTooManySignals
	}
	var claim nodecall.Claim
	var err error
	began := time.Now()
	// The node may not yet have seen a run end that has only just stopped, as that of soma publish does.
	_ = poll(ctx, func() bool {
		claim, err = s.announce(ctx, &stream{name: s.Prefix.Append(ndn.Generic(signal.Name))}, clockEpoch())
		return !errors.Is(err, ErrTaken) || len(s.bySignal) > 0 || time.Since(began) > aloneAfter
	})
	if errors.Is(err, ErrTaken) {
		return nil, takenError{}
	}
	if err != nil {
		return nil, err
	}
	last, isThere := s.fetchNewest(ctx, claim)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	s.inbox.signals = append(s.inbox.signals, signal)
	st, err := s.streamOf(len(s.inbox.signals) - 1)
	if err == nil && isThere {
		s.continueFrom(st, last)
	}
	return st, err
}

// takenError is ErrTaken without its advice, which names a flag of soma sense.
type takenError struct{}

func (takenError) Error() string {
	return "another producer on this node has that stream; stop it, or use another name"
}
func (takenError) Unwrap() error { return ErrTaken }

// fetchNewest gets the reading with which an earlier run left a stream, if that is within reach.
func (s *shim) fetchNewest(ctx context.Context, claim nodecall.Claim) (newest draft, isThere bool) {
	if len(claim.Newest) == 0 {
		return draft{}, false
	}
	reply, err := s.client.Express(ctx, ndn.Interest{Name: claim.Newest, Lifetime: stopTimeout})
	if err != nil {
		return draft{}, false
	}
	meta := ndn.MetaInfo{Class: reply.Class, Freshness: reply.Freshness, Period: reply.Period}
	return draft{Origin: ndn.Origin{Born: reply.Born, AtLeast: !reply.AgeExact}, meta: meta, content: reply.Content}, true
}

// continueFrom takes up an earlier run's newest reading, so that a late batch cannot hide it.
func (s *shim) continueFrom(st *stream, newest draft) {
	r, err := reading.Decode(newest.content)
	if err != nil {
		return
	}
	last := Uploaded{Signal: st.block.Name, Unit: r.Unit, Sample: r.Samples[len(r.Samples)-1], Time: r.Time}
	if last.Time.IsZero() {
		last.Time = time.Now().Add(newest.Born.Sub(s.client.Now()))
	}
	st.uploaded.newest = last
	st.uploaded.period = newest.meta.Period / time.Duration(len(r.Samples))
	s.mu.Lock()
	defer s.mu.Unlock()
	st.newest = newest
}

// settleWords goes by the kind of a stream's other values. It refuses a text in place of a number, which no rule would see.
func settleWords(st *stream, entries []*entry) {
	var hasNumbers, hasTexts bool
	note := func(u Uploaded) {
		hasNumbers = hasNumbers || u.IsPlain() && !u.Time.IsZero()
		hasTexts = hasTexts || u.IsText()
	}
	note(st.uploaded.newest)
	for _, e := range entries {
		note(e.Uploaded)
	}
	for _, e := range entries {
		switch {
		case e.IsText() && hasNumbers:
			e.Refusal = errors.New("it is a text, and this signal has numbers")
		case e.Spelling != "" && hasTexts && !hasNumbers:
			e.Sample, _ = reading.OfWord(e.Spelling)
		}
	}
}

// markRepeats finds those of a stream's entries that the node has already, and those that are outdated.
func (s *shim) markRepeats(ctx context.Context, st *stream, entries []*entry) error {
	var suspects []*entry
	var samples []importer.Dated
	for _, e := range entries {
		// A sample that was dated as it came is the newest, even if a clock has been set back meanwhile.
		isPresent := !e.IsDated && time.Since(e.taken) < maxLate
		e.isOutdated = e.Time.Before(st.uploaded.newest.Time) && !isPresent
		if !st.uploaded.isKnown || !e.Time.After(st.uploaded.newest.Time) {
			suspects = append(suspects, e)
			samples = append(samples, importer.Dated{Sample: e.Sample, Time: e.Time})
		}
	}
	held, err := importer.Held(ctx, s.client, st.name, samples)
	if err != nil || len(samples) == 0 {
		return err
	}
	st.uploaded.isKnown = true
	for i, e := range suspects {
		e.WasThere = held[i]
	}
	if slices.Contains(held, true) {
		s.expectSync(st) // The node may have them only in memory.
	}
	return nil
}
