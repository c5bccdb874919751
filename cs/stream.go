package cs

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// maxIdleStreams bounds the streams that are remembered with no packet held.
	maxIdleStreams = 16384
	// maxReadingPackets is how many segments of one reading count as a last known
	// value. The rest are bulk, or one file could displace every vital sign.
	maxReadingPackets = 8
)

// stream is what is known of one stream. It outlives its packets, so that
// demand is remembered across an eviction. It is known by its seeded hash alone:
// a collision could misrank an entry, but never mismatch one.
type stream struct {
	hash         uint64
	newest       *Entry
	older, newer *stream // in the idle queue

	countedAt    uint64  // the demand clock when requests and history were last decayed
	requests     float32 // for the newest reading
	recent       float32 // the same, with a short memory
	history      float32 // for older readings
	delay        float32 // seconds, with the sensing delay
	validity     float32 // seconds, of its latest Data
	interference float32 // nanojoules
	held         int32   // packets in the store
	pieces       int32   // packets of the newest reading
	asked        uint8   // requests ever, saturating
	unanswered   uint8   // failed fetches since the last Data, saturating
	collected    uint8   // readings that came unasked, saturating
	class        ndn.Class
	answered     bool // Data has come, ever
}

// streamTable finds streams, and forgets the idle one that was used longest ago.
type streamTable struct {
	byHash         map[uint64]*stream
	oldest, latest *stream
	idle           int
	spare          *stream
}

// get returns the stream, and makes it if need be.
func (t *streamTable) get(hash uint64) *stream {
	s := t.byHash[hash]
	switch {
	case s == nil:
		if t.byHash == nil {
			t.byHash = map[uint64]*stream{}
		}
		if s, t.spare = t.spare, nil; s == nil {
			s = new(stream)
		}
		*s = stream{hash: hash}
		t.byHash[hash] = s
	case s.held == 0:
		t.dequeue(s)
	default:
		return s
	}
	t.enqueue(s)
	return s
}

func (t *streamTable) hold(s *stream) {
	if s.held++; s.held == 1 {
		t.dequeue(s)
	}
}

func (t *streamTable) release(s *stream) {
	if s.held--; s.held == 0 {
		t.enqueue(s)
	}
}

func (t *streamTable) enqueue(s *stream) {
	if s.older, s.newer = t.latest, nil; t.latest != nil {
		t.latest.newer = s
	} else {
		t.oldest = s
	}
	t.latest = s
	if t.idle++; t.idle > maxIdleStreams {
		t.spare = t.oldest
		t.dequeue(t.spare)
		delete(t.byHash, t.spare.hash)
	}
}

func (t *streamTable) dequeue(s *stream) {
	if s.older != nil {
		s.older.newer = s.newer
	} else {
		t.oldest = s.newer
	}
	if s.newer != nil {
		s.newer.older = s.older
	} else {
		t.latest = s.older
	}
	s.older, s.newer = nil, nil
	t.idle--
}

// promote makes a new entry its stream's newest, if it is, and tells the policy
// of the reading that this supersedes.
func (s *Store) promote(now mono.Time, e *Entry) {
	st := e.stream
	old := st.newest
	if old != nil && e.reading().Equal(old.reading()) && !e.Name().Equal(old.Name()) {
		if st.pieces++; e.Name().Compare(old.Name()) > 0 {
			st.newest = e
		}
		return
	}
	if old != nil && e.Name().Compare(old.Name()) < 0 {
		return
	}
	pieces := st.pieces
	st.newest, st.pieces = e, 1
	if old == nil {
		return
	}
	s.policy.Update(now, old)
	if pieces > 1 { // the rest of a long reading is rescored as the policy comes to it
		n := s.ordered.Seek(old.reading())
		for i := 0; i < maxReadingPackets && n != &old.node; i, n = i+1, n.Next() {
			if n.Value != e {
				s.policy.Update(now, n.Value)
			}
		}
	}
}

// demote passes the title of newest from an entry that is leaving to the one before it.
func (s *Store) demote(e *Entry) {
	st := e.stream
	if !e.Superseded() {
		st.pieces = max(st.pieces-1, 1)
	}
	if st.newest != e {
		return
	}
	st.newest = nil
	if st.held > 1 {
		if before := e.node.Prev(); before != nil && before.Value.stream == st {
			st.newest = before.Value
		}
	}
}

// Heard reports whether Data of the name's stream has passed through, as far as
// the store still remembers.
func (s *Store) Heard(key Key) bool {
	st := s.streams.byHash[key.streamHash]
	return st != nil && st.answered
}

// Class returns the class of the name's stream. It is known once Data or a rule has told it.
func (s *Store) Class(key Key) (class ndn.Class, known bool) {
	if st := s.streams.byHash[key.streamHash]; st != nil && st.answered {
		return st.class, true
	}
	_, rule, _ := s.rules.Longest(key.Name)
	return rule.Class, rule.Class != ndn.OnDemand || rule.NoEmergency
}
