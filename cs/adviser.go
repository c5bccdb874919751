package cs

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Adviser has a say in what a store keeps, ahead of its policy. It must not change the store.
type Adviser interface {
	// Admits reports whether to take Data of a stream that has none in the store.
	Admits(now mono.Time, stream ndn.Name) bool
	// Victim names an entry to evict, or nil to leave the choice to the policy.
	Victim(now mono.Time) *Entry
}

// Fullness is the share of the capacity that is in use.
func (s *Store) Fullness() float64 {
	used := s.stats.Packets
	if s.config.Capacity.InBytes {
		used = s.stats.Bytes
	}
	if s.config.Capacity.Amount == 0 {
		return 1
	}
	return float64(used) / float64(s.config.Capacity.Amount)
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

func (s *Store) victim(now mono.Time) *Entry {
	if s.Adviser != nil {
		if e := s.Adviser.Victim(now); e != nil {
			return e
		}
	}
	return s.policy.Victim(now)
}
