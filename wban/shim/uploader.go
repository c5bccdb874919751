package shim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// An Uploader is a shim whose samples are handed to it in batches, which may be late or repeated. It keeps no reading
// on a disk of its own: a batch is confirmed once the node has synced it (confirm.go), and what the node
// has decides what is new (upload.go). So a crash of either side loses nothing that was confirmed.

const (
	// idleAfter is how long an Uploader that has no rules to apply waits for a batch, if its signals are not slower than that.
	idleAfter = time.Hour
	// A node may have a thousand Uploaders. So each asks for its orders and its readers as a batch comes, and between those only every restingPause.
	restingPause = 5 * time.Second
)

var (
	// ErrRefused means that the node takes no readings of the wearer, and that trying again will not help.
	ErrRefused = errors.New("refused")
	// ErrNoDisk is the kind of ErrRefused that holds for every wearer, since the node has no state folder.
	ErrNoDisk = fmt.Errorf("%w", ErrRefused)
	// ErrIdle means that an Uploader has ended for want of work, and has not taken the batch.
	ErrIdle = errors.New("there is nothing to publish")
)

// Uploaded is a sample of a signal, with the time at which it was taken.
type Uploaded struct {
	Signal, Unit string
	reading.Sample
	// Spelling is set for a word such as Low. That is a text if its signal has texts, and else beyond the meter's range.
	Spelling string
	Time     time.Time
	// IsDated is set if Time is the sample's own, so that it is the same when the sample comes again.
	IsDated bool
	// Inexact is set if the sample may be older than Time says.
	Inexact bool
	// HasWaited is set if it may have lain in a queue for any length of time before Time. It is then never shown as fresh.
	HasWaited bool
}

// Outcome is what became of an Uploaded sample. The zero value means that it is new, and has been stored.
type Outcome struct {
	WasThere bool
	// Refusal says why it has not been stored, or is nil.
	Refusal error
}

// upload is a batch on its way to the goroutine that plays the source.
type upload struct {
	ctx      context.Context
	samples  []Uploaded
	outcomes []Outcome
	done     chan error
}

// Uploader publishes one wearer's batches. It is safe for concurrent use.
type Uploader struct {
	inbox *inbox
	ended chan struct{}
	err   error // It is why the shim has ended, once ended is closed.
}

// StartUploader runs a shim until ctx ends, it fails, or it has been idle for long. It holds one of turns while it
// works on a batch. A busy node thus finishes some batches, where it would let the calls for all of them time out.
func StartUploader(ctx context.Context, config Config, turns *semaphore.Weighted) *Uploader {
	u := &Uploader{ended: make(chan struct{})}
	u.inbox = &inbox{uploads: make(chan *upload), turns: turns, closed: u.ended}
	go func() {
		u.err = cmp.Or(Run(ctx, u.inbox, config), errors.New("the publisher is stopping"))
		if errors.Is(u.err, ErrErased) || errors.Is(u.err, client.ErrKeyRefused) {
			u.err = fmt.Errorf("%w: %w", ErrRefused, u.err)
		}
		close(u.ended)
	}()
	return u
}

// Ended is closed once the shim has handed over its last blocks, and has stopped.
func (u *Uploader) Ended() <-chan struct{} { return u.ended }

// HasEnded reports whether Ended is closed.
func (u *Uploader) HasEnded() bool {
	select {
	case <-u.ended:
		return true
	default:
		return false
	}
}

// Upload shows samples to the rules, and publishes those that the node lacks. It returns an outcome for each, once
// all that are not refused are on the node's disk. After an error some may be there, and it is safe to upload them again.
func (u *Uploader) Upload(ctx context.Context, samples []Uploaded) ([]Outcome, error) {
	for {
		batch := &upload{ctx: ctx, samples: samples, outcomes: make([]Outcome, len(samples)), done: make(chan error, 1)}
		select {
		case u.inbox.uploads <- batch:
		case <-u.ended:
			return nil, u.err
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		err := <-batch.done
		if _, isSummoned := errors.AsType[summoned](err); !isSummoned {
			return batch.outcomes, err
		}
		// The shim now erases its state. It starts again if the wearer has been readmitted.
	}
}

// inbox is an Uploader's source. It only lists the signals, since batches pass by Next. The goroutine that plays the source owns it.
type inbox struct {
	uploads chan *upload
	turns   *semaphore.Weighted
	closed  <-chan struct{}
	signals []source.Signal
}

func (in *inbox) Signals() []source.Signal { return slices.Clip(in.signals) }
func (*inbox) MayGain(string) bool         { return true }
func (*inbox) Live() bool                  { return true }
func (*inbox) Notes() []string             { return nil }
func (*inbox) Close() error                { return nil }

func (in *inbox) Next() (source.Sample, error) {
	<-in.closed
	return source.Sample{}, io.EOF
}

// pause returns the time between two of the shim's regular calls.
func (s *shim) pause(usual time.Duration) time.Duration {
	if s.inbox == nil {
		return usual
	}
	return restingPause
}

// uploads is nil unless the shim is an Uploader's.
func (s *shim) uploads() <-chan *upload {
	if s.inbox == nil {
		return nil
	}
	return s.inbox.uploads
}

// idleTimer fires when an Uploader may end. One with rules stays, since those may be about silence.
func (s *shim) idleTimer() <-chan time.Time {
	if s.inbox == nil || s.monitor != nil && s.monitor.HasRules() {
		return nil
	}
	const periods = 4 // A gateway takes a stream for silent after three.
	wait := idleAfter
	for _, st := range s.bySignal {
		wait = max(wait, periods*st.uploaded.period)
	}
	return time.After(time.Until(s.tempo.due.Add(wait)))
}
