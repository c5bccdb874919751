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
	due   mono.Time
	after ndn.Name // the last stored packet that was checked

	// disowned has, for each stream, every epoch from its start to its last refused reading.
	disowned map[string]reading.Spans
	// found is the part of disowned that the present audit has found. It replaces disowned in
	// the end, because a certificate that an earlier audit lacked may have come since.
	found map[string]reading.Spans
}

// Audit starts to check the signatures of all that the node holds, in place of any audit that is under
// way. Readings of a revoked key also leave the store.
func (c *Catalog) Audit(now mono.Time) {
	c.audit = audit{due: now, disowned: c.audit.disowned, found: map[string]reading.Spans{}}
}

// Disowns reports whether an audit has found readings that other nodes would refuse.
func (c *Catalog) Disowns() bool { return len(c.audit.disowned) > 0 }

func (c *Catalog) stepAudit(now mono.Time) {
	if more := c.auditStore(now); more {
		c.audit.due = now + 1
		return
	}
	c.audit.due = mono.Never
	c.auditArchive(now)
	c.finishAudit(now)
}

// auditStore checks the store's next auditStep packets, and reports whether there may be more.
func (c *Catalog) auditStore(now mono.Time) (more bool) {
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
	for _, name := range revoked {
		stream, _ := name.Split()
		c.Store.Erase(name, 1)
		c.OnPurge(stream)
	}
	return left == 0
}

func (c *Catalog) auditArchive(now mono.Time) {
	for stream := range c.Archive.Streams(nil) {
		for signed := range c.Archive.Signers(stream) {
			if !c.Guard.Accepts(stream, signed.Signer) {
				c.disown(now, stream, signed.Span.Last())
			}
		}
	}
}

// finishAudit advertises again whatever an earlier audit disowned and this one did not.
func (c *Catalog) finishAudit(now mono.Time) {
	for _, stream := range slices.Sorted(maps.Keys(c.audit.disowned)) {
		if !slices.Equal(c.audit.disowned[stream], c.audit.found[stream]) {
			c.restorations++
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
	return c.Holds(stream).Without(c.audit.disowned[string(stream)])
}
