package mgmt

import (
	"encoding/json"
	"errors"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// pageBytes bounds the packets in one page of a listing, and so the time for
// which a listing holds up forwarding.
const pageBytes = 128 << 10

// serveCall answers one of soma's own calls.
func (m *Manager) serveCall(now mono.Time, r *request, rest ndn.Name) {
	verb, rest := rest.Cut()
	last, _ := rest.Cut()
	argument := last.Value
	var content []byte
	var err error
	switch string(verb.Value) {
	case control.VerbStatus:
		content, err = json.Marshal(m.status(now))
	case control.VerbList:
		content, err = answer(argument, func(q control.ListRequest) (control.Listing, error) { return m.list(now, q), nil })
	case control.VerbWhy:
		content, err = answer(argument, func(q control.WhyRequest) (control.Why, error) { return m.why(now, q.Name), nil })
	case control.VerbAnnounce:
		content, err = answer(argument, func(a control.Announcement) (control.Standing, error) { return m.announce(now, r.from, a) })
	default:
		err = errors.New("this node does not know that call; it may be older than its client")
	}
	if err != nil {
		m.respond(now, r, ndn.ContentNack, refusal(nfd.StatusMalformed, "%v", err))
		return
	}
	m.publish(now, r, content)
}

func answer[Request, Response any](argument []byte, work func(Request) (Response, error)) ([]byte, error) {
	var request Request
	if err := json.Unmarshal(argument, &request); err != nil {
		return nil, err
	}
	response, err := work(request)
	if err != nil {
		return nil, err
	}
	return json.Marshal(response)
}

func (m *Manager) status(now mono.Time) control.Status {
	f := m.config.Forwarder
	store, stats, usage, counters := f.Store().Config(), f.Store().Stats(), f.Usage(), f.Counters()
	s := control.Status{
		Name: m.config.Name, Role: m.config.Role, Version: m.config.Version, Uptime: control.Seconds(now.Sub(m.startedAt)),
		Listen: m.config.Network.Listeners(), Faces: len(m.config.Faces.All()),
		Store: control.Store{
			Level: int(store.Level), Policy: store.Policy, Capacity: store.Capacity.String(),
			Packets: stats.Packets, Bytes: stats.Bytes, Hits: stats.Hits, Misses: stats.Misses, Evictions: stats.Evictions,
		},
		PIT:     control.PIT{Entries: usage.PITEntries - 1, Bytes: usage.PITBytes, Limit: usage.PITLimit}, // less this call
		Packets: nfd.TrafficOf(counters.In, counters.Out), Satisfied: counters.Satisfied, Unsatisfied: counters.Unsatisfied,
		LastKnown: counters.LastKnown, Drops: map[string]uint64{},
	}
	for _, routes := range f.Routes() {
		s.Routes += len(routes)
	}
	for reason, count := range counters.Drops {
		s.Drops[fw.Drop(reason).String()] = count
	}
	return s
}

func (m *Manager) list(now mono.Time, q control.ListRequest) (page control.Listing) {
	if len(q.After) == 0 {
		for stream := range m.config.Streams.Live(q.Prefix) {
			page.Live = append(page.Live, stream)
		}
	}
	size := 0
	for e := range m.config.Forwarder.Store().Newest(q.Prefix, q.After) {
		origin := e.Origin()
		page.Held = append(page.Held, control.Held{Wire: e.Wire(), Age: control.Seconds(now.Sub(origin.Born)), AgeExact: !origin.AtLeast, Fresh: e.Fresh(now)})
		if size += len(e.Wire()); size >= pageBytes {
			page.Next = e.Name()
			break
		}
	}
	return page
}

func (m *Manager) announce(now mono.Time, from uint64, a control.Announcement) (s control.Standing, err error) {
	s.Taken, s.RivalEpoch, err = m.config.Streams.Claim(a.Stream, from, a.Owner, a.Epoch)
	if e := m.newestUnder(now, a.Stream); e != nil && e.Stream().Equal(a.Stream) {
		s.Newest = e.Name()
	}
	return s, err
}

func (m *Manager) newestUnder(now mono.Time, name ndn.Name) *cs.Entry {
	store := m.config.Forwarder.Store()
	e, _ := store.Peek(now, store.Key(name), &ndn.Interest{CanBePrefix: true})
	return e
}
