package fw

import (
	"bytes"
	"math"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/internal/deadnonce"
	"github.com/soma-ndn/soma/fw/internal/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// incoming is a Data on its way through the forwarder.
type incoming struct {
	*ndn.Data
	from   *Face
	origin cs.Origin
	// askedByName is set if an Interest without CanBePrefix is among those it answers.
	askedByName bool
}

func (in *incoming) fresh(now mono.Time) bool { return now < in.origin.Born.Add(in.Freshness) }

// reply is one copy of a Data to send downstream.
type reply struct {
	face    uint64
	token   []byte
	arrival mono.Time
}

func (f *Forwarder) onIncomingData(now mono.Time, from *Face, p *ndn.Packet) {
	in := incoming{Data: &p.Data, from: from}
	if !from.Local && under(in.Name, localhost) {
		f.counters.Drops[DropScope]++
		return
	}
	key := f.store.Key(in.Name)
	if f.matches = f.pit.Match(f.matches[:0], key.Hash, in.Data); len(f.matches) == 0 {
		f.counters.Drops[DropUnsolicited]++
		return
	}
	var asked *pit.OutRecord // the latest Interest to this face that the Data answers
	for _, e := range f.matches {
		in.askedByName = in.askedByName || !e.CanBePrefix
		if r := e.Upstream(from.ID); r != nil && (asked == nil || r.SentAt > asked.SentAt) {
			asked = r
		}
	}
	arrival := measure(now, from, p, asked)
	if in.origin = arrival.Origin; !p.Header.NoCache && !isManagement(in.Name) {
		in.origin = f.store.Insert(now, key, in.Data, arrival)
	}

	satisfied := f.matches[:0]
	for _, e := range f.matches {
		switch {
		case e.MustBeFresh && p.Header.Trail.Stale: // a store upstream meant it for another Interest
		case e.Fallback.Wire != nil && !f.weighAgainstFallback(now, e, &in):
		default:
			satisfied = append(satisfied, e)
		}
	}
	for _, r := range f.gatherReplies(now, from, satisfied) {
		f.header = ndn.Header{
			PitToken: r.token, IncomingFace: from.ID, CongestionMark: p.Header.CongestionMark,
			HasTrail: true, Trail: trailOf(now, in.origin),
		}
		f.header.Trail.Held, f.header.Trail.Stored, f.header.Trail.Stale = now.Sub(r.arrival), !arrival.Firsthand, p.Header.Trail.Stale
		f.onOutgoingData(now, f.faces[r.face], in.Name, in.Wire)
	}
	for _, e := range satisfied {
		e.Satisfied = true
		needsFresh := e.MustBeFresh || e.CanBePrefix
		f.onInterestFinalize(now, e, needsFresh && !in.fresh(now.Add(deadnonce.Lifetime)))
	}
}

// measure works out a Data's age and the cost of its fetch. The Interest that
// asked for it is nil if this face was never asked.
func measure(now mono.Time, from *Face, p *ndn.Packet, asked *pit.OutRecord) cs.Arrival {
	trail := p.Header.Trail
	a := cs.Arrival{Firsthand: !trail.Stored}
	a.AtLeast = trail.AtLeast || !p.Header.HasTrail && !from.Application
	sends := 1.0
	if asked != nil {
		a.Delay, sends = now.Sub(asked.SentAt), float64(asked.Sends)
	}
	if p.Header.HasTrail {
		trail.Age += from.transit(trail.Transit(a.Delay))
		if p.Data.Period > 0 {
			a.Delay = min(a.Delay, trail.Age) // waiting for the next reading is no cost of fetching it
		}
	}
	a.Born, a.Hops = now.Add(-trail.Age), trail.Hops
	if !from.Application && a.Hops < math.MaxUint8 {
		a.Hops++
	}
	cost := float64(trail.Interference) + from.ByteCost*float64(len(p.Data.Wire))*sends
	a.Interference = uint32(min(cost, math.MaxUint32))
	return a
}

// gatherReplies lists the downstreams of the entries. A face gets one copy,
// unless its Interests carried different tokens, each of which must come back.
func (f *Forwarder) gatherReplies(now mono.Time, from *Face, entries []*pit.Entry) []reply {
	f.replies = f.replies[:0]
	for _, e := range entries {
		earlier := f.replies
	records:
		for i := range e.In {
			r := &e.In[i]
			if r.Expiry <= now || r.Face == from.ID && from.Link != AdHoc {
				continue
			}
			for j := range earlier {
				if same := &f.replies[j]; same.face == r.Face && bytes.Equal(same.token, r.Token) {
					same.arrival = max(same.arrival, r.Arrival)
					continue records
				}
			}
			f.replies = append(f.replies, reply{r.Face, r.Token, r.Arrival})
		}
	}
	return f.replies
}

// onOutgoingData sends Data with the scratch header.
func (f *Forwarder) onOutgoingData(now mono.Time, to *Face, name ndn.Name, wire []byte) {
	if !to.Local && under(name, localhost) {
		f.counters.Drops[DropScope]++
		return
	}
	f.send(now, to, ndn.KindData, wire)
}
