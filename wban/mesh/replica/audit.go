package replica

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// auditStep is how many of the store's packets are looked at between two packets from outside.
const auditStep = 512

// audit finds the readings that other nodes would refuse, so that they are not advertised. Else one
// would pass for a stream's newest, and hide the rest. Those of a revoked key also leave the store.
type audit struct {
	due      mono.Time
	after    ndn.Name   // in the store
	inStore  bool       // the store is not done
	recorded []recorded // still to read
	reading  bool
	// disowned has, for each stream, the epochs up to the last such reading. Those of the audit under way
	// are in found too, and replace it in the end, since a certificate that was lacking may have come.
	disowned, found map[string]reading.Spans
}

type recorded struct {
	stream ndn.Name
	at     reading.Position
}

// Audit starts one, or starts it again. Of the archive it reads each epoch's last reading, since a producer takes a new epoch with a new key.
func (c *Catalog) Audit(now mono.Time) {
	a := &c.audit
	a.due, a.after, a.inStore, a.recorded, a.found = now, nil, true, nil, map[string]reading.Spans{}
	for stream := range c.Archive.Streams(nil) {
		spans, _ := c.Archive.Spans(stream)
		for i, span := range spans {
			if i+1 == len(spans) || spans[i+1].Epoch != span.Epoch {
				a.recorded = append(a.recorded, recorded{stream, span.Last()})
			}
		}
	}
}

func (c *Catalog) wakeAudit(now mono.Time) {
	a := &c.audit
	if now < a.due {
		return
	}
	if a.due = mono.Never; a.inStore {
		a.due = now + 1
		c.auditStore(now)
	} else if len(a.recorded) > 0 && !a.reading {
		next := a.recorded[len(a.recorded)-1] // so each stream's newest epoch comes first
		a.recorded, a.reading = a.recorded[:len(a.recorded)-1], true
		c.Archive.Get(now, next.stream, next.at, func(now mono.Time, kept ndn.Aged) {
			if a.reading, a.due = false, now; !c.Guard.Acceptable(kept.Wire) {
				c.disown(now, next.stream, next.at)
			}
		})
	} else if !a.reading {
		before := a.disowned
		a.disowned = a.found
		for _, stream := range slices.Sorted(maps.Keys(before)) {
			if !slices.Equal(before[stream], a.found[stream]) {
				c.change(now, ndn.Name(stream))
			}
		}
	}
}

// Disowns reports whether the last audit has found anything.
func (c *Catalog) Disowns() bool { return len(c.audit.disowned) > 0 }

func (c *Catalog) auditStore(now mono.Time) {
	var revoked []ndn.Name
	left := auditStep
	for e := range c.Store.All(nil, c.audit.after) {
		if !c.Guard.Acceptable(e.Wire()) {
			if at, numbered := reading.PositionOf(e.Name()); numbered {
				c.disown(now, e.Stream(), at)
			}
			if c.Guard.HasRevoked(e.Wire()) {
				revoked = append(revoked, e.Name().Clone())
			}
		}
		if left--; left == 0 {
			c.audit.after = e.Name().Clone()
			break
		}
	}
	c.audit.inStore = left == 0
	for _, name := range revoked {
		stream, _ := name.Split()
		c.Store.Erase(name, 1)
		c.OnPurge(stream)
	}
}

func (c *Catalog) disown(now mono.Time, stream ndn.Name, last reading.Position) {
	if c.audit.disowned == nil {
		c.audit.disowned = map[string]reading.Spans{}
	}
	span, known := reading.Span{Epoch: last.Epoch, To: last.Seq}, c.audit.disowned[string(stream)].Has(last)
	for _, set := range []map[string]reading.Spans{c.audit.disowned, c.audit.found} {
		set[string(stream)] = set[string(stream)].Add(span)
	}
	if !known {
		c.change(now, stream)
	}
}

// vouched is Holds, less what has been disowned.
func (c *Catalog) vouched(stream ndn.Name) reading.Spans {
	spans := c.Holds(stream)
	for _, bad := range c.audit.disowned[string(stream)] {
		spans = slices.DeleteFunc(spans, func(s reading.Span) bool { return s.Epoch == bad.Epoch && s.To <= bad.To })
		for i := range spans {
			if spans[i].Epoch == bad.Epoch {
				spans[i].From = max(spans[i].From, bad.To+1)
			}
		}
	}
	return spans
}
