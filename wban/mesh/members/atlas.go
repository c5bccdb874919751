package members

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/survey"
)

const (
	// The map is reviewed reviewDelay after a change, so that one cut makes one event, and otherwise every reviewEvery.
	reviewDelay, reviewEvery = time.Second, 10 * time.Second
	// meetWithin is how long a node that has started takes to find the others. Until then, their absence is no event.
	meetWithin = 15 * time.Second
	// savedPerSecond bounds the mean rate at which the map is written, in bytes, however often it changes.
	savedPerSecond = 1000
	// maxLinks bounds the links of the map, and maxWearers the wearers of one node.
	maxLinks, maxWearers = 8192, 1024
)

// AtlasConfig is what an Atlas needs of its node.
type AtlasConfig struct {
	Roster  *Roster
	Survey  *survey.Survey
	Journal *journal.Journal
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	// IsErased chooses the names that must not be saved.
	IsErased ndn.Filter
}

// Atlas keeps a map of the network, and a record of its events. It remembers what routing forgets: the links that have
// broken, and, across a restart, the nodes that are out of reach. It does nothing until Topology is first called.
// It is not safe for concurrent use.
type Atlas struct {
	AtlasConfig
	places map[string]*place // by name
	links  map[ends]*link
	events []Event // oldest first

	isWatching bool
	// metAt is when the node has had time to find the others.
	metAt, due mono.Time
	isChanged  bool      // since the map was saved
	saveAt     mono.Time // it is not saved before this
}

// place is what an Atlas remembers of a node. Its times, as all that are saved, are in Unix milliseconds.
type place struct {
	Name    ndn.Name `cbor:"-"`
	Role    string   `cbor:"1,keyasint,omitempty"`
	Battery *int     `cbor:"2,keyasint,omitempty"`
	IsLow   bool     `cbor:"3,keyasint,omitempty"`
	// LostAt is 0 while the node is within reach.
	LostAt int64 `cbor:"4,keyasint,omitempty"`
	// Wearers has those whose sensors are on the node, or were last.
	Wearers [][]byte `cbor:"5,keyasint,omitempty"`
	// Heir took the node's latest handover, at HandedAt.
	Heir     []byte `cbor:"6,keyasint,omitempty"`
	HandedAt int64  `cbor:"7,keyasint,omitempty"`

	// wasMet is set once it has been within reach in this run.
	wasMet bool
	// backAt is when it last came within reach. What was said of its links before then no longer counts.
	backAt mono.Time
}

// ends has the names of a link's nodes, the lesser first.
type ends [2]string

func endsOf(a, b ndn.Name) ends {
	if a.Compare(b) > 0 {
		return ends{string(b), string(a)}
	}
	return ends{string(a), string(b)}
}

func (e ends) names() []ndn.Name { return []ndn.Name{ndn.Name(e[0]), ndn.Name(e[1])} }

type link struct {
	// brokenAt is 0 unless the link has broken while both its nodes stayed within reach.
	brokenAt int64
}

// savedMap is the map in the journal.
type savedMap struct {
	Names  [][]byte    `cbor:"1,keyasint"`
	Places []*place    `cbor:"2,keyasint"`
	Links  []savedLink `cbor:"3,keyasint"`
}

// savedLink gives its ends by their places in Names.
type savedLink struct {
	_        struct{} `cbor:",toarray"`
	A, B     uint
	BrokenAt int64
}

// OpenAtlas reads what an earlier run has saved.
func OpenAtlas(config AtlasConfig) (*Atlas, error) {
	a := &Atlas{AtlasConfig: config, places: map[string]*place{}, links: map[ends]*link{}, due: mono.Never}
	saved, err := journal.LoadMeta[savedMap](a.Journal, journal.MetaMap)
	if err != nil {
		return nil, err
	}
	for i, p := range saved.Places {
		p.Name = saved.Names[i]
		a.places[string(p.Name)] = p
	}
	for _, l := range saved.Links {
		a.links[endsOf(saved.Names[l.A], saved.Names[l.B])] = &link{brokenAt: l.BrokenAt}
	}
	return a, a.loadEvents()
}

func (a *Atlas) save(now mono.Time) {
	var saved savedMap
	index := map[string]uint{}
	for _, name := range slices.Sorted(maps.Keys(a.places)) {
		if p := a.places[name]; !a.IsErased(p.Name) {
			index[name] = uint(len(saved.Names))
			saved.Names = append(saved.Names, p.Name)
			saved.Places = append(saved.Places, p)
		}
	}
	for _, e := range a.sortedLinks() {
		first, hasFirst := index[e[0]]
		second, hasSecond := index[e[1]]
		if hasFirst && hasSecond {
			saved.Links = append(saved.Links, savedLink{A: first, B: second, BrokenAt: a.links[e].brokenAt})
		}
	}
	record := journal.Encode(saved)
	a.Journal.Put(now, journal.Meta.Key(journal.MetaMap), record)
	a.isChanged = false
	a.saveAt = now.Add(time.Duration(len(record)) * time.Second / savedPerSecond)
}

func (a *Atlas) sortedLinks() []ends {
	return slices.SortedFunc(maps.Keys(a.links), func(x, y ends) int { return slices.CompareFunc(x.names(), y.names(), ndn.Name.Compare) })
}

// Erase forgets the chosen wearers, and the nodes that are named after them.
func (a *Atlas) Erase(now mono.Time, chosen ndn.Filter) {
	if len(a.places) == 0 {
		return
	}
	maps.DeleteFunc(a.places, func(_ string, p *place) bool { return chosen(p.Name) })
	for _, p := range a.places {
		p.Wearers = slices.DeleteFunc(p.Wearers, func(wearer []byte) bool { return chosen(wearer) })
		if chosen(p.Heir) {
			p.Heir = nil
		}
	}
	a.forgetLooseLinks()
	a.eraseEvents(now, chosen)
	a.save(now)
}

func (a *Atlas) forgetLooseLinks() {
	maps.DeleteFunc(a.links, func(e ends, _ *link) bool { return a.places[e[0]] == nil || a.places[e[1]] == nil })
}

// OnChange must hear of each change to a node, and of each answer to the survey.
func (a *Atlas) OnChange(now mono.Time) {
	if a.isWatching {
		a.due = min(a.due, now.Add(reviewDelay))
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (a *Atlas) NextWake() mono.Time { return a.due }

// Wake brings the map up to date, and records what has changed.
func (a *Atlas) Wake(now mono.Time) {
	if a.due <= now {
		a.review(now)
	}
}

func (a *Atlas) startWatching(now mono.Time) {
	a.isWatching = true
	a.metAt = now.Add(meetWithin)
	a.record(now, Started, []ndn.Name{a.Roster.router.Self().Name}, nil)
}
