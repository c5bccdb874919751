package scenario

import (
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

// Times yields when one of the Asks makes its requests. Steady asks are spread over their period,
// since users do not all ask in the same instant, and a radio would feel it if they did. Random ones
// follow from the seed alone, so two networks can be given the same requests.
func (s *Scenario) Times(ask int) iter.Seq[time.Duration] {
	a := s.Asks[ask]
	return func(yield func(time.Duration) bool) {
		offset := min(a.Every, a.To-a.From) / time.Duration(len(s.Asks)) * time.Duration(ask)
		gap := func() time.Duration { return a.Every }
		if a.Random {
			random := rand.New(rand.NewPCG(s.Seed, uint64(ask)+1))
			gap = func() time.Duration {
				return time.Duration(min(random.ExpFloat64()*float64(a.Every), float64(MaxDuration)))
			}
			offset = gap()
		}
		for at := a.From + offset; at < a.To && yield(at); at += gap() { //nolint:revive // yield is the body
		}
	}
}

// Raiser returns the node that raised the alarm with a given name, through one of its sensors or its own rules, or "" if none
// could have.
func (s *Scenario) Raiser(alarm ndn.Name) string {
	stream, _ := alarm.Split()
	prefix, _ := stream.CutLast()
	for _, n := range s.Nodes {
		if slices.ContainsFunc(n.Sensors, func(sensor Sensor) bool { return sensor.Prefix.Equal(prefix) }) {
			return n.Name
		}
	}
	for _, n := range s.Nodes {
		if prefix.HasPrefix(ndn.Name{}.Append(ndn.Generic(n.Name))) {
			return n.Name
		}
	}
	return ""
}

// Producer returns the node whose sensor publishes a stream, or "".
func (s *Scenario) Producer(stream ndn.Name) string {
	for _, n := range s.Nodes {
		if slices.ContainsFunc(n.Sensors, func(sensor Sensor) bool { return slices.ContainsFunc(sensor.Streams, stream.Equal) }) {
			return n.Name
		}
	}
	return ""
}
