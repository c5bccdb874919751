package gossip

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
)

// memberlist never rejoins by itself, so the seeds and the remembered addresses that are missing are tried
// again. One success merges two whole groups. So the members share the work: each waits longer between its
// tries the more of them there are, and together they try an address about once in rejoinEvery.

const (
	rejoinEvery = time.Second
	joinTimeout = 2 * time.Second
	// A node that is alone tries up to maxJoining addresses at once, and any other node one.
	maxJoining = 8
	// An address that has been missing for longGone is tried longGoneSlowdown times less often, unless the node is alone.
	longGone         = time.Hour
	longGoneSlowdown = 30
)

// target is a seed or a remembered address.
type target struct {
	// resolved is what its HOST:PORT last stood for. It is invalid until a host's name has been looked up.
	resolved netip.AddrPort
	// missingSince is zero while a live member is there.
	missingSince time.Time
	dueAt        time.Time
}

// postpone sets the next try, for a node that knows of so many other live members. The pause is random, so
// that members which have lost the same one do not all try it together.
func (t *target) postpone(now time.Time, others int) {
	mean := time.Duration(others) * rejoinEvery
	if now.Sub(t.missingSince) > longGone {
		mean *= longGoneSlowdown
	}
	t.dueAt = now.Add(rand.N(2*mean + 1))
}

// targets has each seed and remembered address, by its HOST:PORT.
type targets map[string]*target

// missing returns those of the addresses at which there is no live member, the soonest due first. An address that
// it has not seen before is due at once. It forgets the targets that are not among the addresses.
func (all targets) missing(now time.Time, addresses []string, members []Member) (missing []string) {
	live := map[netip.AddrPort]bool{}
	for _, m := range members {
		live[m.Address] = true
	}
	listed := map[string]bool{}
	for _, address := range addresses {
		if listed[address] {
			continue
		}
		listed[address] = true
		t := all[address]
		if t == nil {
			t = &target{missingSince: now, dueAt: now}
			t.resolved, _ = netip.ParseAddrPort(address) // If it has a host's name, that is looked up at each try.
			all[address] = t
		}
		if live[t.resolved] {
			t.missingSince = time.Time{}
			continue
		}
		if t.missingSince.IsZero() {
			t.missingSince = now
			t.postpone(now, max(len(members)-1, 0))
		}
		missing = append(missing, address)
	}
	for address := range all {
		if !listed[address] {
			delete(all, address)
		}
	}
	slices.SortStableFunc(missing, func(a, b string) int { return all[a].dueAt.Compare(all[b].dueAt) })
	return missing
}

// rejoin tries the missing addresses until the gossip is closed. While none is missing, it waits for a change.
func (g *Gossip) rejoin() {
	all := targets{}
	for {
		members, known := g.snapshot()
		missing := all.missing(time.Now(), slices.Concat(g.config.Seeds, known), members)
		var due []string
		switch {
		case len(missing) == 0:
			select {
			case <-g.recheck:
			case <-g.life.Done():
			}
		case len(members) <= 1:
			due = missing[:min(len(missing), maxJoining)]
		case !all[missing[0]].dueAt.After(time.Now()):
			due = missing[:1]
		}
		var tries sync.WaitGroup
		for _, address := range due {
			tries.Go(func() { g.try(address, all[address], members) })
		}
		tries.Wait()
		if !sleep.For(g.life, rejoinEvery) {
			return
		}
	}
}

// try joins the member at an address, unless that turns out to be one of those that are live.
func (g *Gossip) try(address string, t *target, members []Member) {
	at, found := g.resolve(address)
	t.resolved = at
	if found && !slices.ContainsFunc(members, func(m Member) bool { return m.Address == at }) {
		_, _ = g.list.Join([]string{at.String()}) // After a failure the address is still missing, and is tried again.
	}
	t.postpone(time.Now(), max(len(members)-1, 0))
}

// resolve looks up HOST:PORT anew, and prefers IPv4.
func (g *Gossip) resolve(address string) (at netip.AddrPort, found bool) {
	host, portText, _ := net.SplitHostPort(address)
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return at, false
	}
	ips, err := net.DefaultResolver.LookupNetIP(g.life, "ip", host)
	if err != nil || len(ips) == 0 {
		return at, false
	}
	first4 := slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() })
	return netip.AddrPortFrom(ips[max(first4, 0)].Unmap(), uint16(port)), true
}
