package cs

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Crowding is about the share of the capacity that it would take to store one packet of each stored stream.
func (s *Store) Crowding() float64 {
	if s.config.Capacity.Amount == 0 {
		return 1
	}
	used := s.stats.Packets
	if s.config.Capacity.InBytes {
		used = s.stats.Bytes
	}
	return float64(used) / float64(s.config.Capacity.Amount) * float64(s.streams.stored) / float64(max(s.stats.Packets, 1))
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

// victim chooses the entry to evict. PreferredVictim goes before the policy, unless the reading
// that has just come has superseded another: evicting that other reading costs nothing.
func (s *Store) victim(now mono.Time) *Entry {
	if s.PreferredVictim != nil && !s.hasReplaced(now) {
		if e := s.PreferredVictim(now); e != nil {
			return e
		}
	}
	return s.policy.Victim(now)
}

// hasReplaced reports whether the latest arrival has superseded a reading that nobody wants.
func (s *Store) hasReplaced(now mono.Time) bool {
	if s.latest == nil || s.latest.stream.packets < 2 {
		return false
	}
	before := s.latest.node.Prev()
	return before != nil && s.Value(now, before.Value).Tier == tierSuperseded
}
