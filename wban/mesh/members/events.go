package members

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

const (
	// maxEvents bounds the record. Events about links get only half of it, since those of a radio come and go all day.
	maxEvents = 512
	// maxNames bounds the nodes of one event, and its wearers.
	maxNames = 128
	// Nodes that come or go within oneEvent of the first share its event.
	oneEvent = 5 * time.Second
)

// Kind says what an Event is.
type Kind string

// The kinds, each with what its event's Nodes are.
const (
	Started    Kind = "started"     // the node that keeps the record
	Joined     Kind = "joined"      // those that are seen for the first time
	Lost       Kind = "lost"        // those that have gone out of reach
	Back       Kind = "back"        // those that are within reach again
	LinkCut    Kind = "link-cut"    // the ends of a link that has broken, though there is a way round
	LinkHealed Kind = "link-healed" // the ends of such a link
	BatteryLow Kind = "battery-low" // the one whose battery it is
	Charged    Kind = "charged"     // the one whose battery is no longer low
	HandedOver Kind = "handed-over" // the one that has handed its readings over, and then its heir
	Moved      Kind = "moved"       // the one that a wearer's sensor was on, and then the one that it is on
)

// Event is something that has happened to the network, dated by when this node learned of it.
type Event struct {
	Time  time.Time  `json:"time"`
	Kind  Kind       `json:"kind"`
	Nodes []ndn.Name `json:"nodes"`
	// Wearers has those whom it concerns.
	Wearers []ndn.Name `json:"wearers"`

	serial uint64
}

// savedEvent is an Event in the journal.
type savedEvent struct {
	Time    int64    `cbor:"1,keyasint"`
	Kind    Kind     `cbor:"2,keyasint"`
	Nodes   [][]byte `cbor:"3,keyasint"`
	Wearers [][]byte `cbor:"4,keyasint,omitempty"`
}

func convert[To, From ~[]byte](names []From) []To {
	converted := make([]To, len(names))
	for i, name := range names {
		converted[i] = To(name)
	}
	return converted
}

func (a *Atlas) loadEvents() error {
	return journal.Load(a.Journal, journal.NetworkEvents.All(), func(key journal.Key, e savedEvent) error {
		a.events = append(a.events, Event{
			Time: time.UnixMilli(e.Time).UTC(), Kind: e.Kind, Nodes: convert[ndn.Name](e.Nodes), Wearers: convert[ndn.Name](e.Wearers), serial: key.Number(0),
		})
		return nil
	})
}

func (a *Atlas) saveEvent(now mono.Time, e Event) {
	saved := savedEvent{Time: e.Time.UnixMilli(), Kind: e.Kind, Nodes: convert[[]byte](e.Nodes), Wearers: convert[[]byte](e.Wearers)}
	a.Journal.Put(now, journal.NetworkEvents.Key(e.serial), journal.Encode(saved))
}

// isAboutGroup reports whether any number of nodes can share an event of a kind.
func (k Kind) isAboutGroup() bool { return k == Joined || k == Lost || k == Back }

func (e Event) isAboutLink() bool { return e.Kind == LinkCut || e.Kind == LinkHealed }

// record adds an event that has just happened.
func (a *Atlas) record(now mono.Time, kind Kind, nodes, wearers []ndn.Name) {
	a.add(now, Event{Time: a.Wall(now), Kind: kind, Nodes: nodes, Wearers: wearers})
}

func (a *Atlas) add(now mono.Time, e Event) {
	a.isChanged = true
	e.Time = e.Time.UTC().Truncate(time.Millisecond)
	e, isLeft := e.without(a.IsErased)
	if !isLeft {
		return
	}
	e.Wearers = e.Wearers[:min(len(e.Wearers), maxNames)]
	if len(a.events) > 0 {
		last := &a.events[len(a.events)-1]
		if last.canTake(e) {
			last.Nodes = slices.Concat(last.Nodes, e.Nodes)
			last.Wearers = append(slices.Clip(last.Wearers), e.Wearers...)
			a.saveEvent(now, *last)
			return
		}
		e.serial = last.serial + 1
	}
	a.events = append(a.events, e)
	a.saveEvent(now, e)
	a.trimEvents()
}

func (e Event) canTake(next Event) bool {
	isSame := e.Kind == next.Kind && e.Kind.isAboutGroup() && next.Time.Sub(e.Time).Abs() < oneEvent
	return isSame && len(e.Nodes) < maxNames && len(e.Wearers)+len(next.Wearers) <= maxNames
}

func (a *Atlas) trimEvents() {
	if len(a.events) <= maxEvents {
		return
	}
	aboutLinks := 0
	for _, e := range a.events {
		if e.isAboutLink() {
			aboutLinks++
		}
	}
	oldest := 0
	if aboutLinks > maxEvents/2 {
		oldest = slices.IndexFunc(a.events, Event.isAboutLink)
	}
	a.Journal.Delete(journal.NetworkEvents.Key(a.events[oldest].serial))
	a.events = slices.Delete(a.events, oldest, oldest+1)
}

// without returns a copy of an event that lacks the chosen names, and whether that still makes sense.
func (e Event) without(chosen ndn.Filter) (rest Event, isLeft bool) {
	rest = e
	rest.Nodes = slices.DeleteFunc(slices.Clone(e.Nodes), chosen)
	rest.Wearers = slices.DeleteFunc(append([]ndn.Name{}, e.Wearers...), chosen)
	switch {
	case e.Kind.isAboutGroup():
		return rest, len(rest.Nodes) > 0
	case e.Kind == Moved && len(rest.Wearers) == 0:
		return rest, false
	}
	return rest, len(rest.Nodes) == len(e.Nodes)
}

func (a *Atlas) eraseEvents(now mono.Time, chosen ndn.Filter) {
	all := a.events
	a.events = nil
	for _, e := range all {
		rest, isLeft := e.without(chosen)
		if !isLeft {
			a.Journal.Delete(journal.NetworkEvents.Key(e.serial))
			continue
		}
		a.events = append(a.events, rest)
		a.saveEvent(now, rest)
	}
}
