package node

import "github.com/soma-ndn/soma/ndn/mono"

// aside does work outside the gate, and then reports through it. The node has one thread, so
// the work lets waiting packets pass between its steps.
func (n *Node) aside(step func() (more bool), done func(mono.Time)) {
	if n.life.Err() != nil {
		return
	}
	n.running.Go(func() {
		for more := true; more; more = step() {
			if n.gate.turn.Pass(); n.life.Err() != nil {
				return
			}
		}
		n.asOwner(done)
	})
}
