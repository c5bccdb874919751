package intake

import (
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/shim"
)

// Batch is what one or more messages say.
type Batch struct {
	Samples []Sample
	Refused []Refusal
	// Missing counts the values such as null and NaN.
	Missing int
	// IsTooLarge is set, and the batch is otherwise empty, if a message has more than MaxSamples values and bad records.
	IsTooLarge bool
}

// Sample is a value, and where it stands in its message.
type Sample struct {
	shim.Uploaded
	// Record counts from 1: the elements of a message that is one JSON array, and otherwise its lines.
	Record int
	// Wearer is empty unless the record itself names one.
	Wearer ndn.Name
}

// Refusal says why a record, or one signal of it, is not stored.
type Refusal struct {
	Record int    `json:"record"`
	Signal string `json:"signal,omitempty"`
	Error  string `json:"error"`
}

func (r Refusal) String() string {
	if r.Signal == "" {
		return fmt.Sprintf("record %d: %s", r.Record, r.Error)
	}
	return fmt.Sprintf("record %d, %s: %s", r.Record, r.Signal, r.Error)
}

// Join makes one batch of a wearer's messages. It leaves out the dated samples that repeat those of an earlier
// message, as Store would if it were given the messages one by one.
func Join(batches ...Batch) (all Batch) {
	type identity struct {
		wearer, signal, value string
		unixMicros            int64
	}
	joined := map[identity]int{}
	for _, b := range batches {
		own := map[identity]int{}
		for _, s := range b.Samples {
			id := identity{string(s.Wearer), s.Signal, s.Text(), s.Time.UnixMicro()}
			own[id]++
			if !s.IsDated || own[id] > joined[id] {
				joined[id]++
				all.Samples = append(all.Samples, s)
			}
		}
		all.Refused = append(all.Refused, b.Refused...)
		all.Missing += b.Missing
		all.IsTooLarge = all.IsTooLarge || b.IsTooLarge
	}
	return all
}

// ownedBy returns the batch with the samples refused that name another wearer.
func (b Batch) ownedBy(wearer ndn.Name) Batch {
	own := Batch{Refused: slices.Clone(b.Refused), Missing: b.Missing}
	for _, s := range b.Samples {
		if len(s.Wearer) == 0 || s.Wearer.Equal(wearer) {
			own.Samples = append(own.Samples, s)
			continue
		}
		own.Refused = append(own.Refused, Refusal{s.Record, s.Signal, fmt.Sprintf("it names the wearer %s, and this batch is for %s", s.Wearer, wearer)})
	}
	return own
}
