package fw

import (
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

const (
	// sweepEvery is the least time between two sweeps of the PIT, which bounds the work that a flood can cause.
	sweepEvery = 100 * time.Millisecond
	// lightLoad is the bytes of pending Interests below which an application is not to blame for a full table.
	lightLoad = 8 << 10
)

// admits reports whether an Interest fits both its face's fair share of a PIT of limit bytes, and the face's
// quota. A quota of 0 is no quota.
func (f *Forwarder) admits(in *incomingInterest, limit, quota int) bool {
	room := share.Pool{Limit: limit, Used: f.pit.Bytes()}
	return room.Admits(in.from.pending, 1) && (quota == 0 || in.from.pending < quota)
}

// admitsToReserve reports whether an Interest that has found no room may use the reserve beyond the PIT's limit and
// its face's quota. An application with little pending may pass them by 1/16. Alarms, collection and calls between
// nodes may pass them by 2/16, and local management by 3/16, so that an operator can still query a flooded node.
// If the table itself is short of room, it also schedules a sweep.
func (f *Forwarder) admitsToReserve(now mono.Time, in *incomingInterest) bool {
	if !f.admits(in, f.config.PITBytes, 0) {
		f.sweepAt = min(f.sweepAt, max(now, f.sweptAt.Add(sweepEvery)))
	}
	sixteenths := 16
	if isManagement(in.Name) || in.collect || in.urgency == ndn.UrgentAlarm {
		sixteenths += 2
	} else if in.from.Application && in.from.pending < lightLoad {
		sixteenths++
	}
	if wellknown.IsManagement(in.Name) {
		sixteenths++
	}
	return sixteenths > 16 && f.admits(in, f.config.PITBytes/16*sixteenths, in.from.Quota/16*sixteenths)
}

// sweep makes room in a crowded PIT. Each face that uses more bytes than are free loses its Interests that have
// waited longer than the default lifetime. Otherwise a flood of long-lived Interests would shut out everyone who
// shares its link until they expired.
func (f *Forwarder) sweep(now mono.Time) {
	if now < f.sweepAt {
		return
	}
	f.sweepAt, f.sweptAt = mono.Never, now
	free := max(f.config.PITBytes-f.pit.Bytes(), f.config.PITBytes/max(64, 2*len(f.faces)))
	for e := range f.pit.All() {
		for i := len(e.In) - 1; i >= 0; i-- {
			if r := &e.In[i]; *r.Account > free && now.Sub(r.Arrival) > ndn.DefaultLifetime {
				f.counters.Drops[DropPITFull]++
				f.onOutgoingNack(now, replyTo(r), r.Interest, ndn.NackCongestion)
				f.pit.RemoveIn(e, r.Face)
			}
		}
		if len(e.In) == 0 { // This also ends the entries that only wait for a late answer.
			f.onInterestFinalize(now, e, true)
		}
	}
}
