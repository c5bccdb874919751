package replica

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// auditStep is how many stored packets are checked at one time, so that forwarding never waits long.
const auditStep = 512

// audit finds the readings whose signatures other nodes would refuse, and disowns them, which means
// that they are no longer advertised. Otherwise one could pass for its stream's newest, and hide the rest.
// It goes through the store first, and then through the archive.
type audit struct {
	due      mono.Time
	inStore  bool       // the store has packets left to check
	after    ndn.Name   // the last of its packets that was checked
	recorded []recorded // the archive's readings that are left to check
	reading  bool       // one of them is being read from the disk

	// disowned has, for each stream, every epoch from its start to its last refused reading.
	disowned map[string]reading.Spans
	// found is the part of disowned that the present audit has found. It replaces disowned in
	// the end, because a certificate that an earlier audit lacked may have come since.
	found map[string]reading.Spans
}

type recorded struct {
	stream ndn.Name
	at     reading.Position
}

// Audit starts to check the signatures of all that the node holds, in place of any audit that is under
// way. Readings of a revoked key also leave the store. In the archive only each epoch's last
// reading is checked, since a producer takes a new epoch with a new key.
func (c *Catalog) Audit(now mono.Time) {
	a := &c.audit
	*a = audit{due: now, inStore: true, reading: a.reading, disowned: a.disowned, found: map[string]reading.Spans{}}
	for stream := range c.Archive.Streams(nil) {
		spans, _ := c.Archive.Spans(stream)
		for i, span := range spans {
			if i+1 == len(spans) || spans[i+1].Epoch != span.Epoch {
				a.recorded = append(a.recorded, recorded{stream, span.Last()})
			}
		}
	}
}

// Disowns reports whether an audit has found readings that other nodes would refuse.
func (c *Catalog) Disowns() bool { return len(c.audit.disowned) > 0 }

func (c *Catalog) stepAudit(now mono.Time) {
	c.audit.due = mono.Never
	switch {
	case c.audit.inStore:
		c.audit.due = now + 1
		c.auditStore(now)
	case c.audit.reading: // The end of the read sets the timer again.
	case len(c.audit.recorded) > 0:
		c.auditRecorded(now)
	default:
		c.finishAudit(now)
	}
}

// auditStore checks the store's next auditStep packets.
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
		left--
		if left == 0 {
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

// auditRecorded checks one recorded reading. It takes them from the end, so that each stream's newest epoch comes first.
func (c *Catalog) auditRecorded(now mono.Time) {
	a := &c.audit
	next := a.recorded[len(a.recorded)-1]
	a.recorded = a.recorded[:len(a.recorded)-1]
	a.reading = true
	c.Archive.Get(now, next.stream, next.at, func(now mono.Time, packet ndn.Aged) {
		a.reading = false
		a.due = now
		if !c.Guard.Acceptable(packet.Wire) {
			c.disown(now, next.stream, next.at)
		}
	})
}

// finishAudit advertises again whatever an earlier audit disowned and this one did not.
func (c *Catalog) finishAudit(now mono.Time) {
	for _, stream := range slices.Sorted(maps.Keys(c.audit.disowned)) {
		if !slices.Equal(c.audit.disowned[stream], c.audit.found[stream]) {
			c.Changed(now, ndn.Name(stream))
		}
	}
	c.audit.disowned = c.audit.found
}

// disown stops advertising a reading, and those before it in its epoch.
func (c *Catalog) disown(now mono.Time, stream ndn.Name, last reading.Position) {
	if !c.audit.disowned[string(stream)].Has(last) {
		c.Changed(now, stream)
	}
	for _, set := range []map[string]reading.Spans{c.audit.disowned, c.audit.found} {
		set[string(stream)] = set[string(stream)].Add(reading.Span{Epoch: last.Epoch, To: last.Seq})
	}
}

// advertisable returns the readings of a stream that this node holds and has not disowned.
func (c *Catalog) advertisable(stream ndn.Name) reading.Spans {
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
