package replica

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A node fetches a stream's newest reading, with nobody asking, for one of four reasons: it is a
// collector and the stream is periodic; it records the stream; an alarm rule names the stream; or
// it derives another stream from it.

// Rules is what a Collector needs to know of its node's alarm rules.
type Rules interface {
	HasRules() bool
	// Watches reports whether some rule names a stream.
	Watches(stream ndn.Name) bool
}

// input is a stream that one of the node's derived streams needs.
type input struct {
	// until is when collecting it stops, if it is on demand.
	until mono.Time
	// periodic is the class of its last reading. The first reading that is not periodic is
	// collected too, since that is what shows that the sensor is paced.
	periodic bool
}

// CollectInput has an input of a derived stream collected while it is periodic. If the derived
// stream is recorded, or has an alarm rule, the input is always collected. Call it at the start.
func (c *Collector) CollectInput(stream, derived ndn.Name) {
	in, known := c.inputs.Get(stream)
	if !known {
		in = new(input)
		c.inputs.Set(stream, in)
	}
	if c.recordsLive(derived, false) || c.config.Rules.Watches(derived) {
		in.until = mono.Never
	}
}

// CollectUntil has such an input collected until an instant, even if it is on demand.
func (c *Collector) CollectUntil(stream ndn.Name, until mono.Time) {
	if in, known := c.inputs.Get(stream); known {
		in.until = max(in.until, until)
		c.config.SkipOnDemandAdverts = false
	}
}

// recordsLive reports whether each reading of a stream is fetched for the history as it is made.
func (c *Collector) recordsLive(stream ndn.Name, periodic bool) bool {
	return c.Archive.Covers(stream) && (periodic || !c.LeavesOnDemand)
}

// wantsAny reports whether this node has any reason to have partners.
func (c *Collector) wantsAny() bool {
	return c.Router.Self().Info.Collects || c.config.Rules.HasRules() || c.inputs.Len() > 0
}

// wants reports whether to fetch the newest reading of a stream that is not recorded.
func (c *Collector) wants(now mono.Time, stream ndn.Name, periodic bool) bool {
	if in, known := c.inputs.Get(stream); known && (periodic || in.periodic || now < in.until) {
		return true
	}
	return periodic && c.Router.Self().Info.Collects || c.config.Rules.Watches(stream)
}

// skipsOnDemand reports whether partners need not announce each on-demand reading to this node.
// A node that records those, or has rules, needs every announcement.
func (c *Collector) skipsOnDemand() bool {
	recordsOnDemand := c.Router.Self().Info.Records && !c.LeavesOnDemand
	return c.config.SkipOnDemandAdverts && !recordsOnDemand && !c.config.Rules.HasRules()
}

// Stalled reports whether this node collects a stream, and yet has no fresh reading of it.
func (c *Collector) Stalled(now mono.Time, stream ndn.Name) bool {
	newest := c.Store.NewestOf(stream)
	return newest != nil && !newest.Fresh(now) && c.wants(now, stream, newest.Class() == ndn.Periodic)
}
