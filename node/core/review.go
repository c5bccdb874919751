package core

import (
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
)

// When a node's keys change, some of what it holds may have a signature that other nodes refuse:
// from before there were keys, or by a key that is now revoked. A review finds those packets.

type keyReview struct {
	// due is when the next review runs, or mono.Never.
	due mono.Time
	// identity is the node's own key at the last review.
	identity *trust.Identity
}

// onKeys hears of new certificates and revocations, and of a new key of the node's own.
func (m *Mesh) onKeys(now mono.Time, added []*trust.Statement) {
	m.Collector.RetryRefused(now) // A fetch may have failed only for want of a certificate.
	m.feed.RetryRefused(now)
	m.Orders.OnKeys(now)
	m.Watchdog.ForgetRevoked()
	m.followGrants(now)
	revokes := slices.ContainsFunc(added, (*trust.Statement).MayEndKeys)
	if revokes || m.review.identity != m.guard.Self || m.Catalog.Disowns() {
		m.review.due = now
	}
}

// reviewKeys stops offering the readings and alarms that other nodes would refuse. It raises the
// undelivered ones among those alarms again under the node's own key.
func (m *Mesh) reviewKeys(now mono.Time) {
	m.review.due = mono.Never
	stranded := m.Custody.Review(now)
	if m.guard == nil {
		return
	}
	m.review.identity = m.guard.Self
	m.Catalog.Audit(now)
	if m.guard.Active(now, m.guard.Self.Statement) != nil {
		return // This node's own signature would be refused too.
	}
	for _, old := range stranded {
		m.Watchdog.Reissue(now, old)
	}
}
