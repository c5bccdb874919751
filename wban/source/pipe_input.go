package source

import (
	"context"
	"io"
	"time"
)

// timedInput notes when bytes come out of a pipe, and for how long they may have waited in it.
type timedInput struct {
	io.ReadCloser
	place string
	// beforeRead and afterRead, if set, are called around each wait for more.
	beforeRead, afterRead func()

	start  time.Time
	stalls *stalls
	stop   context.CancelFunc

	firstCame, came time.Time
	// waitingSince is when this process stopped reading, if the latest bytes came just after that. Else it is zero.
	waitingSince time.Time
	drained      bool          // the latest read left nothing in the pipe
	stallSeen    time.Duration // the start of the latest stall that has been accounted for
}

func newTimedInput(place string, r io.ReadCloser) *timedInput {
	ctx, stop := context.WithCancel(context.Background())
	in := &timedInput{ReadCloser: r, place: place, start: time.Now(), stop: stop, drained: true, stallSeen: -1}
	in.stalls = watchStalls(ctx, func() time.Duration { return time.Since(in.start) })
	return in
}

func (in *timedInput) Read(b []byte) (int, error) {
	if in.beforeRead != nil {
		in.beforeRead()
	}
	asked := time.Now()
	n, err := in.ReadCloser.Read(b)
	came := time.Now()
	now := came.Sub(in.start)
	stalledAt := in.stalls.earliest(now)
	if in.afterRead != nil {
		in.afterRead()
	}

	switch {
	case !in.drained && !in.waitingSince.IsZero() && came.Sub(asked) < heartbeat: // This is more of the same backlog.
	case stalledAt < now && stalledAt != in.stallSeen:
		in.waitingSince = in.start.Add(stalledAt)
		in.stallSeen = stalledAt
	case !in.came.IsZero() && asked.Sub(in.came) > 2*heartbeat && came.Sub(asked) < heartbeat:
		in.waitingSince = in.came
	default:
		in.waitingSince = time.Time{}
	}
	in.came = came
	in.drained = n < len(b)
	if in.firstCame.IsZero() {
		in.firstCame = came
	}
	if err != nil {
		in.stop()
	}
	return n, err
}

func (in *timedInput) Close() error {
	in.stop()
	return in.ReadCloser.Close()
}
