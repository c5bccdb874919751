package custody

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// Only delivery lets a node drop an alarm. So with keys, a node's word for that is not enough:
// the gateway signs the alarm's full name, and that proof travels with the state.

func (t *Table) proven(a *Alarm) bool { return t.Guard == nil || t.Guard.Prover(a.proof) != nil }

// toldState is the state that other nodes are told of. It is no higher than Safe unless the delivery can be proved.
func (t *Table) toldState(a *Alarm) alarm.State {
	if a.State >= alarm.Delivered && !t.proven(a) {
		return alarm.Safe
	}
	return a.State
}

// addItem adds an alarm to an offer for a node whose own state of it is theirs. The proof goes too, if that node may lack it.
func (t *Table) addItem(o *offer, a *Alarm, theirs alarm.State) {
	o.Items = append(o.Items, item{
		Full: a.full, State: t.toldState(a), Account: a.claim.account, Priority: a.Priority, Marks: a.savedMarks, KnowsReceiver: theirs > 0,
	})
	if t.Guard != nil && t.toldState(a) >= alarm.Delivered && theirs < alarm.Delivered {
		o.Proofs = append(append(o.Proofs, make([][]byte, len(o.Items)-1-len(o.Proofs))...), a.proof)
	}
}

// verifyProofs lowers to Safe each state in an offer or a receipt that claims delivery with no gateway's proof, and then calls then.
func (t *Table) verifyProofs(now mono.Time, face uint64, o *offer, then func(mono.Time)) {
	o.Items = o.Items[:min(len(o.Items), maxItems)]
	checks := rpc.NewGroup(then)
	for i := range o.Items {
		it := &o.Items[i]
		if a := t.byFull[string(it.Full)]; t.Guard == nil || it.State < alarm.Delivered || a != nil && t.proven(a) {
			continue
		}
		var proof trust.Proof
		if i < len(o.Proofs) {
			proof = o.Proofs[i]
		}
		checks.Add()
		t.Guard.VerifyProof(now, face, trust.ForDelivery.Text(it.Full), proof, func(now mono.Time, c *trust.Statement) {
			if c != nil && c.Kind == trust.Gateway {
				it.proof = proof
			} else {
				it.State = alarm.Safe
			}
			checks.Done(now)
		})
	}
	checks.Done(now)
}

// keepProof saves a proof with an alarm, unless that has one which is still valid.
func (t *Table) keepProof(now mono.Time, a *Alarm, proof trust.Proof) {
	if proof != nil && !t.proven(a) {
		a.proof = proof
		t.offerSoon(now)
		t.save(now, a)
	}
}

// Review finds the alarms that other nodes would refuse: those from before there were keys, and
// those of a revoked key. It stops offering them, and returns the ones that are undelivered.
func (t *Table) Review(now mono.Time) (stranded []*Alarm) {
	for _, a := range slices.Clone(t.alarms) {
		t.raise(now, a, a.State) // The node may have become a gateway, or changed its key.
		a.unacceptable = !t.Guard.Acceptable(a.Wire)
		if a.unacceptable && a.target < alarm.Delivered {
			stranded = append(stranded, a)
		}
	}
	t.OnNode(now)
	return stranded
}

// Replace puts an alarm of this node's own in the place of another, in one write.
func (t *Table) Replace(now mono.Time, old *Alarm, wire []byte) error {
	a, err := t.parse(ndn.Aged{Wire: wire, Origin: old.Origin})
	if err != nil {
		return err
	}
	t.remove(old)
	a.own = true
	a.Notices = old.Notices
	t.add(a)
	t.raise(now, a, alarm.Held)
	return nil
}
