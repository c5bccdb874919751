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

// observed is what the rules have seen of a stream.
type observed struct {
	// seen is the readings that need no review.
	seen reading.Spans
	// raised has, by the text of a rule, the readings at which that was raised.
	raised map[string]reading.Spans
	// outdated is the readings that were published after newer ones, and that wait for a review.
	outdated reading.Spans
	// The rest is about the newest reading of this run, if hasNewest.
	hasNewest bool
	reading.Position
	born   mono.Time
	author *trust.Statement // nil with no keys
	// rivals has, by node, the last reading seen of each live producer whose epoch is lower.
	rivals map[string]reading.Position
}

func (o *observed) noteRaised(rule string, spans reading.Spans) {
	if o.raised == nil {
		o.raised = map[string]reading.Spans{}
	}
	o.raised[rule] = o.raised[rule].Union(spans).Coarsen(maxSeen)
}

// OnReading gives the rules a reading that has reached the node. If it is history, it waits for a review.
func (w *Watchdog) OnReading(now mono.Time, stream ndn.Name, at reading.Position, d *ndn.Data, origin ndn.Origin) {
	if !w.HasRules() {
		return
	}
	p, signal := w.known(stream)
	if p == nil && w.isNews(stream, origin) {
		p, signal = w.discover(now, stream)
	}
	if p == nil {
		return
	}
	latest := p.signals[signal]
	var rival ndn.Name
	if latest.hasNewest && at.Compare(latest.Position) <= 0 {
		recent := now < origin.StaleAt(d.Freshness) || origin.Born > latest.born
		rival = w.rivalOf(stream, at, latest)
		if rival == nil || !recent {
			w.noteLate(now, p, latest.seen.Has(at))
			return
		}
	}
	if newest, _ := latest.seen.Newest(); !latest.hasNewest && at.Compare(newest) < 0 && origin.Born < p.savedAt && now > origin.StaleAt(d.Freshness) {
		w.noteLate(now, p, latest.seen.Has(at)) // The last run has seen later readings.
		return
	}
	if rival == nil && p.isOutdated(latest, d, origin) && w.config.History.Spans(stream).Has(at) {
		latest.outdated = latest.outdated.Add(reading.Only(at)).Coarsen(maxSeen)
		w.noteLate(now, p, false)
		return
	}
	r, err := reading.Decode(d.Content)
	if err != nil || d.Damaged() {
		return
	}
	if latest.hasNewest && rival == nil && at != latest.Next() {
		p.review.soon(now)
	}
	w.advance(latest, rival, at, d, origin.Born)
	p.isInexact = origin.AtLeast
	p.monitor.SetUnit(signal, r.Unit)
	w.touch(now, p)
	if now.Sub(p.savedAt) >= saveEvery {
		w.save(now, p)
	}
	if r.Next > 0 {
		if maxGap := p.monitor.MaxGap(signal); r.Next > maxGap/2 {
			w.queueLease(now, stream, min(maxGap, lease.MaxInterval))
		}
	}

	if r.Next > 0 && now < origin.Born.Add(r.Next) { // A sensor that keeps to its schedule was not silent before the rules began.
		origin.Born = max(origin.Born, w.rulesSetAt)
	}
	for _, sample := range r.Samples {
		captured := origin.Born.Add(sample.Offset).Sub(p.since)
		if rival != nil {
			p.monitor.ObserveRival(now.Sub(p.since), captured, captured+d.Spread, string(rival), signal, sample)
		} else {
			p.monitor.ObserveSample(now.Sub(p.since), captured, captured+d.Spread, signal, sample)
		}
		for rule := range p.monitor.RaisedOn(signal) {
			latest.noteRaised(rule, reading.Spans{reading.Only(at)})
		}
	}
}

// isOutdated reports whether a reading is from a device's memory or a late upload, and is older than one that the rules
// have seen. It must not be taken for the present, or it could clear an alarm that still holds.
func (p *wearer) isOutdated(latest *observed, d *ndn.Data, origin ndn.Origin) bool {
	if d.Freshness > 0 || origin.AtLeast {
		return false
	}
	if latest.hasNewest {
		return origin.Born < latest.born.Add(-ageError)
	}
	return len(latest.seen) > 0 && origin.Born < p.savedAt
}

// isNews reports whether a reading of an unknown stream is to start its rules. Other nodes still hold the last readings of wearers who
// left long ago, which are no news unless a rule names that very wearer. What a producer on this node sends is news however old it is.
func (w *Watchdog) isNews(stream ndn.Name, origin ndn.Origin) bool {
	wearer, _ := stream.CutLast()
	isProducedHere := w.config.IsProducedHere != nil && w.config.IsProducedHere(stream)
	return origin.Born >= w.rulesSetAt || w.isNamed(wearer) || isProducedHere
}

func (w *Watchdog) isNamed(wearer ndn.Name) bool {
	_, known := w.wearers.Get(wearer)
	return known
}

func (w *Watchdog) noteLate(now mono.Time, p *wearer, isSeen bool) {
	if !isSeen {
		p.review.soon(now)
		w.tickSoon(now)
	}
}

// advance adds a reading to what has been seen of its stream. Rival is nil unless it is that node's.
func (w *Watchdog) advance(latest *observed, rival ndn.Name, at reading.Position, d *ndn.Data, born mono.Time) {
	latest.seen = latest.seen.Add(reading.Only(at)).Coarsen(maxSeen)
	if rival != nil {
		if latest.rivals == nil {
			latest.rivals = map[string]reading.Position{}
		}
		latest.rivals[string(rival)] = at
		return
	}
	latest.hasNewest = true
	latest.Position = at
	latest.born = born
	if w.config.Guard != nil {
		latest.author, _ = w.config.Guard.Author(d)
	}
}

// rivalOf names the node of a live producer, if a reading is its next although it sorts below the stream's newest.
func (w *Watchdog) rivalOf(stream ndn.Name, at reading.Position, latest *observed) ndn.Name {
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

// OnClaim must hear of each change to a stream's claims. That is how the rules learn of a new wearer. They also
// forget each rival that has gone, or that has left the epoch in which they saw it.
func (w *Watchdog) OnClaim(now mono.Time, stream ndn.Name) {
	if !w.Watches(stream) {
		return
	}
	claims := w.config.Claims(stream)
	if len(claims) > 0 {
		w.discover(now, stream)
	}
	p, signal := w.known(stream)
	if p == nil {
		return
	}
	maps.DeleteFunc(p.signals[signal].rivals, func(node string, last reading.Position) bool {
		claimed := slices.ContainsFunc(claims, func(c routing.Claim) bool { return string(c.Node.Name) == node && c.Epoch == last.Epoch })
		if !claimed {
			p.monitor.DismissRival(node, signal)
		}
		return !claimed
	})
}

// ForgetRevoked keeps the readings of a revoked key from hiding those to come.
func (w *Watchdog) ForgetRevoked() {
	for _, p := range w.wearers.All() {
		for _, o := range p.signals {
			if o.author != nil && w.config.Guard.KeyStatus(o.author, time.Time{}) == trust.Revoked {
				*o = observed{seen: o.seen, raised: o.raised}
			}
		}
	}
}
