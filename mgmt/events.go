package mgmt

import (
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// keptEvents is how many events a subscriber may fall behind without missing any.
const keptEvents = 256

// events is the stream faces/events.
type events struct {
	recent   [keptEvents][]byte // by sequence number
	next     uint64
	latestAt mono.Time
	// Subscribers' Interests wait in the forwarder, so an event only has to be sent while one is pending.
	// These say when the last Interest expires that waits for the next event, and for any later one.
	nextAwaited, laterAwaited mono.Time
}

func (m *Manager) publishEvent(now mono.Time, f *face.Face, kind face.Event) {
	s := &m.events
	d := ndn.Data{
		Name:     ndn.MustName(nfd.Prefix + "/faces/events").Append(ndn.Numbered(ndn.TypeSequence, s.next)),
		MetaInfo: ndn.MetaInfo{Freshness: replyFreshness},
		Content:  nfd.EncodeList([]nfd.FaceEvent{{Kind: uint64(kind), FaceIdentity: identityOf(f), FaceTraits: traitsOf(f), Flags: flagsOf(f)}}),
	}
	wire := d.Append(nil)
	s.recent[s.next%keptEvents] = wire
	s.next++
	s.latestAt = now
	if now < max(s.nextAwaited, s.laterAwaited) {
		s.nextAwaited = now
		m.put(now, wire)
	}
}

// serveEvent answers with a recent event, and leaves other Interests pending.
func (m *Manager) serveEvent(now mono.Time, r *request, arguments ndn.Name) {
	s := &m.events
	c, _ := arguments.Cut()
	n, numbered := c.Number(ndn.TypeSequence)
	switch {
	case numbered && n < s.next && s.next-n <= keptEvents:
		m.put(now, s.recent[n%keptEvents])
	case len(arguments) == 0 && s.next > 0 && (!r.MustBeFresh || now.Sub(s.latestAt) < replyFreshness):
		m.put(now, s.recent[(s.next-1)%keptEvents])
	case numbered && n > s.next:
		s.laterAwaited = max(s.laterAwaited, now.Add(r.PendingFor()))
	default:
		s.nextAwaited = max(s.nextAwaited, now.Add(r.PendingFor()))
	}
}
