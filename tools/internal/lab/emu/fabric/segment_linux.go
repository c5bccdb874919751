package fabric

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
)

const (
	gossipPort = 7946
	// gossipSeeds is how many of a segment's nodes the others are told to join.
	gossipSeeds = 3
	// mostIntroduced bounds the hosts of a segment that get each other's hardware addresses, since the entries grow with the
	// square of their number. A larger segment uses ARP.
	mostIntroduced = 256
)

// segment is one Ethernet of joined switches.
type segment struct {
	number int
	// hosts are its nodes that have IP addresses, in the order of their links. Either all of them gossip, or none.
	hosts  []host
	gossip bool
}

// host is a node, and its interface on a segment.
type host struct {
	node string
	*end
}

// segmentsOf gives switches that are joined the same segment.
func segmentsOf(p *plan.Plan) map[string]*segment {
	segments := map[string]*segment{}
	for number, name := range p.Switches {
		segments[name] = &segment{number: number}
	}
	for _, l := range p.Links {
		a, b := segments[l.A], segments[l.B]
		for name, s := range segments {
			if a != nil && s == b {
				segments[name] = a
			}
		}
	}
	return segments
}

// finishSegments lets the hosts of each segment find each other. Call it once all links have their addresses.
func (f *Fabric) finishSegments() error {
	for number, name := range f.plan.Switches {
		s := f.segments[name]
		if s.number != number {
			continue // The segment is numbered after another of its switches.
		}
		if s.gossip {
			f.addGossipFlags(s)
		}
		if err := s.introduceHosts(); err != nil {
			return fmt.Errorf("cannot fill the neighbour tables on %s: %w", name, err)
		}
	}
	return nil
}

func (s *segment) introduceHosts() error {
	if len(s.hosts) > mostIntroduced {
		return nil
	}
	for _, a := range s.hosts {
		for _, b := range s.hosts {
			if a == b {
				continue
			}
			if err := a.introduce(b.end); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *Fabric) addGossipFlags(s *segment) {
	seeds := f.seedsOf(s)
	for _, h := range s.hosts {
		f.addFlag(h.node, fmt.Sprint("--gossip=", h.gossipAddress()))
		for _, seed := range seeds {
			if seed != h {
				f.addFlag(h.node, fmt.Sprint("--join=", seed.gossipAddress()))
			}
		}
	}
}

func (h host) gossipAddress() netip.AddrPort { return netip.AddrPortFrom(h.addr.Addr(), gossipPort) }

// seedsOf returns the first few hosts of a segment, and prefers those that run from the start.
func (f *Fabric) seedsOf(s *segment) []host {
	off := map[string]bool{}
	for _, n := range f.plan.Nodes {
		off[n.Name] = n.Off
	}
	var running, others []host
	for _, h := range s.hosts {
		if off[h.node] {
			others = append(others, h)
		} else {
			running = append(running, h)
		}
	}
	return slices.Concat(running, others)[:min(gossipSeeds, len(s.hosts))]
}
