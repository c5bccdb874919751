package custody

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file is how a node answers an offer, and what it learns from offers and receipts.

// maxViews bounds the nodes whose states one alarm remembers.
const maxViews = 1024

// view is what another node has reported of an alarm. It counts only until that node restarts.
type view struct {
	incarnation uint64
	state       alarm.State
	marks       Marks
	// knowsUs is set once that node has shown that it knows of this holder, and so will keep it up to date.
	knowsUs bool
	heardAt mono.Time
}

func (t *Table) onOffer(now mono.Time, r *rpc.Request, o offer) {
	t.verifyProofs(now, r.Face, &o, func(now mono.Time) { t.giveReceipt(now, r, &o) })
}

// giveReceipt answers an offer with this node's state of each alarm, which is 0 for one that it lacks.
// A collector that has room also fetches those, and its receipt for them follows with a later offer.
func (t *Table) giveReceipt(now mono.Time, r *rpc.Request, o *offer) {
	receipt := t.newOffer()
	for _, it := range o.Items {
		t.learn(now, r.From, o, it)
		switch a := t.byFull[string(it.Full)]; {
		case a == nil && it.State >= alarm.Delivered && t.retired.has[markOf(it.Full)]:
			it.KnowsReceiver = true // This node is done with it, and wants to hear no more.
			receipt.Items = append(receipt.Items, it)
		case a == nil && t.delivers() && t.retired.has[markOf(it.Full)]:
			t.addItem(&receipt, t.deliveredEarlier(it), it.State)
		case a == nil:
			t.fetch(now, r, o, it)
			receipt.Items = append(receipt.Items, item{Full: it.Full})
		case a.State > 0: // One on its way to the disk is left out, because a 0 would make the sender forget that this node has it.
			t.addItem(&receipt, a, it.State)
		}
	}
	rpc.Reply(now, r, receipt)
}

// deliveredEarlier stands in for an alarm that this gateway has retired, in a receipt for a node that never heard of
// its delivery. To take it again would bring back half of an episode, which nothing would ever clear.
func (t *Table) deliveredEarlier(it item) *Alarm {
	a := &Alarm{full: it.Full, State: alarm.Delivered}
	if t.Guard != nil {
		a.proof = t.Guard.Self.Prove(trust.ForDelivery.Text(a.full))
	}
	return a
}

// fetch takes an offered alarm into custody, if this node collects and can save it. It asks by the face
// that the offer came by, which works even before there is a route back. After a failure the offer will come again.
func (t *Table) fetch(now mono.Time, r *rpc.Request, o *offer, it item) {
	full, ok := rpc.Name(it.Full)
	if !ok || it.State == 0 || !t.Router.Self().Info.Collects || !t.admits(claim{it.Account, it.Priority}, it.State) || t.diskFails() {
		return
	}
	if t.retired.has[markOf(full)] {
		return // It would come back without the rest of its episode. The sender offers it to a gateway too, and so hears of its delivery.
	}
	t.Port.Fetch(now, full, rpc.Via{Node: r.From, Face: r.Face, Urgency: ndn.UrgentAlarm}, fetchLifetime, func(now mono.Time, got rpc.Outcome) {
		if got.Data == nil || t.diskFails() || t.retired.has[markOf(full)] {
			return
		}
		a, err := t.take(now, ndn.Aged{Wire: got.Data.Wire, Origin: got.Origin}, t.jointState(o, it))
		if err != nil {
			return
		}
		if sender := t.Router.Node(r.From); sender != nil && t.Router.OverRadio(sender) {
			a.cameByRadio = true
		}
		it.KnowsReceiver = false // The sender has since been told that this node lacks the alarm.
		t.learn(now, r.From, o, it)
	})
}

// takeReceipt notes a node's answer to an offer that was made at offeredAt.
func (t *Table) takeReceipt(now mono.Time, from ndn.Name, receipt *offer, offeredAt mono.Time) {
	for _, it := range receipt.Items {
		t.learn(now, from, receipt, it)
		// Messages can overtake each other, so word that the node lacks an alarm undoes only what was heard before the offer.
		if a := t.byFull[string(it.Full)]; a != nil && it.State == 0 && a.views[string(from)].heardAt < offeredAt {
			delete(a.views, string(from))
		}
	}
}

// learn notes another node's state of an alarm that both have, and raises the alarm to match.
func (t *Table) learn(now mono.Time, from ndn.Name, o *offer, it item) {
	a := t.byFull[string(it.Full)]
	if a == nil || it.State == 0 {
		return
	}
	earlier, known := a.views[string(from)]
	if earlier.incarnation == o.Incarnation { // Messages can overtake each other.
		it.State = max(it.State, earlier.state)
		it.Marks = it.Marks.join(earlier.marks)
		it.KnowsReceiver = it.KnowsReceiver || earlier.knowsUs
	}
	if known || len(a.views) < maxViews {
		a.views[string(from)] = view{o.Incarnation, it.State, it.Marks, it.KnowsReceiver, now}
	}
	t.keepProof(now, a, it.proof)
	t.raise(now, a, t.jointState(o, it))
	if it.State >= alarm.Delivered {
		t.mark(now, a.Of, it.Marks)
	}
	if it.State < t.toldState(a) || it.Marks != a.savedMarks || !it.KnowsReceiver {
		t.offerSoon(now)
	}
}

// jointState is the state of an alarm that both this node and the sender of an offer have. With a copy on each disk, it is at least Safe.
func (t *Table) jointState(o *offer, it item) alarm.State {
	if o.OnDisk && t.Journal.Durable() {
		return max(it.State, alarm.Safe)
	}
	return it.State
}
