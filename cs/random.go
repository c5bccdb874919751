package cs

import "github.com/soma-ndn/soma/ndn/mono"

// random evicts any packet.
type random struct{ population }

func newRandom(s *Store) Policy { return &random{population{store: s}} }

func (p *random) Victim(mono.Time) *Entry { return p.sample(1)[0] }

// draw returns a number below n. It is SplitMix64, from Config.Seed.
func (s *Store) draw(n int) int {
	s.draws++
	x := s.config.Seed + s.draws*0x9E3779B97F4A7C15
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return int((x ^ x>>31) % uint64(n))
}
