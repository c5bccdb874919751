package meshtest

import (
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// Listener is how a test wires its parts to a node's forwarder, port and router.
type Listener interface {
	fw.Observer
	rpc.Listener
	routing.Listener
}

// NopListener ignores every event. A test embeds it, and overrides the methods that its parts need.
type NopListener struct{ fw.NopObserver }

// Welcomes lets any application push its readings.
func (NopListener) Welcomes(uint64, *ndn.Data) bool { return true }

// OnInterest implements rpc.Listener.
func (NopListener) OnInterest(mono.Time, *rpc.Request) {}

// OnContact implements rpc.Listener.
func (NopListener) OnContact(mono.Time) {}

// OnOtherVersion implements rpc.Listener.
func (NopListener) OnOtherVersion(mono.Time, uint64, string) {}

// OnNode implements routing.Listener.
func (NopListener) OnNode(mono.Time, *routing.Node) {}

// OnClaim implements routing.Listener.
func (NopListener) OnClaim(mono.Time, ndn.Name) {}

// OnCaller implements routing.Listener.
func (NopListener) OnCaller(mono.Time, ndn.Name, uint64) {}

// Hurry implements routing.Listener.
func (NopListener) Hurry() bool { return false }
