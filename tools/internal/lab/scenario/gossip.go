package scenario

import (
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/node/config"
)

// readGossip marks the links by which nodes gossip. Call it once the links are read.
func (r *reader) readGossip(n textfile.Node) {
	chosen := r.gossipingSwitches(n)
	switchOf := map[string]string{}
	for i := range r.Links {
		l := &r.Links[i]
		host, _ := r.member(l.A)
		port, _ := r.member(l.B)
		if host.lan != nil {
			host, port = port, host
		}
		if host.lan != nil || !chosen[port.lan] {
			continue
		}
		switch role := r.Nodes[host.node].Role; {
		case role != config.Cognitive && role != config.Gateway:
			r.fail(n, "%s is on %s, and a %s cannot gossip; link it to a cognitive node or a gateway instead", host.name, port.name, role)
		case switchOf[host.name] != "":
			r.fail(n, "%s would gossip on both %s and %s, and a node gossips at one address", host.name, switchOf[host.name], port.name)
		}
		switchOf[host.name] = port.name
		l.Gossip = true
	}
}

// gossipingSwitches reads true, which stands for every switch that carries UDP, or false, or the names of switches. Naming one
// switch chooses all that are joined to it.
func (r *reader) gossipingSwitches(n textfile.Node) map[*lan]bool {
	chosen := map[*lan]bool{}
	names := r.names(n)
	if on, ok := r.onOrOff(names); ok {
		for _, m := range r.members {
			if on && m.lan != nil && m.lan.transport == UDP {
				chosen[m.lan] = true
			}
		}
		if on && len(chosen) == 0 {
			r.fail(n, "nodes gossip across a switch whose links are udp, and there is none")
		}
		return chosen
	}
	for _, name := range names {
		switch m := r.declared(name); {
		case m.lan == nil:
			r.fail(name.at, "%s is a node; name the switch across which nodes gossip, or write true", name.text)
		case m.lan.transport != UDP:
			r.fail(name.at, "gossip needs IP, so the links of %s must be udp", name.text)
		default:
			chosen[m.lan] = true
		}
	}
	return chosen
}

// onOrOff reads a list of names as true or false, if it is one such word that names no node or switch.
func (r *reader) onOrOff(names []word) (on, ok bool) {
	if len(names) != 1 {
		return false, false
	}
	_, undeclared := r.member(names[0].text)
	on, err := units.ParseBool(names[0].text)
	return on, err == nil && undeclared != nil
}
