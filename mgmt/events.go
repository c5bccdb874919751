package mgmt

import (
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// keptEvents is how far a subscriber may fall behind.
const keptEvents = 256

// events is the stream faces/events.
type events struct {
	recent   [keptEvents][]byte // by sequence number
	next     uint64
	latestAt mono.Time
	// The forwarder holds subscribers' Interests, so an event need only be sent. These
	// say until when somebody waits for the next event, and for one after that.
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
	s.recent[s.next%keptEvents], s.next, s.latestAt = wire, s.next+1, now
	if now < max(s.nextAwaited, s.laterAwaited) {
		s.nextAwaited = now
		m.put(now, wire)
	}
}

// serveEvent answers with an event that is held, and leaves other Interests pending.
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
