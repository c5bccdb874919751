package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// A peer learns of a change to the table from an extra beacon, which is repeated until the peer has pulled the
// change. Every change crosses every link, so a large mesh spaces those beacons out, and changes travel together.

// The least time between two extra beacons is newsGapPerNode for each node in the table, up to maxNewsGap. So
// however fast changes come, a mesh whose nodes have a few links each sends about as many of them at any size.
const newsGapPerNode, maxNewsGap = 2 * time.Millisecond, 500 * time.Millisecond

// news schedules the extra beacons to one peer.
type news struct {
	// pause is the time from the next extra beacon to its repetition, or 0 if the peer needs none.
	pause  time.Duration
	sentAt mono.Time
	// regularAt is when the next beacon would be due if there were no news.
	regularAt mono.Time
}

func (r *Router) newsGap() time.Duration {
	return min(time.Duration(r.nodes.Len())*newsGapPerNode, maxNewsGap)
}

// isAsNear reports whether the neighbour is another one, or has a way to that one which costs no more than
// this node's link. It then needs none of that one's news from this node. It is false if the other is nil.
func (n *neighbour) isAsNear(other *neighbour) bool {
	if other == nil {
		return false
	}
	way, known := n.offers[string(other.last.Name)]
	return n == other || known && uint64(way.Cost) <= other.cost
}

// announceChange has a peer told soon that the table has changed.
func (r *Router) announceChange(now mono.Time, n *neighbour) {
	n.news.pause = minInterval
	n.beaconAt = min(n.beaconAt, max(now.Add(settleTime), n.news.sentAt.Add(r.newsGap())))
	r.linksAt = min(r.linksAt, n.beaconAt)
}

// repeatNews must follow each beacon to a peer. It brings the next one forward while the peer has a change to pull.
func (r *Router) repeatNews(now mono.Time, n *neighbour) {
	n.news.regularAt = n.beaconAt
	if n.news.pause == 0 {
		return
	}
	n.news.sentAt = now
	pause := max(n.news.pause, r.newsGap())
	n.beaconAt = min(n.beaconAt, now.Add(pause))
	n.news.pause = 2 * pause
	if n.news.pause >= maxInterval {
		n.news.pause = 0
	}
}

// endNews hears that the whole table has been sent out of a face, in answer to a pull. On a link that loses
// packets the extra beacons go on, since the answer may be lost and only a beacon brings another pull.
func (r *Router) endNews(face uint64) {
	n := r.neighbourAt(face)
	if n == nil || n.medium != nil || n.cost != perfectCost {
		return
	}
	n.news.pause = 0
	if n.interval > minInterval { // Otherwise the link's own state has called for the next beacon.
		n.beaconAt = n.news.regularAt
	}
}
