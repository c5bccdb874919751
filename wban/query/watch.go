package query

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// window is the most Interests that a watch has in flight.
	window = 32
	// lead is how far ahead a watch asks, so that a fast stream does not wait on round trips.
	lead = 200 * time.Millisecond
	// An Interest for a reading to come lives two periods, within these bounds.
	minWait, maxWait = time.Second, 4 * time.Second
	// maxPacedWait bounds the life of an Interest for a reading that is not due yet, and so how long a
	// sensor's restart can go unnoticed.
	maxPacedWait = 30 * time.Second
	// pollPause is between looks at a stream that has no route, or no sequence numbers.
	pollPause = 250 * time.Millisecond
)

// WatchOptions say where a watch starts, and whom it tells.
type WatchOptions struct {
	// Since starts at the oldest reading no older than this, and After just after
	// that position. With neither, the watch starts at the newest reading.
	Since time.Duration
	After *reading.Position
	// Timeout is how long to wait for the stream at the start, and for a reading
	// that exists but cannot be reached before it is called a gap.
	Timeout time.Duration

	// Reading gets each reading once, in order, and Gap those that nobody holds. An
	// error from either ends the watch.
	Reading func(Answer) error
	Gap     func(Gap) error
	// Notice, if set, hears why the watch is waiting.
	Notice func(string)
}

// Gap is a run of readings that were published and cannot be had, both ends included.
type Gap struct {
	Epoch uint64 `json:"epoch"`
	From  uint64 `json:"from"`
	To    uint64 `json:"to"`
}

type watcher struct {
	WatchOptions
	client *client.Client
	stream ndn.Name

	next    reading.Position
	period  time.Duration
	due     mono.Time // of the next reading, if the sensor is paced
	behind  bool
	foreign bool // the path has a forwarder that is not soma
	gap     *Gap // not yet reported, since it may grow
	stalled bool
	// holders is replaced whole, and read by fetches in flight.
	holders atomic.Pointer[holders]
	// fetched holds readings that came before their turn.
	fetched map[reading.Position]*client.Reply
}

// Watch follows a stream until ctx ends or a callback fails, and returns that error.
func Watch(ctx context.Context, c *client.Client, stream ndn.Name, options WatchOptions) error {
	w := &watcher{WatchOptions: options, client: c, stream: stream, fetched: map[reading.Position]*client.Reply{}}
	began := c.Now()
	head, err := w.awaitStream(ctx)
	if err != nil {
		return err
	}
	at, numbered := reading.PositionOf(head.Name)
	switch {
	case !numbered:
		return w.poll(ctx, head)
	case w.After != nil:
		w.next = w.After.Next()
	case w.Since > 0 || w.stalled: // what came while we waited for the stream counts too
		w.next = w.rewind(ctx, head, began.Add(-w.Since))
	default:
		w.next = at
	}
	for ctx.Err() == nil {
		if at, ok := reading.PositionOf(head.Name); ok && at.Compare(w.next) >= 0 {
			w.fetched[at] = head
			if err := w.catchUp(ctx, at); err != nil {
				return err
			}
		}
		if err := w.follow(ctx); err != nil {
			return err
		}
		head = w.look(ctx, head)
	}
	return context.Cause(ctx)
}

func (w *watcher) awaitStream(ctx context.Context) (*client.Reply, error) {
	for limit := time.Now().Add(w.Timeout); ; {
		head, err := w.newest(ctx)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err == nil {
			return head, nil
		}
		if errors.Is(err, ErrUnknown) || !time.Now().Before(limit) {
			return nil, explain(ctx, w.client, w.stream, err)
		}
		w.stall("waiting for %s to appear", w.stream)
		sleep(ctx, pollPause)
	}
}

func (w *watcher) newest(ctx context.Context) (*client.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, getTimeout)
	defer cancel()
	// Once the next reading has failed to come, a fresh copy may be a dead epoch's.
	return newest(ctx, w.client, w.stream, w.period > 0)
}

// look finds the newest reading after the next one has failed to come.
func (w *watcher) look(ctx context.Context, known *client.Reply) *client.Reply {
	head, err := w.newest(ctx)
	switch {
	case ctx.Err() != nil:
		return known
	case err != nil:
		head = known
		w.stall("%s cannot be reached; waiting", w.stream)
	case head.Name.Compare(w.next.In(w.stream)) >= 0:
		return head
	case w.client.Now() < w.due.Add(minWait) && w.due != 0:
	case !head.Fresh(w.client.Now()) || w.client.Now().Sub(head.Born) > 2*w.period+minWait:
		w.stall("%s has nothing new; waiting", w.stream)
	}
	sleep(ctx, pollPause)
	return head
}

// stall gives one notice for each wait.
func (w *watcher) stall(format string, args ...any) {
	if !w.stalled && w.Notice != nil {
		w.Notice(fmt.Sprintf(format, args...))
	}
	w.stalled = true
}

// follow takes readings as they are made, until one fails to come.
func (w *watcher) follow(ctx context.Context) error {
	p := newPipeline(ctx, w.next)
	defer p.close()
	for {
		width := window
		if !w.behind {
			width = min(1+int(lead/max(w.period, time.Millisecond)), window)
		}
		// Behind a foreign store, only MustBeFresh shows that a reading is live.
		lifetime, fresh := min(max(2*w.period, minWait), maxWait), w.foreign
		if w.due != 0 { // each look for a newer epoch costs the sensor a transmission
			lifetime = max(lifetime, min(w.due.Sub(w.client.Now())+minWait, maxPacedWait))
		}
		p.fill(width, endless, func(ctx context.Context, at reading.Position) *client.Reply {
			r, _ := w.client.Express(ctx, ndn.Interest{Name: at.In(w.stream), Lifetime: lifetime, MustBeFresh: fresh})
			return r
		})
		r := p.take(nil)
		if r == nil {
			return nil
		}
		if err := w.emit(r); err != nil {
			return err
		}
	}
}

// emit delivers the reading at w.next.
func (w *watcher) emit(r *client.Reply) error {
	if err := w.reportGap(); err != nil {
		return err
	}
	w.next, w.stalled, w.foreign = w.next.Next(), false, !r.AgeExact
	if w.period = r.Period; r.Period == 0 {
		w.period = max(r.Freshness, minWait)
	}
	w.due = 0
	if content, _ := reading.Decode(r.Content); content.Next > 0 {
		w.due = r.Born.Add(content.Next)
	}
	w.behind = w.client.Now().Sub(r.Born) > 2*w.period+lead
	return w.Reading(answerOf(w.client, r))
}

// skip adds the readings up to and including last to the gap.
func (w *watcher) skip(last uint64) {
	if w.gap == nil {
		w.gap = &Gap{Epoch: w.next.Epoch, From: w.next.Seq}
	}
	w.gap.To, w.next.Seq = last, last+1
}

func (w *watcher) reportGap() error {
	gap := w.gap
	if w.gap = nil; gap == nil {
		return nil
	}
	return w.Gap(*gap)
}

// poll follows a stream whose names cannot be guessed, by asking for its newest
// again and again. It cannot know what it misses.
func (w *watcher) poll(ctx context.Context, last *client.Reply) error {
	err := w.Reading(answerOf(w.client, last))
	for err == nil && sleep(ctx, max(last.Born.Add(last.Freshness).Sub(w.client.Now()), pollPause)) {
		r, _ := w.newest(ctx)
		if r != nil && (r.Name.Compare(last.Name) > 0 || r.Name.Equal(last.Name) && r.Digest() != last.Digest()) {
			last, err = r, w.Reading(answerOf(w.client, r))
		}
	}
	if err != nil {
		return err
	}
	return context.Cause(ctx)
}
