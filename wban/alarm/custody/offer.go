package custody

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verbOffer = rpc.VerbAlarms
	// offerEvery is how often an offer is repeated until its receiver has caught up.
	offerEvery = 400 * time.Millisecond
	// soonest spaces the offers that a sign of life brings forward.
	soonest = 100 * time.Millisecond
	// The lifetimes outlast a slow link, so repeats overlap.
	offerLifetime, pullLifetime = 2 * time.Second, 2 * time.Second
	maxItems                    = 32
)

// offer tells another node of alarms. The answer has the same form, and is the receipt.
type offer struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	OnDisk      bool   `cbor:"2,keyasint,omitempty"`
	Items       []item `cbor:"3,keyasint"`
	// Proofs go with the Items at the same places, and may be fewer.
	Proofs [][]byte `cbor:"4,keyasint,omitempty"`
}

type item struct {
	_     struct{} `cbor:",toarray"`
	Full  []byte
	State alarm.State

	proof trust.Proof // once it has been verified
}

// view is what another node has said of an alarm, which holds until it restarts.
type view struct {
	incarnation uint64
	state       alarm.State
}

// OnNode must hear of each change to a node.
func (t *Table) OnNode(now mono.Time) {
	if len(t.alarms) > 0 {
		t.offerAt = now
	}
}

// Hasten brings the next offer forward, if one is due at all. Call it on hearing from
// another node, so that after a cut too short for routes to notice, alarms still go first.
func (t *Table) Hasten(now mono.Time) {
	if t.offerAt != mono.Never {
		t.offerAt = min(t.offerAt, max(now, t.offeredAt.Add(soonest)))
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (t *Table) NextWake() mono.Time { return t.offerAt }

// Wake makes an offer to each node that is behind.
func (t *Table) Wake(now mono.Time) {
	if now < t.offerAt {
		return
	}
	t.offerAt, t.offeredAt = mono.Never, now
	for _, a := range t.alarms {
		if a.own && a.State == 0 {
			t.tendOwn(now, a)
		}
	}
	for n := range t.Router.Others() {
		if owed := t.owedTo(n); len(owed) > 0 {
			if owed = t.due(now, n, owed); len(owed) > 0 {
				t.offer(now, n, owed)
			}
			t.offerAt = min(t.offerAt, now.Add(offerEvery))
		}
	}
}

// Settled reports whether every node within reach has caught up on what is undelivered.
func (t *Table) Settled() bool {
	for n := range t.Router.Others() {
		if slices.ContainsFunc(t.owedTo(n), func(a *Alarm) bool { return a.State < alarm.Delivered }) {
			return false
		}
	}
	return true
}

// owedTo lists what a node is behind on. The nearest collectors are told of every
// alarm, and pass it on. A gateway is told directly too, in case they refuse. Any
// other node is told only of the alarms that it holds.
func (t *Table) owedTo(n *routing.Node) (owed []*Alarm) {
	if !n.Reachable() {
		return nil
	}
	for _, a := range t.alarms {
		_, holds := a.views[string(n.Name)]
		spreads := a.State < alarm.Acknowledged || t.Router.Self().Info.Collects
		if !a.unvouched && a.stateAt(n) < t.told(a) && (holds || spreads && (n.Info.Gateway || n.Info.Collects && !n.BehindCollector)) {
			owed = append(owed, a)
		}
	}
	return owed
}

func (a *Alarm) stateAt(n *routing.Node) alarm.State {
	if v := a.views[string(n.Name)]; v.incarnation == n.Incarnation {
		return v.state
	}
	return 0
}

func (t *Table) offer(now mono.Time, n *routing.Node, owed []*Alarm) {
	if len(owed) > maxItems { // some may be refused, and must not keep the rest waiting
		t.Random.Shuffle(len(owed), func(i, j int) { owed[i], owed[j] = owed[j], owed[i] })
		slices.SortStableFunc(owed[maxItems/4:], func(a, b *Alarm) int { return int(a.State) - int(b.State) })
	}
	o, size, hops := t.newOffer(), 0, n.NextHops[:1]
	for _, a := range owed[:min(len(owed), maxItems)] {
		if t.Guard != nil {
			size += trust.ProofSize + 2
		}
		if size += len(a.full) + 8; size > rpc.MaxPayload/2 { // the answer repeats it
			break
		}
		if t.tell(&o, a, a.stateAt(n)); a.State < alarm.Delivered {
			hops = n.NextHops // every usable path
		}
	}
	for _, hop := range hops {
		rpc.Call(now, t.Port, rpc.Via{Node: n.Name, Face: hop.Face, Urgency: ndn.UrgentAlarm}, verbOffer, o, offerLifetime, func(now mono.Time, receipt *offer) {
			if receipt == nil {
				return
			}
			t.vet(now, hop.Face, receipt, func(now mono.Time) {
				for _, it := range receipt.Items {
					t.learn(now, n.Name, receipt, it)
				}
			})
		})
	}
}

func (t *Table) newOffer() offer {
	return offer{Incarnation: t.Router.Self().Incarnation, OnDisk: t.Journal.Durable() && !t.DiskFails()}
}

func (t *Table) onOffer(now mono.Time, r *rpc.Request, o offer) {
	t.vet(now, r.Face, &o, func(now mono.Time) { t.answer(now, r, &o) })
}

func (t *Table) answer(now mono.Time, r *rpc.Request, o *offer) {
	receipt := t.newOffer()
	for _, it := range o.Items {
		if a := t.learn(now, r.From, o, it); a != nil {
			if a.State > 0 { // else it is on its way to the disk, and a 0 would have the sender stop telling us of it
				t.tell(&receipt, a, it.State)
			}
			continue
		}
		if full, ok := rpc.Name(it.Full); ok && it.State > 0 && t.Router.Self().Info.Collects && t.HasRoom(it.State) && !t.DiskFails() {
			t.pull(now, full, r, o, it)
		}
		receipt.Items = append(receipt.Items, item{Full: it.Full})
	}
	rpc.Reply(now, r, receipt)
}

// pull fetches an alarm the way that its offer came, which works even before there
// is a route back.
func (t *Table) pull(now mono.Time, full ndn.Name, r *rpc.Request, o *offer, it item) {
	t.Port.Fetch(now, full, rpc.Via{Node: r.From, Face: r.Face, Urgency: ndn.UrgentAlarm}, pullLifetime, func(now mono.Time, got rpc.Outcome) {
		if got.Data == nil || t.DiskFails() {
			return // the offer will come again
		}
		if _, err := t.take(now, ndn.Aged{Wire: got.Data.Wire, Origin: got.Origin}, t.stateBeside(o, it)); err == nil {
			t.learn(now, r.From, o, it)
		}
	})
}

// learn takes what another node says of an alarm, and returns ours if we have it.
func (t *Table) learn(now mono.Time, from ndn.Name, o *offer, it item) *Alarm {
	a := t.byFull[string(it.Full)]
	switch {
	case a == nil:
	case it.State == 0:
		delete(a.views, string(from))
	default:
		if v, known := a.views[string(from)]; known && v.incarnation == o.Incarnation {
			it.State = max(it.State, v.state) // messages can overtake each other
		}
		if _, known := a.views[string(from)]; known || len(a.views) < maxViews {
			a.views[string(from)] = view{o.Incarnation, it.State}
		}
		t.keepProof(now, a, it.proof)
		if t.Raise(now, a, t.stateBeside(o, it)); it.State < t.told(a) {
			t.offerAt = min(t.offerAt, now.Add(offerEvery))
		}
	}
	return a
}

// maxViews bounds the nodes that one alarm remembers.
const maxViews = 1024

// stateBeside is the state of an alarm that both we and the sender of an offer have.
func (t *Table) stateBeside(o *offer, it item) alarm.State {
	if o.OnDisk && t.Journal.Durable() {
		return max(it.State, alarm.Safe)
	}
	return it.State
}
