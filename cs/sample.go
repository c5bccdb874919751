package cs

import (
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
)

// sampleSize is how many entries are compared for one eviction, by the policies whose
// ranks drift with time. In a store no larger than this they are exact.
const sampleSize = 64

// population is all of a Policy but Victim, for one that chooses among random entries.
type population struct {
	store   *Store
	entries []*Entry
	places  []int32 // by slot
}

func (p *population) Add(_ mono.Time, e *Entry) {
	*bySlot(&p.places, e) = int32(len(p.entries))
	p.entries = append(p.entries, e)
}

func (p *population) Use(mono.Time, *Entry)    {}
func (p *population) Update(mono.Time, *Entry) {}

func (p *population) Remove(e *Entry) {
	last := len(p.entries) - 1
	p.swap(int(p.places[e.slot]), last)
	p.entries = slices.Delete(p.entries, last, last+1)
}

func (p *population) swap(i, j int) {
	p.entries[i], p.entries[j] = p.entries[j], p.entries[i]
	p.places[p.entries[i].slot], p.places[p.entries[j].slot] = int32(i), int32(j)
}

// sample returns that many different entries, or all. They are valid until the next change.
func (p *population) sample(count int) []*Entry {
	if count >= len(p.entries) {
		return p.entries
	}
	for i := range count {
		p.swap(i, i+p.store.draw(len(p.entries)-i))
	}
	return p.entries[:count]
}

// maxTerms is the most that a weightedSum can have.
const maxTerms = 4

// weightedSum evicts the sampled entry with the lowest sum of its terms, each weighted,
// and scaled by its highest value in the sample.
type weightedSum struct {
	population
	weights [maxTerms]float64
	terms   func(now mono.Time, e *Entry) [maxTerms]float64
}

func (p *weightedSum) Victim(now mono.Time) (victim *Entry) {
	var terms [sampleSize][maxTerms]float64
	var highest [maxTerms]float64
	sample := p.sample(sampleSize)
	for i, e := range sample {
		terms[i] = p.terms(now, e)
		for t, value := range terms[i] {
			highest[t] = max(highest[t], value)
		}
	}
	var lowest float64
	for i, e := range sample {
		var sum float64
		for t, value := range terms[i] {
			if value > 0 {
				sum += p.weights[t] * value / highest[t]
			}
		}
		if victim == nil || sum < lowest {
			victim, lowest = e, sum
		}
	}
	return victim
}
