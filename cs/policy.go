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
		{"lru", newLRU},
	}
}

// PolicyNames lists the policies, the default first.
func PolicyNames() (names []string) {
	for _, p := range policies() {
		names = append(names, p.name)
	}
	return names
}

func newPolicy(name string, s *Store) (Policy, error) {
	for _, p := range policies() {
		if p.name == name {
			return p.make(s), nil
		}
	}
	return nil, fmt.Errorf("unknown policy %q: use one of %s", name, strings.Join(PolicyNames(), ", "))
}

// bySlot returns the state of an entry in a policy's table, which grows to hold it.
func bySlot[S any](table *[]S, e *Entry) *S {
	for int(e.slot) >= len(*table) {
		var zero S
		*table = append(*table, zero)
	}
	return &(*table)[e.slot]
}
