package rpc

import "github.com/soma-ndn/soma/ndn/mono"

// Group waits for several calls or fetches to end. One may end before the next has begun, so the
// group's maker counts as a member too, and calls Done once it has begun them all.
type Group struct {
	left int
	then func(mono.Time)
}

// NewGroup returns a group that calls then when its last member is done.
func NewGroup(then func(mono.Time)) *Group { return &Group{left: 1, then: then} }

// Add counts one more member.
func (g *Group) Add() { g.left++ }

// Done ends one member.
func (g *Group) Done(now mono.Time) {
	g.left--
	if g.left == 0 {
		g.then(now)
	}
}
