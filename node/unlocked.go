package node

import "github.com/soma-ndn/soma/ndn/mono"

// runUnlocked runs slow work without the node's lock, and then calls done with the lock held.
// The node has one thread, so the work lets waiting packets pass between its steps.
func (n *Node) runUnlocked(step func() (more bool), done func(mono.Time)) {
	if n.life.Err() != nil {
		return
	}
	n.running.Go(func() {
		for more := true; more; more = step() {
			if n.lock.turn.Pass(); n.life.Err() != nil {
				return
			}
		}
		n.withLock(done)
	})
}
