package mgmt

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// pageBytes bounds the packets in one page of a listing, and so the time for
// which a listing holds up forwarding.
const pageBytes = 128 << 10

// serveCall answers one of soma's own calls.
func (m *Manager) serveCall(now mono.Time, r *request, rest ndn.Name) {
	verb, rest := rest.Cut()
	last, _ := rest.Cut()
	c := call{request: r, manager: m, now: now, argument: last.Value}
	if asked := string(verb.Value); (asked == api.VerbCapture || asked == api.VerbAck) && !m.isAdmin(now, r.from) {
		answer(now, c, "", errNotAdmin)
		return
	}
	switch string(verb.Value) {
	case wellknown.VerbLogin:
		m.serveLogin(c)
	case api.VerbStatus:
		answer(now, c, m.status(now), nil)
	case nodecall.VerbList:
		with(c, func(q nodecall.ListRequest) { answer(now, c, m.list(now, q), nil) })
	case api.VerbRanking:
		with(c, func(q api.CountRequest) { answer(now, c, m.ranking(now, q), nil) })
	case api.VerbRecent:
		with(c, func(q api.CountRequest) { answer(now, c, m.recent(now, q), nil) })
	case nodecall.VerbWhy:
		with(c, func(q nodecall.NameRequest) { answer(now, c, m.why(now, q.Name), nil) })
	case nodecall.VerbAnnounce:
		with(c, func(a nodecall.Announcement) {
			standing, err := m.announce(now, r.from, a)
			answer(now, c, standing, err)
		})
	case api.VerbCapture:
		with(c, func(q api.CaptureRequest) {
			page, err := m.serveCapture(now, r.from, q)
			answer(now, c, page, err)
		})
	default:
		if !m.serveMesh(c, string(verb.Value)) {
			answer(now, c, "", errors.New("this node does not know that call; it may be older than its client"))
		}
	}
}

func (m *Manager) status(now mono.Time) api.Status {
	f := m.config.Forwarder
	store, stats, usage, counters := f.Store().Config(), f.Store().Stats(), f.Usage(), f.Counters()
	s := api.Status{
		Name: m.config.Name, Role: m.config.Role, Version: m.config.Version, Uptime: units.Seconds(now.Sub(m.startedAt)),
		Listen: m.config.Network.Listeners(), Faces: m.config.Faces.Len(), Keys: m.keys(now),
		Store: api.Store{
			Level: int(store.Level), Policy: store.Policy, Capacity: store.Capacity.String(),
			Packets: stats.Packets, Bytes: stats.Bytes, Hits: stats.Hits, Misses: stats.Misses, Evictions: stats.Evictions,
		},
		PIT:     api.PIT{Entries: usage.PITEntries - 1, Bytes: usage.PITBytes, Limit: usage.PITLimit}, // less this call
		Packets: nfd.TrafficOf(counters.In, counters.Out), Satisfied: counters.Satisfied, Unsatisfied: counters.Unsatisfied,
		LastKnown: counters.LastKnown, Drops: map[string]uint64{}, Air: map[uint64]api.Air{},
	}
	s.Undelivered = m.config.Custody.Undelivered()
	s.Conflicts = m.config.Mesh.Conflicts()
	s.Disk.Durable = m.config.Journal.Durable()
	if err := m.config.Journal.Err(); err != nil {
		s.Disk.Error = err.Error()
	}
	for _, face := range m.config.Faces.All() {
		if face.Down() {
			s.FacesDown = append(s.FacesDown, face.ID())
		}
		if a := face.Air; a != nil {
			s.Air[face.ID()] = api.Air{
				Frames: a.Frames, Retries: a.Retries, Lost: a.Lost, Time: units.Seconds(a.Time),
				Listening: units.Seconds(a.Listening), Asleep: units.Seconds(a.Asleep), Sleep: units.Seconds(a.Sleep),
				Interference: a.Interference, Energy: a.Energy / 1e9, Delivery: a.Delivery, LQI: a.LQI,
			}
		}
	}
	for _, routes := range f.Routes() {
		s.Routes += len(routes)
	}
	for reason, count := range counters.Drops {
		s.Drops[fw.Drop(reason).String()] = count
	}
	if m.config.Describe != nil {
		m.config.Describe(&s)
	}
	if m.config.Refresh != nil {
		s.Needs = m.config.Refresh.Promises(now)
	}
	return s
}

func (m *Manager) keys(now mono.Time) *api.Keys {
	g := m.config.Guard
	if g == nil {
		return nil
	}
	k := &api.Keys{
		Network: g.Network.Holder, Key: g.Self.KeyID(), KeyStatus: string(g.KeyStatus(g.Self.Statement, m.config.Wall(now))),
		Statements: len(g.All()), Digest: fmt.Sprintf("%016x", g.Digest()), Links: map[uint64]ndn.Name{},
	}
	for _, f := range m.config.Faces.All() {
		if peer := f.Peer(); peer != nil {
			k.Links[f.ID()] = peer.Holder
		}
	}
	return k
}

func (m *Manager) list(now mono.Time, q nodecall.ListRequest) (page nodecall.Listing) {
	if len(q.After) == 0 {
		page.Recorded = slices.Collect(m.config.History.Streams(q.Prefix))
		for stream := range m.config.Streams.Live(q.Prefix) {
			page.Live = append(page.Live, stream)
		}
	}
	size := 0
	for e := range m.config.Forwarder.Store().Newest(q.Prefix, q.After) {
		page.Held = append(page.Held, held(now, e))
		if size += len(e.Wire()); size >= pageBytes {
			page.Next = e.Name()
			break
		}
	}
	return page
}

func (m *Manager) announce(now mono.Time, from uint64, a nodecall.Announcement) (s nodecall.Claim, err error) {
	if err := m.mayPublish(now, from, a.Stream); err != nil {
		return s, err
	}
	s.Taken, s.RivalEpoch, err = m.config.Streams.Claim(a.Stream, from, a.Owner, a.Epoch)
	if at, ok := m.config.Mesh.Newest(a.Stream); ok {
		s.Newest = at.In(a.Stream)
	}
	return s, err
}

func (m *Manager) newestUnder(now mono.Time, name ndn.Name) *cs.Entry {
	store := m.config.Forwarder.Store()
	e, _ := store.Peek(now, store.Key(name), &ndn.Interest{CanBePrefix: true})
	return e
}
