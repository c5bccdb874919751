package replica

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxRemembered bounds the spans that a pass remembers having asked for. It forgets the highest, and may ask for those again.
const maxRemembered = 1024

// progress is how far a stream has come with a partner, as of the last pass that was finished.
type progress struct {
	// version is that of the partner's blocks when the pass began.
	version uint64
	// resumeEpoch is where the next pass starts, unless blocks have been added below it.
	resumeEpoch uint64
	// incomplete is set if some block could not be had.
	incomplete bool
}

// pass goes once through a partner's blocks of a stream. It asks for listings, and for the blocks in those, until
// a listing is empty. If all that the node has does not fit one request, it takes one range of readings after another.
type pass struct {
	stream  ndn.Name
	partner *partner
	// last is the progress that it started with, and next what that will be once it is finished.
	last, next progress
	begun      bool
	// from is the start of the present range.
	from reading.Position
	// asked has the blocks that were listed, so that none is listed twice.
	asked reading.Spans
	// pending counts the blocks that have yet to come or to be given up.
	pending int
	// waits is set while no listing is to be asked for until the pending blocks are on the disk.
	waits bool
	// unsettled is set from when a block is listed until then.
	unsettled bool
	// lostListings counts those in a row.
	lostListings int
	ended        bool
}

func newPass(p *partner, stream ndn.Name) *pass {
	last := p.blocks.progress[string(stream)]
	next := progress{version: p.adverts[string(stream)].Blocks, incomplete: last.incomplete}
	return &pass{stream: stream, partner: p, last: last, next: next, from: reading.Position{Epoch: last.resumeEpoch}}
}

// request returns the next request for a listing. It may reuse have, which is what the node has or has dropped.
func (ps *pass) request(have, again reading.Spans, givesReceipts bool) listRequest {
	q := listRequest{Stream: ps.stream, From: ps.from, Have: have.From(ps.from), Receipt: givesReceipts && !ps.unsettled}
	ps.asked = slices.DeleteFunc(ps.asked.From(ps.from), q.Have.Without(again).Covers)
	ps.asked = ps.asked[:min(len(ps.asked), maxRemembered)]
	again = again.Without(ps.asked).From(ps.from)
	q.Again = again[max(len(again)-maxAgain, 0):]
	if q.Receipt {
		q.Skip = slices.Clone(ps.asked)
	} else {
		q.Have = q.Have.Union(ps.asked) // Blocks that are on their way leave many holes, which would not fit.
	}
	q.Have = q.fit(q.Have, maxHave)
	q.Skip = q.fit(q.Skip, maxSpans)
	return q
}

// fit returns the start of a set, and ends the request's range where the rest begins.
func (q *listRequest) fit(spans reading.Spans, limit int) reading.Spans {
	if len(spans) <= limit {
		return spans
	}
	if rest := spans[limit].First(); q.Until == nil || rest.Compare(*q.Until) < 0 {
		q.Until = &rest
	}
	return spans[:limit]
}

// begin takes the first listing, and reports whether the pass has gone back to the stream's start.
// Blocks that the partner gains from now on are left to the next pass to find.
func (ps *pass) begin(l *listing) (rewound bool) {
	ps.begun = true
	ps.next.version = max(ps.next.version, l.Version)
	ps.next.resumeEpoch = l.ResumeEpoch
	if ps.from.Epoch == 0 || l.Rewound <= ps.last.version {
		return false
	}
	ps.from = reading.Position{}
	return true
}
