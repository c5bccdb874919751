package shim

import (
	"fmt"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/registry"
	"github.com/soma-ndn/soma/wban/source"
)

// stream is one signal, or the alarms.
type stream struct {
	name      ndn.Name
	hasAlarms bool
	// knownAs has the names by which rules may refer to it.
	knownAs []string
	memory  memory
	past    past

	// These belong to the goroutine that plays the source.
	block        publisher.Block
	last         source.Sample // It is the latest that had a value.
	uploaded     uploaded
	pacedInexact bool // It describes the sample that the pacer saw last.

	// The shim's lock guards these.
	publisher *publisher.Publisher
	pacer     *publisher.Pacer
	signer    ndn.Signer // It was the shim's key at the last reading.
	newest    draft      // It is the reading of the newest sample so far.
	outdated  []draft    // These older readings wait to be published before the newest.
	// begun is set once the stream has an epoch that no other run can have used. Readings wait in early until then.
	begun      bool
	early      []draft
	earlyBytes int

	// These belong to keepJoined. A claim lasts only as long as its connection.
	claimed bool
	served  bool
}

// draft is a reading that has yet to be named.
type draft struct {
	ndn.Origin
	meta    ndn.MetaInfo
	content []byte
}

func (d draft) size() int { return len(d.content) + registry.ReadingOverhead }

func encode(d publisher.Draft, inexact bool) (draft, error) {
	content, err := d.Reading.Encode()
	return draft{Origin: ndn.Origin{Born: d.Born, AtLeast: inexact}, meta: d.Meta, content: content}, err
}

// addStream starts a signal's stream under a name. It needs no node: keepJoined claims it.
func (s *shim) addStream(signal source.Signal, name string, hasAlarms bool) (*stream, error) {
	st := &stream{hasAlarms: hasAlarms, name: s.Prefix.Append(ndn.Generic(name)), knownAs: []string{name}}
	if signal.Name == alarm.Signal && name != signal.Name {
		st.knownAs = append(st.knownAs, signal.Name)
	}
	var err error
	st.pacer, err = publisher.Needs(s.Needs).Pacer(signal, s.style)
	if err != nil {
		s.Log.Error("every sample is published", "error", err) // Check has seen all but the signals that came late.
	}
	signal.Name = name
	st.block = publisher.Block{Signal: signal}
	st.memory = s.memoryOf(st.name)
	st.past, err = st.memory.load()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", st.name, err)
	}
	// The spools may know of an epoch whose file could not be written. To use it again would hide new readings.
	for _, sp := range s.spools {
		st.past.epoch = max(st.past.epoch, sp.newestEpoch(st.name))
	}
	st.publisher = publisher.New(st.name, max(st.past.epoch+1, clockEpoch()), st.past.previous())

	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams = append(s.streams, st)
	if hasAlarms {
		s.outbox.stream = st
	}
	wake(s.added)
	return st, nil
}

// emitNewest publishes the reading of a signal's newest sample. The caller holds the lock.
func (s *shim) emitNewest(st *stream, d publisher.Draft, inexact bool) (err error) {
	if st.newest, err = encode(d, inexact); err != nil {
		return err
	}
	return s.emitUpToNewest(st)
}

// emitUpToNewest publishes the outdated readings, and then the newest. Readings are
// ordered by name, so the newest must come last. The caller holds the lock.
func (s *shim) emitUpToNewest(st *stream) error {
	outdated := st.outdated
	st.outdated = nil
	for _, d := range append(outdated, st.newest) {
		if !st.begun {
			st.keepEarly(d)
			continue
		}
		if _, err := s.emit(st, d); err != nil {
			return err
		}
	}
	return nil
}

// keepEarly holds as many readings as the stream's publisher would, and drops the oldest beyond that.
func (st *stream) keepEarly(d draft) {
	st.early = append(st.early, d)
	st.earlyBytes += d.size()
	for st.earlyBytes > registry.ShimHistory {
		st.earlyBytes -= st.early[0].size()
		st.early = st.early[1:]
	}
}

// emitEarly publishes the readings that were made before the stream had begun. The caller holds the lock.
func (s *shim) emitEarly(st *stream) error {
	early := st.early
	st.early = nil
	for _, d := range early {
		if _, err := s.emit(st, d); err != nil {
			return err
		}
	}
	return nil
}

// emit names a stream's next reading. If nobody was waiting for it, the node is
// given it, to hold and to pass on. The caller holds the lock.
func (s *shim) emit(st *stream, d draft) ([]byte, error) {
	// A new key starts a new epoch, so that revoking the old one takes nothing from those to come.
	if signer := s.keys.Signer(); signer != st.signer {
		st.signer = signer
		if next := st.publisher.Next(); next.Seq > 0 {
			s.jump(st, max(next.Epoch+1, clockEpoch()))
		}
	}
	st.publisher.AtLeast = d.AtLeast
	at := st.publisher.Next()
	wire, wanted, err := st.publisher.Publish(s.client.Now(), d.Born, d.meta, d.content)
	if err != nil {
		return nil, err
	}
	if !wanted {
		s.push(st)
	}
	if !st.hasAlarms {
		s.spools[0].record(st.publisher.Latest())
		s.expect(st, at)
	}
	return wire, nil
}

// push gives the node a stream's latest reading. Until there is one, that is the last of an
// earlier run, which the node may have missed. The caller holds the lock.
func (s *shim) push(st *stream) {
	latest := st.publisher.Latest()
	if latest.Wire == nil {
		latest = s.survivors[string(st.name)]
	}
	if latest.Wire != nil && st.begun && !s.foreign {
		s.client.PushAged(s.keys.Packet(latest.Wire), latest.Trail(s.client.Now()))
	}
}

func (s *shim) onRequest(st *stream, r *client.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lease.IsLease(st.name, r.Name) {
		_ = r.Reply(st.pacer.Lease(s.client.Now(), r.Name, s.client.Signer())) // The answer is too large only if no node made the lease.
		return
	}
	if at, ok := st.publisher.Claim(&r.Interest); ok {
		s.hear(st, at)
	}
	st.publisher.Ask(s.client.Now(), &r.Interest, outward{r, s.keys})
}
