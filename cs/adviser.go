package cs

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Adviser has a say in what a store keeps, ahead of its policy. It must not change the store.
type Adviser interface {
	// Admits reports whether to take Data of a stream that has none in the store. An emergency is always taken.
	Admits(now mono.Time, stream ndn.Name) bool
	// Victim names an entry to evict, or nil to leave the choice to the policy.
	Victim(now mono.Time) *Entry
}

// fullness is the share of the capacity that is in use.
func (s *Store) fullness() float64 {
	used := s.stats.Packets
	if s.config.Capacity.InBytes {
		used = s.stats.Bytes
	}
	if s.config.Capacity.Amount == 0 {
		return 1
	}
	return float64(used) / float64(s.config.Capacity.Amount)
}

// Crowding is about the share of the capacity that it takes to hold one packet of each stored stream.
func (s *Store) Crowding() float64 {
	if s.stats.Packets == 0 {
		return s.fullness()
	}
	return s.fullness() * float64(s.streams.stored) / float64(s.stats.Packets)
}

// OldestOf returns a stream's first packet in name order, or nil.
func (s *Store) OldestOf(stream ndn.Name) *Entry {
	newest := s.NewestOf(stream)
	if newest == nil || !newest.versioned() {
		return newest
	}
	if n := s.ordered.Seek(stream.Append(ndn.Numbered(ndn.TypeVersion, 0))); n != nil && n.Value.stream == newest.stream {
		return n.Value
	}
	return newest
}

// victim follows the adviser, unless the reading that has just come has made another worthless.
func (s *Store) victim(now mono.Time) *Entry {
	if s.Adviser != nil && !s.hasReplaced(now) {
		if e := s.Adviser.Victim(now); e != nil {
			return e
		}
	}
	return s.policy.Victim(now)
}

func (s *Store) hasReplaced(now mono.Time) bool {
	if s.latest == nil || s.latest.stream.held < 2 {
		return false
	}
	before := s.latest.node.Prev()
	return before != nil && s.Value(now, before.Value).Tier == tierSuperseded
}
