package fw

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// holder is an observer that claims to hold every reading.
type holder struct{ NopObserver }

func (holder) Holds(*ndn.Interest) bool { return true }

func (n *node) keeper() *port {
	p := n.app()
	n.AddMeshFace(&p.Face)
	n.Observe(holder{}, ReadingEvents)
	return p
}

func TestReadingThatTheAgentLacksAfterAllIsSoughtUpstream(t *testing.T) {
	n := newWorld(t).node()
	agent, app, up := n.keeper(), n.app(), n.remote("/s")
	app.ask("/s/v=1/seq=1")
	up.want()
	agent.nack(agent.want("I /s/v=1/seq=1"), ndn.NackNoRoute)
	up.want("I /s/v=1/seq=1")
	n.wait(time.Second)
	app.ask("/s/v=1/seq=1")
	agent.want()
	up.want("I /s/v=1/seq=1")
	up.put("/s/v=1/seq=1")
	app.want("D /s/v=1/seq=1")

	app.ask("/unrouted/v=1/seq=1")
	agent.nack(agent.want("I /unrouted/v=1/seq=1"), ndn.NackNoRoute)
	app.want("NoRoute /unrouted/v=1/seq=1")
}

func TestOtherNodesLeaveRoomForManagement(t *testing.T) {
	n := newWorld(t).node(func(c *Config) { c.PITBytes = 32 << 10 })
	app, manager, peer := n.app(), n.app("/localhost/nfd"), n.remote()
	n.app("/")
	for i := range 200 {
		peer.ask(fmt.Sprint("/s/", i), func(p *ndn.Packet) { p.Header.Collect = true })
		peer.ask(fmt.Sprint("/32=soma/", i))
	}
	testkit.Equal(t, n.counters.Drops[DropPITFull] > 0, true)
	app.ask("/localhost/nfd/status")
	manager.want("I /localhost/nfd/status")
}
