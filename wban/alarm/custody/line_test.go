package custody_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

func TestOffersToAWardGoAsFastAsReceiptsCome(t *testing.T) {
	net := meshtest.New(t)
	source, gateway := add(net, "/source", meshtest.Collector), add(net, "/gateway", meshtest.Gateway)
	uplink := net.Connect(source.Node, gateway.Node)
	var hubs []*node
	var links []*meshtest.Link
	for i := range 24 {
		hub := add(net, fmt.Sprint("/hub", i), meshtest.Collector)
		hubs = append(hubs, hub)
		links = append(links, net.Connect(hub.Node, source.Node))
	}
	net.Pass(10 * second)
	cutHubs := func(isCut bool) {
		for _, link := range links {
			link.Cut = isCut
		}
	}

	uplink.Cut = true
	cutHubs(true)
	source.raise()
	net.Pass(3400 * time.Millisecond)
	var offered, offers int
	for _, hub := range hubs {
		count := source.offers()[hub.Name.String()[1:]]
		offered += min(count, 1)
		offers += count
	}
	// The two replicas get an offer every 400 ms, and the 22 other hubs share four places.
	if offered < len(hubs) || offers > (2+4)*9 {
		t.Errorf("%d hubs were made %d offers", offered, offers)
	}

	cutHubs(false)
	net.Pass(second)
	expectAll("safe", hubs...)
}
