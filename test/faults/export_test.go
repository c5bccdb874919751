package faults

import (
	"maps"
	"math"
	"slices"

	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// contents has the content of each of a stream's readings.
type contents map[reading.Position]string

func (c contents) positions() []reading.Position {
	return slices.SortedFunc(maps.Keys(c), reading.Position.Compare)
}

// history lists all that the node has of a stream, recorded or stored, as soma export does.
func (h *host) history(stream ndn.Name) []reading.Position {
	all := h.export(stream, false)
	maps.Copy(all, h.export(stream, true))
	return all.positions()
}

// export reads a stream's history, or else what only the store has. Blocks may overlap, but no two copies
// of a reading may differ, and no block may be there twice, unless a loss of power has brought back a file that was removed.
func (h *host) export(stream ndn.Name, stored bool) contents {
	found := contents{}
	seen := map[string]bool{}
	for _, item := range h.items(stream, stored) {
		if seen[string(item.Wire)] && (h.drive == nil || !h.drive.history.revived) {
			h.fail("%v has %v twice", h, ndn.NameOf(item.Wire))
		}
		seen[string(item.Wire)] = true
		for _, wire := range h.unpack(item.Wire) {
			var d ndn.Data
			must(0, d.Parse(wire))
			at, _ := reading.PositionOf(d.Name)
			if other, again := found[at]; again && other != string(d.Content) {
				h.fail("%v has two values for %v", h, d.Name)
			}
			found[at] = string(d.Content)
		}
	}
	return found
}

func (h *host) items(stream ndn.Name, stored bool) (items []history.Item) {
	q := nodecall.HistoryRequest{Stored: stored}
	q.Query = history.Query{Prefix: stream, From: math.MinInt64, To: history.NoTime, Opening: true, Closing: true}
	for {
		var page *history.Page
		h.visit(func(now mono.Time) {
			h.core.Manage(now, func(m *mgmt.Manager) {
				m.History(now, q, func(_ mono.Time, p history.Page, err error) { page = new(must(p, err)) })
			})
		})
		h.until(func() bool { return page != nil })
		if page == nil {
			h.fail("%v does not answer for its history", h)
			return items
		}
		for _, part := range page.Streams {
			items = append(items, part.Items...)
		}
		if page.Resume == nil {
			return items
		}
		q.Resume = page.Resume
	}
}

// unpack returns the readings of a block, or the packet itself if it is no block.
func (w *world) unpack(wire []byte) (packets [][]byte) {
	b, err := block.Parse(ndn.Aged{Wire: wire})
	if err != nil {
		return [][]byte{wire}
	}
	for _, row := range must(w.codec.Rows(b)) {
		packets = append(packets, row.Packet(b.Stream).Wire)
	}
	return packets
}
