package mgmt

import (
	"cmp"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// These bound the time for which one call holds up forwarding.
const maxRanked, maxListed = 16384, 1000

func (m *Manager) ranking(now mono.Time, q api.CountRequest) api.Ranking {
	type valued struct {
		*cs.Entry
		value cs.Value
	}
	store, r := m.config.Forwarder.Store(), api.Ranking{Entries: []api.Stored{}}
	var all []valued
	for newest := range store.Newest(q.Name, nil) {
		if r.More = r.Streams == maxRanked; r.More {
			break
		}
		if r.Streams++; newest.Fresh(now) {
			r.Fresh++
		}
		for _, e := range slices.Compact([]*cs.Entry{newest, store.OldestOf(newest.Stream())}) {
			if e != nil && q.Count > 0 {
				all = append(all, valued{e, store.Value(now, e)})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b valued) int {
		return cmp.Or(cmp.Compare(b.value.Tier, a.value.Tier), cmp.Compare(b.value.Score, a.value.Score))
	})
	if count := min(q.Count, maxListed); count > 0 && len(all) > count {
		r.Skipped = len(all) - count
		all = slices.Delete(all, (count+1)/2, (count+1)/2+r.Skipped)
	}
	for _, v := range all {
		r.Entries = append(r.Entries, *describeEntry(now, store, v.Entry))
	}
	return r
}

// recent lists what the store has of a stream's last readings, oldest first. It reads no disk.
func (m *Manager) recent(now mono.Time, q api.CountRequest) (page nodecall.Listing) {
	store := m.config.Forwarder.Store()
	newest := store.NewestOf(q.Name)
	if newest == nil {
		return page
	}
	at, _ := reading.PositionOf(newest.Name())
	count, start := uint64(min(max(q.Count, 1), maxListed, pageBytes/len(newest.Wire()))), q.Name.Append(ndn.Numbered(ndn.TypeVersion, at.Epoch))
	if at.Seq >= count {
		start = reading.Position{Epoch: at.Epoch, Seq: at.Seq - count}.In(q.Name)
	}
	for e := range store.All(q.Name, start) {
		if page.Held = append(page.Held, held(now, e)); len(page.Held) == int(count) {
			break
		}
	}
	return page
}

// held prepares a packet of the store for an answer.
func held(now mono.Time, e *cs.Entry) nodecall.Packet {
	packet := nodecall.Pack(now, e.Aged())
	packet.Fresh = e.Fresh(now)
	return packet
}
