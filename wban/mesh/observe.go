package mesh

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

// observed is the newest reading of a stream that the rules have seen.
type observed struct {
	reading.Position
	born   mono.Time
	author *trust.Statement // nil with no keys
	// rivals has, by node, the last reading seen of each live producer whose epoch is lower.
	rivals map[string]reading.Position
}

// observe gives the rules a reading, unless it is history.
func (a *Agent) observe(now mono.Time, stream ndn.Name, at reading.Position, d *ndn.Data, origin cs.Origin) {
	w := &a.watchdog
	m, signal := w.monitorOf(stream)
	if m == nil {
		return
	}
	latest, seen := w.latest[string(stream)]
	var rival ndn.Name
	if seen && at.Compare(latest.Position) <= 0 {
		recent := now < origin.StaleAt(d.Freshness) || origin.Born > latest.born
		rival = a.rivalOf(stream, at, latest)
		if rival == nil || !recent {
			return
		}
	}
	r, err := reading.Decode(d.Content)
	if err != nil || d.Damaged() {
		return
	}
	w.latest[string(stream)] = a.advance(latest, rival, at, d, origin.Born)
	w.due = now
	if r.Next > 0 {
		if patience := m.Patience(signal); r.Next > patience/2 {
			w.unpace(now, stream, min(patience, lease.MaxInterval))
		}
	}

	under, _ := stream.CutLast()
	began := w.since[string(under)]
	if r.Next > 0 && now < origin.Born.Add(r.Next) { // A sensor that keeps to its schedule was not silent before this node began.
		origin.Born = max(origin.Born, began)
	}
	for _, sample := range r.Samples {
		captured := origin.Born.Add(sample.Offset).Sub(began)
		if rival != nil {
			m.ObserveRival(now.Sub(began), captured, captured+d.Spread, string(rival), signal, sample)
		} else {
			m.ObserveSample(now.Sub(began), captured, captured+d.Spread, signal, sample)
		}
	}
}

// advance adds a reading to what has been seen of its stream. Rival is nil unless it is that node's.
func (a *Agent) advance(latest observed, rival ndn.Name, at reading.Position, d *ndn.Data, born mono.Time) observed {
	if rival != nil {
		if latest.rivals == nil {
			latest.rivals = map[string]reading.Position{}
		}
		latest.rivals[string(rival)] = at
		return latest
	}
	latest.Position = at
	latest.born = born
	if a.config.Guard != nil {
		latest.author, _ = a.config.Guard.Author(d)
	}
	return latest
}

// rivalOf names the node of a live producer, if a reading is its next although it sorts below the stream's newest.
func (a *Agent) rivalOf(stream ndn.Name, at reading.Position, latest observed) ndn.Name {
	if at.Epoch == latest.Epoch {
		return nil
	}
	for _, claim := range a.router.Claims(stream) {
		last, seen := latest.rivals[string(claim.Node.Name)]
		if claim.Epoch == at.Epoch && (!seen || at.Compare(last) > 0) {
			return claim.Node.Name
		}
	}
	return nil
}

// dismissRivals has the rules forget each rival that has gone, or that has left the epoch in which they saw it.
func (a *Agent) dismissRivals(stream ndn.Name) {
	m, signal := a.watchdog.monitorOf(stream)
	if m == nil {
		return
	}
	claims := a.router.Claims(stream)
	maps.DeleteFunc(a.watchdog.latest[string(stream)].rivals, func(node string, last reading.Position) bool {
		stands := slices.ContainsFunc(claims, func(c routing.Claim) bool { return string(c.Node.Name) == node && c.Epoch == last.Epoch })
		if !stands {
			m.DismissRival(node, signal)
		}
		return !stands
	})
}
