package custody_test

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

func TestAnAcknowledgementTravelsOnlyOnceItIsSaved(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	name := chest.raise()
	net.Pass(2 * second)

	gateway.Disk.Delay = 5 * second
	testkit.Check(t, gateway.acknowledge(name))
	net.Pass(4 * second)
	expectAll("delivered", chest, hub, gateway)

	net.Pass(2 * second)
	expectAll("acknowledged", chest, hub, gateway)
}

// A node that was still saving an alarm has given no receipt for it, so the sender does not know to keep it up to date.
func TestANewHolderMakesItselfKnownToTheSender(t *testing.T) {
	net := meshtest.New(t)
	_, hub, gateway := ward(net)
	gateway.Disk.Full = true
	hub.Disk.Delay = 2 * second
	gateway.raise()
	net.Pass(5 * second)
	expectAll("held", hub, gateway)
	testkit.Equal(t, hub.offers()["gateway"], 1)
}

func TestALateReceiptDoesNotMakeASenderForgetAHolder(t *testing.T) {
	net := meshtest.New(t)
	source, holder := add(net, "/chest", meshtest.Collector), add(net, "/hub", meshtest.Collector)
	link := net.Connect(source.Node, holder.Node)
	net.Pass(2 * second)

	// The first offer arrives, and its receipt and the fetch are overtaken by all that follows.
	source.raise()
	for len(source.table.Reports(net.Now())) == 0 {
		net.Pass(time.Millisecond)
	}
	link.Delay = 1900 * time.Millisecond
	net.Pass(5 * time.Millisecond)
	link.Delay = time.Millisecond
	net.Pass(1500 * time.Millisecond)
	expectAll("safe", source, holder)

	link.Cut = true
	net.Pass(second)
	testkit.Equal(t, source.table.Settled(), true)
}
