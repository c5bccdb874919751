// Package rivals watches over the rule that a stream has one producer, whose readings sort above
// all earlier ones. It is logic.
//
// Routing tells every node who claims to produce each stream, and at which epoch. Two things can
// then be wrong. A producer is hidden if a dead predecessor's readings sort above its own, and it
// is told to start a higher epoch. Two live producers are a conflict, which only a person can end.
// Neither of those is told to rise above the other, since they would take turns for ever.
package rivals

import (
	"fmt"
	"log/slog"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// grace lets routing catch up. After a producer restarts, its first reading often comes before its new claim.
	grace = time.Second
	// A node that does not answer is asked again, after a pause that doubles between these.
	shortestPause, longestPause = 2 * time.Second, time.Minute
)

// Holdings is what a Watch needs to know of the readings on its own node.
type Holdings interface {
	// Newest returns the newest reading of a stream that this node holds or has heard of.
	Newest(stream ndn.Name) (reading.Position, bool)
	// Produced returns the latest reading of a stream's producer on this node, and that producer's face.
	Produced(stream ndn.Name) (latest reading.Position, face uint64)
	// Stalled reports whether this node collects a stream, and yet has no fresh reading of it.
	Stalled(now mono.Time, stream ndn.Name) bool
}

// Conflict is a stream that has live producers on several nodes.
type Conflict struct {
	Stream ndn.Name
	Nodes  []ndn.Name
}

// Router is what a Watch uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Claims(stream ndn.Name) []routing.Claim
}

// Watch looks for hidden producers and conflicts. It is not safe for concurrent use.
type Watch struct {
	port     *rpc.Port
	router   Router
	holdings Holdings
	log      *slog.Logger

	// doubts has an entry only for streams that some node claims, so the routing table bounds it.
	doubts map[string]*doubt
	due    mono.Time
}

// doubt is a stream that has needed looking into.
type doubt struct {
	reviewAt mono.Time
	pause    time.Duration
	asking   bool
	// settled describes the situation in which every claimant last answered, so that none is asked twice about it.
	settled string
	// conflict names the nodes that have confirmed a live producer, if there are several.
	conflict []ndn.Name
}

// New returns a watch that answers other nodes' questions about this one's producers.
func New(p *rpc.Port, router Router, holdings Holdings, log *slog.Logger) *Watch {
	w := &Watch{port: p, router: router, holdings: holdings, log: log, doubts: map[string]*doubt{}, due: mono.Never}
	rpc.Handle(p, verb, w.onQuestion)
	return w
}

// OnClaim must hear of each change to a stream's claims.
func (w *Watch) OnClaim(now mono.Time, stream ndn.Name) {
	claims := w.router.Claims(stream)
	if d := w.doubts[string(stream)]; d != nil && len(claims) < 2 {
		w.setConflict(stream, d, nil)
	}
	if len(claims) == 0 {
		delete(w.doubts, string(stream))
		return
	}
	if len(claims) > 1 || w.mayBeHidden(now, stream, claims[0]) {
		w.schedule(stream, now.Add(grace))
	}
}

// OnReading must hear of each reading that passes through the node, or that a partner advertises as its newest.
func (w *Watch) OnReading(now mono.Time, stream ndn.Name, at reading.Position) {
	claims := w.router.Claims(stream)
	if len(claims) == 1 && w.outranks(at, stream, claims[0]) {
		w.schedule(stream, now.Add(grace))
	}
}

// outranks reports whether a reading sorts above all that a claimant is known to have made.
func (w *Watch) outranks(at reading.Position, stream ndn.Name, claim routing.Claim) bool {
	if claim.Node != w.router.Self() || at.Epoch != claim.Epoch {
		return at.Epoch > claim.Epoch
	}
	latest, _ := w.holdings.Produced(stream)
	return at.Compare(latest) > 0
}

// mayBeHidden also suspects a reading of the claimant's own epoch, if that epoch did not come from a
// clock and the stream is stalled: every new sensor that has no clock starts at the same one.
func (w *Watch) mayBeHidden(now mono.Time, stream ndn.Name, claim routing.Claim) bool {
	newest, known := w.holdings.Newest(stream)
	if !known {
		return false
	}
	if w.outranks(newest, stream, claim) {
		return true
	}
	fromClock := reading.ClockEpoch(time.Unix(int64(claim.Epoch), 0)) > 0
	return newest.Epoch == claim.Epoch && !fromClock && claim.Node != w.router.Self() && w.holdings.Stalled(now, stream)
}

func (w *Watch) schedule(stream ndn.Name, at mono.Time) {
	d := w.doubts[string(stream)]
	if d == nil {
		d = &doubt{reviewAt: mono.Never, pause: shortestPause}
		w.doubts[string(stream)] = d
	}
	d.reviewAt = min(d.reviewAt, at)
	w.due = min(w.due, at)
}

// NextWake is when Wake next has work, or mono.Never.
func (w *Watch) NextWake() mono.Time { return w.due }

// Wake looks into the streams whose time has come.
func (w *Watch) Wake(now mono.Time) {
	if now < w.due {
		return
	}
	w.due = mono.Never
	for _, stream := range slices.Sorted(maps.Keys(w.doubts)) {
		d := w.doubts[stream]
		switch {
		case d.asking: // The end of the questions sets the timer again.
		case d.reviewAt <= now:
			d.reviewAt = mono.Never
			w.review(now, ndn.Name(stream), d)
		default:
			w.due = min(w.due, d.reviewAt)
		}
	}
}

// review asks a stream's claimants whether they are live. A claim outlasts its node by the time
// that routing takes to notice, so a sensor that has just been replaced is no conflict.
func (w *Watch) review(now mono.Time, stream ndn.Name, d *doubt) {
	claims := w.router.Claims(stream)
	if len(claims) == 0 || len(claims) == 1 && !w.mayBeHidden(now, stream, claims[0]) {
		return
	}
	// This is read before asking, so that a producer never takes a later reading of its own for another's.
	newest, _ := w.holdings.Newest(stream)
	situation := describe(claims, newest)
	if situation == d.settled {
		return
	}
	d.asking = true
	finish := func(now mono.Time, complete bool) {
		d.asking = false
		if complete {
			d.settled = situation
			d.pause = shortestPause
		} else {
			d.reviewAt = min(d.reviewAt, now.Add(d.pause))
			d.pause = min(2*d.pause, longestPause)
		}
		w.due = min(w.due, d.reviewAt)
	}
	w.askAll(now, stream, claims, func(now mono.Time, live []routing.Claim) {
		// The claims may have changed while the questions were under way.
		if len(live) > 1 && len(w.router.Claims(stream)) > 1 {
			w.setConflict(stream, d, live)
		}
		overtaken, by, ok := whoMustRise(live, newest)
		if !ok {
			finish(now, len(live) == len(claims))
			return
		}
		w.ask(now, overtaken.Node, question{Stream: stream, Heard: new(reading.Only(by))}, func(now mono.Time, told bool) {
			finish(now, told && len(live) == len(claims))
		})
	})
}

// whoMustRise picks the live producer that is to hear of a reading. One that is alone hears of the
// newest, and decides for itself whether that hides it. Of two that share an epoch, and so give
// different readings one name, the second hears of the end of that epoch.
func whoMustRise(live []routing.Claim, newest reading.Position) (routing.Claim, reading.Position, bool) {
	if len(live) == 1 {
		return live[0], newest, true
	}
	var highest uint64
	for _, claim := range live {
		highest = max(highest, claim.Epoch)
	}
	for i, claim := range live {
		if slices.ContainsFunc(live[:i], func(other routing.Claim) bool { return other.Epoch == claim.Epoch }) {
			return claim, reading.Position{Epoch: highest, Seq: math.MaxInt64}, true
		}
	}
	return routing.Claim{}, reading.Position{}, false
}

func describe(claims []routing.Claim, newest reading.Position) string {
	text := fmt.Sprint(newest.Epoch)
	for _, claim := range claims {
		text += fmt.Sprint(" ", claim.Node.Name, claim.Node.Incarnation, claim.Epoch)
	}
	return text
}
