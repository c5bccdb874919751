package mgmt

import (
	"bytes"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// These bounds keep one call from holding up forwarding for long.
const (
	// pageBytes bounds the packets in one page of an answer.
	pageBytes = 128 << 10
	// maxListed bounds the Count of a request.
	maxListed = 1000
)

// List returns a page of the streams under a prefix, each with its newest stored packet.
func (m *Manager) List(now mono.Time, q nodecall.ListRequest) nodecall.Page {
	page := nodecall.Page{At: now}
	if len(q.After) == 0 {
		page.Recorded = slices.Collect(m.config.History.Streams(q.Prefix))
		page.Live = slices.Collect(m.config.Streams.Live(q.Prefix))
		page.Ended = slices.DeleteFunc(slices.Clone(page.Recorded), func(stream ndn.Name) bool { return !m.config.Orders.IsEnded(stream) })
	}
	size := 0
	for e := range m.config.Forwarder.Store().Newest(q.Prefix, q.After) {
		page.Packets = append(page.Packets, m.copyOut(now, e))
		if m.config.Orders.IsEnded(e.Stream()) {
			page.Ended = append(page.Ended, e.Stream().Clone())
		}
		size += len(e.Wire())
		if size >= pageBytes {
			page.Next = e.Name().Clone()
			break
		}
	}
	return page
}

// Recent returns those of a stream's last readings that are stored, oldest first. It reads no disk.
func (m *Manager) Recent(now mono.Time, q api.CountRequest) nodecall.Page {
	page := nodecall.Page{At: now}
	store := m.config.Forwarder.Store()
	newest := store.NewestOf(q.Name)
	if newest == nil {
		return page
	}
	last, _ := reading.PositionOf(newest.Name())
	count := min(max(q.Count, 1), maxListed, pageBytes/len(newest.Wire()))
	after := q.Name.Append(ndn.Numbered(ndn.TypeVersion, last.Epoch))
	if last.Seq >= uint64(count) {
		after = reading.Position{Epoch: last.Epoch, Seq: last.Seq - uint64(count)}.In(q.Name)
	}
	for e := range store.All(q.Name, after) {
		page.Packets = append(page.Packets, m.copyOut(now, e))
		if len(page.Packets) == count {
			break
		}
	}
	return page
}

// copyOut copies a stored packet, since the store reuses an entry's bytes once it is evicted. It decrypts it if it can.
func (m *Manager) copyOut(now mono.Time, e *cs.Entry) ndn.Aged {
	wire, _ := privacy.DecryptPacket(m.config.Privacy.Keys(), bytes.Clone(e.Wire()))
	packet := ndn.Aged{Wire: wire, Origin: e.Origin()}
	packet.Stale = !e.Fresh(now)
	return packet
}

// holders asks the other nodes which of a stream's readings they can supply.
func (m *Manager) holders(now mono.Time, q nodecall.NameRequest, done func(mono.Time, nodecall.Holders, error)) {
	m.config.Collector.Holders(now, q.Name, func(now mono.Time, found []replica.Holder) {
		var all nodecall.Holders
		for _, h := range found {
			holder := nodecall.Holder{Node: h.Node, Hint: rpc.Region(h.Node), Reachable: h.Reachable}
			for _, span := range h.Spans {
				holder.Spans = append(holder.Spans, [3]uint64{span.Epoch, span.From, span.To})
			}
			all.Holders = append(all.Holders, holder)
		}
		done(now, all, nil)
	})
}

// announce makes the calling application the producer of a stream, unless another producer is live.
func (m *Manager) announce(now mono.Time, c call, a nodecall.Announcement) {
	if err := m.mayStart(now, c.from, a.Stream); err != nil {
		c.refuse(now, err)
		return
	}
	if summons := m.config.Orders.Summon(a.Stream, a.Obeyed); summons != nil {
		c.answer(now, nodecall.Claim{Summons: summons}, nil)
		return
	}
	taken, rivalEpoch, err := m.config.Streams.Claim(a.Stream, c.from, a.Owner, a.Epoch)
	if !taken && err == nil {
		m.config.Streams.SetHabits(a.Stream, a.Habits)
	}
	claim := nodecall.Claim{Taken: taken, RivalEpoch: rivalEpoch, Sync: units.Seconds(m.config.Latest.Interval)}
	if at, ok := m.config.Mesh.Newest(a.Stream); ok {
		claim.Newest = at.In(a.Stream)
	}
	c.answer(now, claim, err)
}
