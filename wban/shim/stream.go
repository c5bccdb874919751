package shim

import (
	"fmt"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/registry"
	"github.com/soma-ndn/soma/wban/source"
)

// stream is one signal, or the alarms.
type stream struct {
	name    ndn.Name
	knownAs []string // to rules
	memory  memory
	past    past

	// These belong to the goroutine that plays the source.
	block        publisher.Block
	last         source.Sample // the latest that had a value
	pacedInexact bool          // of the sample that the pacer saw last

	// The shim's lock guards these.
	publisher *publisher.Publisher
	pacer     *publisher.Pacer
	newest    draft   // the reading of the newest sample so far
	outdated  []draft // older readings, which wait to be published before the newest
	// begun is set once the stream has an epoch that no other run can have used. Readings wait in early until then.
	begun      bool
	early      []draft
	earlyBytes int

	// These belong to keepJoined.
	claimed bool // on the present connection
	served  bool
}

// draft is a reading that has yet to be named.
type draft struct {
	born    mono.Time
	inexact bool
	meta    ndn.MetaInfo
	content []byte
}

func (d draft) size() int { return len(d.content) + registry.ReadingOverhead }

func encode(d publisher.Draft, inexact bool) (draft, error) {
	content, err := d.Reading.Encode()
	return draft{born: d.Born, inexact: inexact, meta: d.Meta, content: content}, err
}

// addStream starts a signal's stream under a name. It needs no node: keepJoined claims it.
func (s *shim) addStream(signal source.Signal, name string) (*stream, error) {
	st := &stream{name: s.Prefix.Append(ndn.Generic(name)), knownAs: []string{name}}
	if signal.Name == alarm.Signal && name != signal.Name {
		st.knownAs = append(st.knownAs, signal.Name)
	}
	var err error
	if st.pacer, err = publisher.Needs(s.Needs).Pacer(signal, s.style); err != nil {
		s.Log.Error("every sample is published", "error", err) // Check has seen all but the signals that came late
	}
	signal.Name = name
	st.block = publisher.Block{Signal: signal}
	st.memory = s.memoryOf(st.name)
	if st.past, err = st.memory.load(); err != nil {
		return nil, fmt.Errorf("%s: %w", st.name, err)
	}
	st.publisher = publisher.New(st.name, max(st.past.epoch+1, clockEpoch()), st.past.previous())

	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams = append(s.streams, st)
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
		} else if _, err := s.emit(st, d); err != nil {
			return err
		}
	}
	return nil
}

// keepEarly holds as many readings as the stream's history would.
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

// emit names and signs a stream's next reading. If nobody was waiting for it, the node is
// given it, to hold and to advertise. The caller holds the lock.
func (s *shim) emit(st *stream, d draft) ([]byte, error) {
	// A new key starts a new epoch, so that revoking the old one takes nothing from those to come.
	if signer := s.client.Signer(); signer != st.publisher.Signer {
		st.publisher.Signer = signer
		if next := st.publisher.Next(); next.Seq > 0 {
			s.jump(st, max(next.Epoch+1, clockEpoch()))
		}
	}
	st.publisher.AtLeast = d.inexact
	wire, wanted, err := st.publisher.Publish(s.client.Now(), d.born, d.meta, d.content)
	if err != nil {
		return nil, err
	}
	if !wanted {
		s.push(st)
	}
	if st != s.outbox.stream {
		s.spools[0].record(st.publisher.Latest())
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
		s.client.PushAged(latest.Wire, latest.Trail(s.client.Now()))
	}
}

func (s *shim) onRequest(st *stream, r *client.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lease.IsLease(st.name, r.Name) {
		_ = r.Reply(st.pacer.Lease(s.client.Now(), r.Name, s.client.Signer())) // too large only if the lease is no node's
		return
	}
	if at, ok := st.publisher.Claim(&r.Interest); ok {
		s.hear(st, at)
	}
	st.publisher.Ask(s.client.Now(), &r.Interest, r)
}
