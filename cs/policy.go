package cs

import (
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Policy decides the order of eviction. The store owns the packets, and tells
// the policy what happens to them.
type Policy interface {
	// Add reports a new entry.
	Add(now mono.Time, e *Entry)
	// Use reports that an entry matched a request.
	Use(now mono.Time, e *Entry)
	// Update reports that an entry was superseded, or that its source fell silent.
	Update(now mono.Time, e *Entry)
	// Remove reports that an entry is leaving, for whatever reason.
	Remove(e *Entry)
	// Victim names the entry to evict, which may be the one just added. The store
	// is not empty.
	Victim(now mono.Time) *Entry
}

type policyMaker struct {
	name string
	make func(*Store) Policy
}

func policies() []policyMaker {
	return []policyMaker{
		{"voi", newVoI},
		{"voi-sum", newVoISum},
		{"lvf", newLVF},
		{"lru", newLRU},
		{"fifo", newFIFO},
		{"random", newRandom},
		{"sieve", newSieve},
		{"s3fifo", newS3FIFO},
		{"gdsf", newGDSF},
		{"lff", newLFF},
	}
}

// staleSuffix names the form of a policy that evicts what is stale first. The default needs none.
const staleSuffix = "-stale-first"

// PolicyNames lists the policies, the default first and the stale-first forms last.
func PolicyNames() (names []string) {
	for _, p := range policies() {
		names = append(names, p.name)
	}
	for _, p := range policies()[1:] {
		names = append(names, p.name+staleSuffix)
	}
	return names
}

func newPolicy(name string, s *Store) (Policy, error) {
	for i, p := range policies() {
		if name == p.name {
			return p.make(s), nil
		}
		if name == p.name+staleSuffix && i > 0 {
			return &staleFirst{Policy: p.make(s)}, nil
		}
	}
	return nil, fmt.Errorf("unknown policy %q: use one of %s, or any but the first with %s, as in lru%[3]s",
		name, strings.Join(PolicyNames()[:len(policies())], ", "), staleSuffix)
}

// inherit gives a new entry the state of its stream's reading before it, or else the zero
// state. Every reading has a new name, so a policy that counts uses would otherwise start
// afresh with each.
func inherit[S any](table *[]S, e *Entry) {
	var state S
	if before := e.node.Prev(); before != nil && before.Value.stream == e.stream && e.versioned() {
		state = (*table)[before.Value.slot]
	}
	*bySlot(table, e) = state
}

// bySlot returns the state of an entry in a policy's table, which grows to hold it.
func bySlot[S any](table *[]S, e *Entry) *S {
	for int(e.slot) >= len(*table) {
		*table = append(*table, *new(S))
	}
	return &(*table)[e.slot]
}
