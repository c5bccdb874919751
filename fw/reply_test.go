package fw

import (
	"testing"

	"github.com/soma-ndn/soma/ndn"
)

func TestAProducersReplyIsNotTakenForAReading(t *testing.T) {
	n := newWorld(t).node()
	reader, caller, producer := n.app(), n.app(), n.app("/p")
	reader.ask("/p", canBePrefix)
	caller.ask("/p/32=call")
	producer.want("I /p", "I /p/32=call")
	producer.put("/p/32=call", func(p *ndn.Packet) { p.Data.ContentType = ndn.ContentReply })
	caller.want("D /p/32=call")
	reader.want()

	caller.ask("/p/32=call")
	caller.want()
	producer.want("I /p/32=call")
}
