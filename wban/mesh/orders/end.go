package orders

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// This file knows which wearers have ended, and notices when one has new readings.

// Grace is how long a sensor that is running when its wearer is ended may go on, before its readings count as new.
// People end a wearer first, and then take the sensor off.
const Grace = 5 * time.Minute

// End orders that the silence of the wearers under a prefix raise no alarm. It reports whether any of them is still publishing.
func (b *Book) End(now mono.Time, prefix ndn.Name, by string) (isPublishing bool, err error) {
	if err := b.MayEnd(now, prefix); err != nil {
		return false, err
	}
	o := orderFor(ending, prefix, by)
	isPublishing = len(b.runningUnder(&o)) > 0
	// With a sensor running, a new order gives it its whole Grace.
	if isPublishing || !slices.ContainsFunc(b.endings.bySubject[o.Subject], b.isInForce) {
		b.issue(now, o)
	}
	return isPublishing, nil
}

// MayEnd fails if End would.
func (b *Book) MayEnd(now mono.Time, prefix ndn.Name) error {
	return cmp.Or(b.mayOrder(now, prefix, maxForEndings), b.CheckOpen(prefix))
}

func (b *Book) isInForce(e *entry) bool { return b.stands(e) && !e.IsDone }

// EndedBy reports whether a name is under a prefix that has been ended, and who did that.
func (b *Book) EndedBy(name ndn.Name) (by string, isEnded bool) {
	if e := b.endings.find(name, b.isInForce); e != nil {
		return e.Order.By, true
	}
	return "", false
}

// EndedAt returns when a name's prefix was ended. It is nil if that has not been, or if the gateway's clock was not set.
func (b *Book) EndedAt(name ndn.Name) *time.Time {
	if e := b.endings.find(name, b.isInForce); e != nil {
		return timeOf(e.Order.At)
	}
	return nil
}

// IsEnded is EndedBy without the person.
func (b *Book) IsEnded(name ndn.Name) bool { return b.endings.find(name, b.isInForce) != nil }

// IsProduced reports whether a stream has a producer within reach.
func (b *Book) IsProduced(stream ndn.Name) bool { return len(b.Router.Claims(stream)) > 0 }

// runningUnder returns the epoch of each stream that an order covers, and that has a producer within reach.
func (b *Book) runningUnder(o *order) map[string]uint64 {
	running := map[string]uint64{}
	add := func(n *routing.Node) {
		for _, stream := range n.Prefixes() {
			for _, claim := range b.Router.Claims(stream) {
				if o.covers(stream) {
					running[string(stream)] = claim.Epoch
				}
			}
		}
	}
	add(b.Router.Self())
	for n := range b.Router.Others() {
		add(n)
	}
	return running
}

// OnReading must hear of each reading that reaches the node, other than an alarm. A reading is new if it was captured after
// the node took the order, which its age tells without any clock. It may be called from within the forwarder's pipelines.
func (b *Book) OnReading(now mono.Time, stream ndn.Name, epoch uint64, origin ndn.Origin) {
	e := b.endings.find(stream, func(e *entry) bool {
		if !b.isInForce(e) || origin.Born <= e.takenAt {
			return false
		}
		if origin.AtLeast && (origin.Stale || !b.IsProduced(stream)) {
			return false // It may be far older than it seems.
		}
		running, wasRunning := e.running[string(stream)]
		return !wasRunning || running != epoch || origin.Born.Sub(e.takenAt) >= Grace
	})
	if e != nil {
		e.IsDone = true
		b.overtaken = append(b.overtaken, e)
		b.work.due = now
	}
}

// liftOvertaken saves which endings are over. A gateway also tells every node, since one that is away now may never see the new readings.
func (b *Book) liftOvertaken(now mono.Time) {
	overtaken := b.overtaken
	b.overtaken = nil
	for _, e := range overtaken {
		b.save(now, e)
		if b.Router.Self().Info.Gateway && b.stands(e) && len(b.orders) < maxOrders {
			b.issue(now, order{Kind: lifting, Lifts: e.id})
		} else {
			b.Node.OnEndings(now)
		}
	}
}
