package watchdog

import (
	"maps"
	"slices"
	"time"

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

// OnReading gives the rules a reading that has reached the node, unless it is history.
func (w *Watchdog) OnReading(now mono.Time, stream ndn.Name, at reading.Position, d *ndn.Data, origin ndn.Origin) {
	state, signal := w.wearerOf(stream)
	if state == nil {
		return
	}
	latest, seen := w.latest[string(stream)]
	var rival ndn.Name
	if seen && at.Compare(latest.Position) <= 0 {
		recent := now < origin.StaleAt(d.Freshness) || origin.Born > latest.born
		rival = w.rivalOf(stream, at, latest)
		if rival == nil || !recent {
			return
		}
	}
	r, err := reading.Decode(d.Content)
	if err != nil || d.Damaged() {
		return
	}
	w.latest[string(stream)] = w.advance(latest, rival, at, d, origin.Born)
	w.due = now
	if r.Next > 0 {
		if maxGap := state.monitor.MaxGap(signal); r.Next > maxGap/2 {
			w.queueLease(now, stream, min(maxGap, lease.MaxInterval))
		}
	}

	if r.Next > 0 && now < origin.Born.Add(r.Next) { // A sensor that keeps to its schedule was not silent before the rules began.
		origin.Born = max(origin.Born, state.since)
	}
	for _, sample := range r.Samples {
		captured := origin.Born.Add(sample.Offset).Sub(state.since)
		if rival != nil {
			state.monitor.ObserveRival(now.Sub(state.since), captured, captured+d.Spread, string(rival), signal, sample)
		} else {
			state.monitor.ObserveSample(now.Sub(state.since), captured, captured+d.Spread, signal, sample)
		}
	}
}

// advance adds a reading to what has been seen of its stream. Rival is nil unless it is that node's.
func (w *Watchdog) advance(latest observed, rival ndn.Name, at reading.Position, d *ndn.Data, born mono.Time) observed {
	if rival != nil {
		if latest.rivals == nil {
			latest.rivals = map[string]reading.Position{}
		}
		latest.rivals[string(rival)] = at
		return latest
	}
	latest.Position = at
	latest.born = born
	if w.config.Guard != nil {
		latest.author, _ = w.config.Guard.Author(d)
	}
	return latest
}

// rivalOf names the node of a live producer, if a reading is its next although it sorts below the stream's newest.
func (w *Watchdog) rivalOf(stream ndn.Name, at reading.Position, latest observed) ndn.Name {
	if at.Epoch == latest.Epoch {
		return nil
	}
	for _, claim := range w.config.Claims(stream) {
		last, seen := latest.rivals[string(claim.Node.Name)]
		if claim.Epoch == at.Epoch && (!seen || at.Compare(last) > 0) {
			return claim.Node.Name
		}
	}
	return nil
}

// OnClaim must hear of each change to a stream's claims. The rules then forget each rival
// that has gone, or that has left the epoch in which they saw it.
func (w *Watchdog) OnClaim(stream ndn.Name) {
	state, signal := w.wearerOf(stream)
	if state == nil {
		return
	}
	claims := w.config.Claims(stream)
	maps.DeleteFunc(w.latest[string(stream)].rivals, func(node string, last reading.Position) bool {
		claimed := slices.ContainsFunc(claims, func(c routing.Claim) bool { return string(c.Node.Name) == node && c.Epoch == last.Epoch })
		if !claimed {
			state.monitor.DismissRival(node, signal)
		}
		return !claimed
	})
}

// ForgetRevoked keeps the readings of a revoked key from hiding those to come.
func (w *Watchdog) ForgetRevoked() {
	maps.DeleteFunc(w.latest, func(_ string, o observed) bool {
		return o.author != nil && w.config.Guard.KeyStatus(o.author, time.Time{}) == trust.Revoked
	})
}
