package custody

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
)

// Only delivery lets a node drop an alarm. So with keys, a node's word for that is not enough:
// the gateway signs the alarm's full name, and that proof travels with the state.

func (t *Table) proven(a *Alarm) bool { return t.Guard == nil || t.Guard.Prover(a.proof) != nil }

// told is the state that other nodes are told of.
func (t *Table) told(a *Alarm) alarm.State {
	if a.State >= alarm.Delivered && !t.proven(a) {
		return alarm.Safe
	}
	return a.State
}

// tell adds an alarm to an offer for a node that has it in a state.
func (t *Table) tell(o *offer, a *Alarm, theirs alarm.State) {
	o.Items = append(o.Items, item{Full: a.full, State: t.told(a)})
	if t.Guard != nil && t.told(a) >= alarm.Delivered && theirs < alarm.Delivered {
		o.Proofs = append(append(o.Proofs, make([][]byte, len(o.Items)-1-len(o.Proofs))...), a.proof)
	}
}

// vet lowers the states in an offer that nothing proves, and then goes on with it.
func (t *Table) vet(now mono.Time, face uint64, o *offer, then func(mono.Time)) {
	o.Items = o.Items[:min(len(o.Items), maxItems)]
	left := 1
	finish := func(now mono.Time) {
		if left--; left == 0 {
			then(now)
		}
	}
	for i := range o.Items {
		it := &o.Items[i]
		if a := t.byFull[string(it.Full)]; t.Guard == nil || it.State < alarm.Delivered || a != nil && t.proven(a) {
			continue
		}
		var proof trust.Proof
		if left++; i < len(o.Proofs) {
			proof = o.Proofs[i]
		}
		t.Guard.VerifyProof(now, face, trust.ForDelivery.Text(it.Full), proof, func(now mono.Time, c *trust.Statement) {
			if c != nil && c.Kind == trust.Gateway {
				it.proof = proof
			} else {
				it.State = alarm.Safe
			}
			finish(now)
		})
	}
	finish(now)
}

// keepProof stores one, unless the alarm has one that still holds.
func (t *Table) keepProof(now mono.Time, a *Alarm, proof trust.Proof) {
	if proof != nil && !t.proven(a) {
		a.proof, t.offerAt = proof, min(t.offerAt, now.Add(offerEvery))
		t.Save(now, a)
	}
}

// Review finds the alarms that other nodes would refuse: those from before there were keys, and
// those of a revoked key. It stops offering them, and returns the ones that are undelivered.
func (t *Table) Review(now mono.Time) (stranded []*Alarm) {
	for _, a := range slices.Clone(t.alarms) {
		t.Raise(now, a, a.State) // the node may have become a gateway, or changed its key
		if a.unvouched = !t.Guard.Acceptable(a.Wire); a.unvouched && a.target < alarm.Delivered {
			stranded = append(stranded, a)
		}
	}
	t.OnNode(now)
	return stranded
}

// Replace puts an alarm of this node's own in the place of another, in one write.
func (t *Table) Replace(now mono.Time, old *Alarm, wire []byte) error {
	a, err := parse(ndn.Aged{Wire: wire, Origin: old.Origin})
	if err != nil {
		return err
	}
	t.remove(old)
	a.own, a.Notified = true, old.Notified
	t.add(a)
	t.Raise(now, a, alarm.Held)
	return nil
}
