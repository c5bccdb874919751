package fw

import (
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Agent is the part of a node that keeps and fetches readings of its own accord.
// Its methods are called within a pipeline, so they must not call the forwarder.
type Agent interface {
	// Keeps reports whether the agent has a reading that the store lacks. If so, the
	// Interest goes to the agent's face, and on by its routes if the agent refuses it.
	Keeps(i *ndn.Interest) bool
	// Welcomes reports whether to take Data that an application sent unasked.
	Welcomes(face uint64, d *ndn.Data) bool
	// OnReading hears of each Data with a version that is offered to the store.
	OnReading(now mono.Time, face uint64, d *ndn.Data, origin ndn.Origin)
}

// SetAgent attaches an agent and its face, which also gets every beacon.
func (f *Forwarder) SetAgent(agent Agent, face *Face) {
	f.agent, f.agentFace = agent, face
	f.AddFace(face)
}

// agentKeeps reports whether an Interest for a reading should go to the agent.
func (f *Forwarder) agentKeeps(e *pit.Entry, o *offer) bool {
	if f.agent == nil || o.from == f.agentFace {
		return false
	}
	asked := e.Upstream(f.agentFace.ID)
	return (asked == nil || asked.Nack == 0) && f.agent.Keeps(o.Interest)
}

// SendBeacon sends an Interest that expects no answer straight out of a face.
func (f *Forwarder) SendBeacon(now mono.Time, face uint64, interest []byte) {
	if to := f.faces[face]; to != nil && !to.Down {
		f.header = ndn.Header{}
		f.send(now, to, ndn.KindInterest, interest)
	}
}

// RouteChanges rises whenever the RIB changes.
func (f *Forwarder) RouteChanges() uint64 { return f.rib.Changes() }
