package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/rtt"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

const (
	firstWindow, minWindow = 2, 2
	// maxWindow keeps two windows of full packets, one being written and one waiting,
	// within the 2 MiB that a node queues for an application.
	maxWindow = 96
	// maxAhead bounds the segments that wait in memory for an earlier one.
	maxAhead = 2048
	// refusalPause comes before asking again for a segment that was refused. Even
	// NoRoute is tried again, since a radio's fade looks like that.
	refusalPause = 100 * time.Millisecond
	unknown      = math.MaxUint64
)

// Options describe a fetch.
type Options struct {
	// Timeout is how long it may make no progress.
	Timeout time.Duration
	// Fresh makes every segment come fresh.
	Fresh bool
	// Progress, if set, is told the bytes written so far, and an estimate of the total or -1.
	Progress func(written, total int64)
}

// Stats describe a finished fetch.
type Stats struct {
	Name            ndn.Name
	Bytes           int64
	Segments        uint64
	Repeats, Marked int
}

// attempt is one Interest, and what became of it.
type attempt struct {
	segment uint64
	serial  uint64
	tries   int // before this one
	took    time.Duration
	reply   *client.Reply
	err     error
}

// fetcher keeps a window of Interests in flight. The window grows as TCP's does,
// and halves, once a round trip, on a loss or a congestion mark.
type fetcher struct {
	Options
	Stats
	client  *client.Client
	results chan attempt

	window, threshold   float64
	inFlight            int
	serial, recoveredAt uint64 // only an attempt whose serial is above recoveredAt can shrink the window again
	estimate            rtt.Estimator

	next, last uint64
	again      []attempt
	early      map[uint64][]byte
	lastErr    error // why the segment that is wanted next has not come
}

// Fetch writes an object's content to w, in order.
func Fetch(ctx context.Context, c *client.Client, name ndn.Name, w io.Writer, options Options) (Stats, error) {
	name, whole, err := discover(ctx, c, name, options.Timeout)
	if err != nil {
		return Stats{}, err
	}
	if whole != nil {
		n, err := w.Write(whole.Content)
		return Stats{Name: name, Bytes: int64(n), Segments: 1}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	f := &fetcher{
		Options: options, Stats: Stats{Name: name}, client: c, results: make(chan attempt, maxWindow),
		window: firstWindow, threshold: maxWindow, last: unknown, early: map[uint64][]byte{}, lastErr: client.ErrTimeout,
	}
	err = f.run(ctx, w)
	return f.Stats, err
}

func (f *fetcher) run(ctx context.Context, w io.Writer) error {
	stalled := time.NewTimer(f.Timeout)
	defer stalled.Stop()
	for f.Segments <= f.last {
		f.fill(ctx)
		select {
		case a := <-f.results:
			if err := f.take(a); err != nil {
				return err
			}
		case <-stalled.C:
			return fmt.Errorf("%s: gave up on segment %d after %v: %w", f.Name, f.Segments, f.Timeout, f.lastErr)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		before := f.Segments
		if err := f.write(w); err != nil {
			return err
		}
		if f.Segments > before {
			stalled.Reset(f.Timeout)
		}
	}
	return nil
}

func (f *fetcher) fill(ctx context.Context) {
	for ; f.inFlight < int(f.window); f.inFlight++ {
		var a attempt
		switch {
		case len(f.again) > 0:
			a, f.again = f.again[0], f.again[1:]
			f.Repeats++
		case f.next <= f.last && f.next < f.Segments+maxAhead:
			a.segment = f.next
			f.next++
		default:
			return
		}
		f.serial++
		a.serial = f.serial
		go f.ask(ctx, a, min(f.estimate.Timeout()<<min(a.tries, 4), ndn.DefaultLifetime))
	}
}

// ask sends one Interest. It runs in a goroutine of its own, so it reads only the fields that never change.
func (f *fetcher) ask(ctx context.Context, a attempt, timeout time.Duration) {
	waiting, cancel := context.WithTimeoutCause(ctx, timeout, client.ErrTimeout)
	defer cancel()
	began := time.Now()
	a.reply, a.err = f.client.Express(waiting, ndn.Interest{Name: f.Name.Append(ndn.Numbered(ndn.TypeSegment, a.segment)), MustBeFresh: f.Fresh})
	a.took = time.Since(began)
	if a.err == nil && a.reply.ContentType == ndn.ContentNack {
		a.err = errors.New("its producer says that there is no such segment")
	}
	if a.err != nil && !errors.Is(a.err, client.ErrTimeout) {
		time.Sleep(refusalPause)
	}
	f.results <- a
}

func (f *fetcher) take(a attempt) error {
	f.inFlight--
	switch {
	case a.segment > f.last: // asked for before the end was known
	case errors.Is(a.err, client.ErrDamaged), errors.Is(a.err, client.ErrClosed):
		return fmt.Errorf("%s, segment %d: %w", f.Name, a.segment, a.err)
	case a.err != nil:
		f.slowDown(a)
		if a.segment == f.Segments {
			f.lastErr = a.err
		}
		// The lowest goes first, so that asking past an unknown end starves nothing.
		at, _ := slices.BinarySearchFunc(f.again, a, func(x, y attempt) int { return cmp.Compare(x.segment, y.segment) })
		f.again = slices.Insert(f.again, at, attempt{segment: a.segment, tries: a.tries + 1})
	default:
		f.accept(a)
	}
	return nil
}

func (f *fetcher) accept(a attempt) {
	f.early[a.segment] = a.reply.Content
	if last, ok := a.reply.FinalBlock.Number(ndn.TypeSegment); ok && last < f.last {
		f.last = last
		f.again = slices.DeleteFunc(f.again, func(a attempt) bool { return a.segment > last })
	}
	if a.tries == 0 { // the answer to a repeat may be to an earlier try
		f.estimate.Add(a.took)
	}
	switch {
	case a.reply.Congested:
		f.Marked++
		f.slowDown(a)
	case f.window < f.threshold:
		f.window++
	default:
		f.window = min(f.window+1/f.window, maxWindow)
	}
}

func (f *fetcher) slowDown(a attempt) {
	if a.serial > f.recoveredAt {
		f.threshold = max(f.window/2, minWindow)
		f.window = f.threshold
		f.recoveredAt = f.serial
	}
}

func (f *fetcher) write(w io.Writer) error {
	for content, ok := f.early[f.Segments]; ok && f.Segments <= f.last; content, ok = f.early[f.Segments] {
		if _, err := w.Write(content); err != nil {
			return err
		}
		delete(f.early, f.Segments)
		f.Segments++
		f.Bytes += int64(len(content))
		switch {
		case f.Progress == nil:
		case f.last == unknown:
			f.Progress(f.Bytes, -1)
		default:
			f.Progress(f.Bytes, f.Bytes+int64(min(f.last+1-f.Segments, 1<<40))*int64(len(content)))
		}
	}
	return nil
}
