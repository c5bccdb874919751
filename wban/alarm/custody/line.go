package custody

import (
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// places is how many offers to nodes in line may await their receipts at once.
const places = 4

// line has the nodes that wait for an offer. In a cut, each collector of a ward may owe an offer to each other. If all
// were sent and repeated on a timer, a busy ward would spend its time on offers whose answers come too late. With a
// line, offers go as fast as receipts come. An offer that gets no receipt gives up its place after offerEvery.
//
// A node is in line at most once, so the routing table bounds its length.
type line struct {
	waiting []*routing.Node
	places  [places]place
}

// place is an offer that awaits its receipt. The zero value is a free place.
type place struct {
	node   *routing.Node
	freeAt mono.Time
}

func (l *line) join(n *routing.Node) {
	if !slices.Contains(l.waiting, n) {
		l.waiting = append(l.waiting, n)
	}
}

// nextTurn is when the first node in line may have its offer, or mono.Never.
func (l *line) nextTurn() mono.Time {
	if len(l.waiting) == 0 {
		return mono.Never
	}
	return l.firstFree().freeAt
}

func (l *line) firstFree() *place {
	first := &l.places[0]
	for i := range l.places {
		if l.places[i].freeAt < first.freeAt {
			first = &l.places[i]
		}
	}
	return first
}

// take removes the first node from the line.
func (l *line) take() *routing.Node {
	n := l.waiting[0]
	l.waiting = l.waiting[1:]
	return n
}

// await gives a place to an offer that has just been made.
func (l *line) await(n *routing.Node, offeredAt mono.Time) {
	*l.firstFree() = place{n, offeredAt.Add(offerEvery)}
}

// answered frees an offer's place, if it still has one.
func (l *line) answered(n *routing.Node, offeredAt mono.Time) {
	if at := slices.Index(l.places[:], place{n, offeredAt.Add(offerEvery)}); at >= 0 {
		l.places[at] = place{}
	}
}
