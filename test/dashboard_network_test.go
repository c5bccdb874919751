package test

import (
	"os"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestTheNetworkSaysOnAPhoneWhyAWearerCannotBeHeard(t *testing.T) {
	t.Parallel()
	const east, west = "/building-7/east/second-floor/corridor-hub", "/building-7/west/second-floor/corridor-hub"
	settings := []string{"--http", freeAddress(t), "--state", t.TempDir()}
	desk := runDesk(t, settings...)
	eastward, westward := cableTo(t, desk), cableTo(t, desk)
	hub := runNode(t, "--name", east, "--peer", eastward.uri, "--listen", "tcp4://127.0.0.1:0")
	runNode(t, "--name", west, "--peer", westward.uri, "--peer", hub.uri("tcp4"))
	battery := writeFile(t, "battery", "80")
	bed := runNode(t, "--name", "/bed", "--role", "sensor", "--peer", hub.uri("tcp4"), "--battery", battery)
	bed.sense("synth://body", "--prefix", "/alice", "--signal", "hr")

	b := openBrowser(t, desk.dashboard()+"#/network", phone)
	b.shows("#network-summary", "4 of 4 nodes within reach")
	b.shows(`[data-node="/bed"] .chip`, "/alice")
	b.shows("#map-key", "a broken link")
	testkit.Check(t, os.WriteFile(battery, []byte("9"), 0o600))
	b.shows(`[data-node="/bed"] .charge.low`, "9 % low")
	b.shows("#timeline", "The battery of /bed ran low")
	b.shows("#timeline", "/bed handed its readings over to")

	eastward.cut.Store(true)
	b.shows(`[data-node="/desk"] .broken`, "Link to "+east+" broken")
	b.shows("#network-summary", "4 of 4 nodes within reach · 1 broken link")
	eastward.cut.Store(false)
	b.shows("#timeline", "healed")

	eastward.cut.Store(true)
	westward.cut.Store(true)
	b.shows("#timeline", "wearer /alice")
	b.shows(".partition .heading", "3 nodes · 1 wearer")
	b.shows(".partition h3", east)
	b.shows(".partition h3", west)
	testkit.Equal(t, b.holds(displayed("#map *")+".every(e => e.getBoundingClientRect().right <= innerWidth && getComputedStyle(e).textOverflow === 'clip')"), true)
	b.audit("a partition")

	desk.stop(syscall.SIGTERM)
	b.shows("#headline", "No connection")
	runDesk(t, settings...)
	b.awaits(textsOf("#timeline li") + ".filter(text => text.includes('/desk started')).length === 2")
	b.shows("#network-summary", "1 of 4 nodes within reach · 1 partition cut off")
	b.shows("#timeline", "The battery of /bed ran low")
	b.press("Ward")
	b.shows(".tile", "Battery was low")
	b.press("/alice")
	b.shows("#connection", "/bed, is out of reach")
	b.shows("#connection", "The link between /desk and")
}
