package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verbHandover = "handover"
	// lowBattery is the percentage at or below which a node hands over, every handoverEvery.
	lowBattery    = 15
	handoverEvery = 30 * time.Second
	// maxHanded is how many readings are handed over, in calls of at most handoverBatch.
	maxHanded, handoverBatch = 1024, 32
	handoverLifetime         = time.Second
)

type handover struct {
	due  mono.Time
	busy bool
}

func (a *Agent) startHandover() {
	a.handover.due = mono.Never
	rpc.Handle(a.port, verbHandover, a.onHandover)
}

func isLow(info routing.Info) bool { return info.Battery != nil && *info.Battery <= lowBattery }

// SetBattery reports the charge, in percent, or nil if there is no battery.
func (a *Agent) SetBattery(now mono.Time, percent *int) {
	info := a.router.Self().Info
	info.Battery = percent
	if a.router.SetInfo(now, info); !isLow(info) {
		a.handover.due = mono.Never
	} else if a.handover.due == mono.Never {
		a.handover.due = now
	}
}

func (a *Agent) wakeHandover(now mono.Time) {
	if a.handover.due > now {
		return
	}
	if a.handover.due = now.Add(handoverEvery); a.heir() == nil {
		a.handover.due = now.Add(time.Second)
	}
	a.HandOver(now)
}

// heir is the nearest collector whose own battery is not low, or else the nearest.
func (a *Agent) heir() (best *routing.Node) {
	for n := range a.router.Others() {
		if !n.Reachable() || !n.Info.Collects {
			continue
		}
		if best == nil || isLow(best.Info) && !isLow(n.Info) || isLow(best.Info) == isLow(n.Info) && n.NextHops[0].Cost < best.NextHops[0].Cost {
			best = n
		}
	}
	return best
}

// HandOver asks a neighbour to fetch this node's most valuable readings, the best first.
func (a *Agent) HandOver(now mono.Time) {
	heir := a.heir()
	if heir == nil || a.handover.busy {
		return
	}
	type candidate struct {
		name []byte
		cs.Value
	}
	var all []candidate
	for e := range a.store.Newest(nil, nil) {
		if first, _ := e.Name().Cut(); len(e.Name()) <= rpc.MaxPayload/handoverBatch && string(first.Value) != "localhost" {
			all = append(all, candidate{e.Name().Clone(), a.store.Value(now, e)})
		}
	}
	slices.SortStableFunc(all, func(x, y candidate) int { return cmp.Or(cmp.Compare(y.Tier, x.Tier), cmp.Compare(y.Score, x.Score)) })
	var names [][]byte
	for _, c := range all[:min(len(all), maxHanded)] {
		names = append(names, c.name)
	}
	a.hand(now, heir, names)
}

func (a *Agent) hand(now mono.Time, heir *routing.Node, names [][]byte) {
	if a.handover.busy = len(names) > 0; !a.handover.busy {
		return
	}
	count := min(len(names), handoverBatch)
	rpc.Call(now, a.port, heir.Via(), verbHandover, names[:count], 2*handoverLifetime, func(now mono.Time, taken *int) {
		if a.handover.busy = false; taken != nil {
			a.hand(now, heir, names[count:])
		}
	})
}

// onHandover answers, with how many it has, once it has fetched what it can.
func (a *Agent) onHandover(now mono.Time, r *rpc.Request, names [][]byte) {
	left, taken := 1, 0
	finish := func(now mono.Time) {
		if left--; left == 0 {
			rpc.Reply(now, r, taken)
		}
	}
	for _, wire := range names[:min(len(names), handoverBatch)] {
		name, ok := rpc.Name(wire)
		if !ok || !a.config.Collects || name.HasPrefix(ndn.MustName("/localhost")) {
			continue
		}
		left++
		a.port.Fetch(now, name, rpc.Via{Node: r.From}, handoverLifetime, func(now mono.Time, o rpc.Outcome) {
			if o.Data != nil {
				taken++
			}
			finish(now)
		})
	}
	finish(now)
}

// Settled reports whether nothing is being handed over, and every node within reach
// has been told of the undelivered alarms. A node that is stopping waits for that.
func (a *Agent) Settled() bool { return !a.handover.busy && a.custody.Settled() }
