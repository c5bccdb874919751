package cursor

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxLiveLag is how far a stream's live lane may fall behind before it skips to the newest reading.
// So a short outage or a burst leaves the stream in order, and a long one does not hold up the present.
const maxLiveLag = 3 * time.Second

// backlogTurn is how many readings a stream may send before the next has its turn in the backlog. It lasts
// for several batches, since each turn reads a whole file and unpacks a whole block.
const backlogTurn = block.MaxRows

// stream is the progress of one recorded stream on the present connection.
type stream struct {
	number uint64
	name   ndn.Name
	// liveFrom divides the lanes: the readings before it are the backlog's.
	liveFrom reading.Position
	progress [Lanes]*progress
	queued   [Lanes]bool
}

// progress is what one lane has done with one stream. It is replaced when the lane starts over, so an outcome that
// refers to an earlier progress is known to be out of date.
type progress struct {
	attempt
	handedOut reading.Spans
	// unread is the part of handedOut that was passed over, because it could not be unpacked or decrypted.
	unread reading.Spans
	// inTurn counts the readings of the stream's present turn.
	inTurn int
}

func (s *stream) rewind() {
	s.liveFrom = reading.Position{}
	s.progress = [Lanes]*progress{Live: {}, Backlog: {}}
}

// StreamChanged implements history.Follower.
func (c *Cursor) StreamChanged(number uint64, name ndn.Name) {
	s := c.streams[number]
	if s == nil {
		s = &stream{number: number, name: name}
		s.rewind()
		c.streams[number] = s
	}
	c.enqueue(s)
}

// RetryUnread must hear that the node has new keys, with which it may decrypt readings that were passed over.
func (c *Cursor) RetryUnread() {
	for _, number := range slices.Sorted(maps.Keys(c.streams)) {
		s := c.streams[number]
		for _, p := range s.progress[Live:] {
			if len(p.unread) > 0 {
				p.handedOut = p.handedOut.Without(p.unread)
				p.unread = nil
				c.enqueue(s)
			}
		}
	}
}

// ReadingsDropped implements history.Follower.
func (c *Cursor) ReadingsDropped(number uint64, dropped reading.Spans) {
	s := c.streams[number]
	if s == nil {
		return
	}
	c.expired += dropped.Without(c.ledger.readings(number)).Count()
	c.ledger.forgetReadings(number, dropped)
	for _, p := range s.progress[Live:] {
		p.handedOut = p.handedOut.Without(dropped)
	}
}

// StreamRemoved implements history.Follower.
func (c *Cursor) StreamRemoved(number uint64) {
	removed := c.streams[number]
	delete(c.streams, number)
	c.ledger.forgetStream(number)
	for lane := range c.turns {
		c.turns[lane] = slices.DeleteFunc(c.turns[lane], func(s *stream) bool { return s == removed })
	}
}

func (c *Cursor) enqueue(s *stream) {
	for lane := Live; lane < Lanes; lane++ {
		if !s.queued[lane] {
			s.queued[lane] = true
			c.turns[lane] = append(c.turns[lane], s)
		}
	}
}

// run is some readings of one stream, in order, on their way from the disk.
type run struct {
	stream    *stream
	lane      Lane
	progress  *progress
	positions []reading.Position
	found     []ndn.Aged
	// failed is set if the disk was busy, or gave an error.
	failed bool
}

func (c *Cursor) nextReadings(now mono.Time, lane Lane, limit int, done func([]Item)) {
	runs := c.takeTurns(now, lane, limit)
	unfinished := 1 // This counts the reads, plus one for the loop that starts them.
	finish := func(now mono.Time) {
		unfinished--
		if unfinished > 0 {
			return
		}
		var batch []Item
		for _, r := range runs {
			batch = append(batch, c.handOut(now, r)...)
		}
		done(batch)
	}
	for i := range runs {
		r := &runs[i]
		unfinished++
		c.history.GetAll(now, r.stream.name, r.positions, func(now mono.Time, found []ndn.Aged, err error) {
			r.found = found
			r.failed = err != nil
			finish(now)
		})
	}
	finish(now)
}

// takeTurns shares a batch between the streams that have something for a lane.
func (c *Cursor) takeTurns(now mono.Time, lane Lane, limit int) (runs []run) {
	waiting := len(c.turns[lane])
	share := max(limit/max(waiting, 1), 1)
	if lane == Backlog {
		share = limit
	}
	for ; waiting > 0 && limit > 0; waiting-- {
		s := c.turns[lane][0]
		due := c.due(s, lane, min(share, limit))
		if len(due) == 0 {
			c.turns[lane] = c.turns[lane][1:]
			s.queued[lane] = false
			continue
		}
		p := s.progress[lane]
		due = due[:p.allow(now, len(due))]
		if len(due) > 0 {
			runs = append(runs, run{stream: s, lane: lane, progress: p, positions: due})
			limit -= len(due)
		}
		p.inTurn += len(due)
		if lane == Live || limit > 0 || p.inTurn >= backlogTurn {
			p.inTurn = 0
			c.turns[lane] = append(c.turns[lane][1:], s)
		}
	}
	return runs
}

// due returns the first readings that a lane has yet to hand out.
func (c *Cursor) due(s *stream, lane Lane, limit int) (due []reading.Position) {
	recorded, taken := c.history.Spans(s.name), c.ledger.readings(s.number)
	var from reading.Position
	if lane == Live {
		from = s.liveFrom
	}
	for len(due) < limit {
		at, ok := recorded.FirstMissing(from, taken, s.progress[Live].handedOut, s.progress[Backlog].handedOut)
		if !ok || lane == Backlog && at.Compare(s.liveFrom) >= 0 {
			break
		}
		due = append(due, at)
		from = at.Next()
	}
	return due
}

// handOut turns a run that has been read into items. A reading that the disk has failed to give is skipped, and stays
// due. One that cannot be unpacked or decrypted waits for a key or the next connection, so that the rest of its stream goes on.
func (c *Cursor) handOut(now mono.Time, r run) (items []Item) {
	s := r.stream
	if c.streams[s.number] != s || s.progress[r.lane] != r.progress {
		return nil // The stream was erased, or started over, while the disk was being read.
	}
	if r.lane == Live && !c.advanceLive(now, r) {
		return nil
	}
	for i, found := range r.found {
		at := r.positions[i]
		if found.Wire == nil {
			if !r.failed && c.history.Spans(s.name).Has(at) {
				r.progress.handedOut = r.progress.handedOut.Add(reading.Only(at))
				r.progress.unread = r.progress.unread.Add(reading.Only(at))
			}
			continue
		}
		r.progress.handedOut = r.progress.handedOut.Add(reading.Only(at))
		items = append(items, Item{
			Stream:  s.name,
			Reading: found,
			At:      now,
			Settle:  func(now mono.Time, outcome Outcome) { c.settle(now, r, at, outcome) },
		})
	}
	return items
}

// advanceLive moves the live lane past a run, and reports whether the run is recent enough to be sent as live. If
// not, the lane skips to the newest reading, and the run is left to the backlog.
func (c *Cursor) advanceLive(now mono.Time, r run) (recent bool) {
	s := r.stream
	c.enqueue(s)
	s.liveFrom = r.positions[len(r.positions)-1].Next()
	lagging := r.found[0].Wire == nil || now.Sub(r.found[0].Born) > maxLiveLag
	if !lagging || len(c.due(s, Live, 1)) == 0 {
		return true
	}
	s.liveFrom, _ = c.history.Spans(s.name).Newest()
	return false
}

func (c *Cursor) settle(now mono.Time, r run, at reading.Position, outcome Outcome) {
	s := r.stream
	if c.streams[s.number] != s {
		return
	}
	switch outcome {
	case Taken:
		r.progress.probing = false
		c.ledger.markReadings(now, s.number, reading.Only(at))
	case Refused:
		if s.progress[r.lane] == r.progress {
			s.progress[r.lane] = &progress{attempt: afterRefusal(now)}
			c.enqueue(s)
		}
	case TooLarge:
		r.progress.tooLarge++
	}
}
