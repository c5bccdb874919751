package fw

import (
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// sweepEvery bounds the work that a flood can cause.
	sweepEvery = 100 * time.Millisecond
	// modest is the bytes of pending Interests below which an application is not to blame for a full table.
	modest = 8 << 10
)

// admits reports whether a face is within a quota, and its share of a table with a limit.
func (f *Forwarder) admits(o *offer, limit, quota int) bool {
	room := share.Pool{Limit: limit, Used: f.pit.Bytes()}
	return room.Admits(o.from.pending, 1) && (quota == 0 || o.from.pending < quota)
}

// admitsFavoured is for an Interest that has found no room. Some past the bounds is kept for modest
// applications, more for alarms and what they depend on, and most for asking a flooded node about it.
func (f *Forwarder) admitsFavoured(now mono.Time, o *offer) bool {
	if !f.admits(o, f.config.PITBytes, 0) {
		f.sweepAt = min(f.sweepAt, max(now, f.sweptAt.Add(sweepEvery)))
	}
	sixteenths, managed := 16, isManagement(o.Name)
	if managed || o.collect || o.urgency == ndn.UrgentAlarm {
		sixteenths += 2
	} else if o.from.Application && o.from.pending < modest {
		sixteenths++
	}
	if managed && under(o.Name, localhost) {
		sixteenths++
	}
	return sixteenths > 16 && f.admits(o, f.config.PITBytes/16*sixteenths, o.from.Quota/16*sixteenths)
}

// sweep makes room, at the cost of the faces that hold more than is free. They lose the Interests that have
// waited longer than most live. Else a flood with long lifetimes would shut out, for as long, all who share its link.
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
		if len(e.In) == 0 { // which also ends those that only wait for a late answer
			f.onInterestFinalize(now, e, true)
		}
	}
}
