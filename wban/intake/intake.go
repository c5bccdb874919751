// Package intake stores the readings that boards and phones send in batches, by HTTP or through a broker.
//
// Parse reads a message, and an Intake stores it. A batch may be late, out of order or repeated. A sample that
// states its own date is stored once, and Store succeeds only when the node has the batch on its disk.
//
// An Intake runs a shim.Uploader for each wearer, so its readings are named, encrypted, signed and shown to the
// rules as any sensor's are. It keeps no reading of its own, and needs no state folder.
package intake

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/shim"
)

const (
	// MaxSamples bounds a batch.
	MaxSamples = 20000
	// MaxWearers bounds those that an Intake publishes at once.
	MaxWearers = 1024
	// Timeout is how long Store waits for the node and its disk.
	Timeout = 20 * time.Second
	// maxAtOnce bounds the wearers whose batches are worked on together. Those share the syncs of the disk.
	maxAtOnce = 32
	// maxListed bounds the refusals that a Receipt lists.
	maxListed = 100
	// maxWearer bounds a wearer's name, in bytes.
	maxWearer = 512
)

var (
	// ErrRefused means that nothing is taken for the wearer, until somebody changes that.
	ErrRefused = shim.ErrRefused
	// ErrNoDisk is the kind of ErrRefused that holds for every wearer.
	ErrNoDisk = shim.ErrNoDisk
	// ErrTooMany means that the batch must be divided.
	ErrTooMany = fmt.Errorf("a batch may have %d values, so send these in several", MaxSamples)
	// ErrFull means that there is no room for another wearer until one has been idle for long.
	ErrFull = fmt.Errorf("%d wearers are being published here already", MaxWearers)

	errClosed  = errors.New("the publisher is stopping")
	errTimeout = fmt.Errorf("the node has not saved the readings within %v", Timeout)
)

// Receipt says what became of a batch. All that is not refused is on the node's disk.
type Receipt struct {
	// Stored counts the new values, and AlreadyThere the repeats. Missing counts the likes of null and NaN, which are no readings.
	Stored       int `json:"stored"`
	AlreadyThere int `json:"already_there"`
	Missing      int `json:"missing"`
	// Streams has those of the values that are stored or were there.
	Streams []ndn.Name `json:"streams"`
	// Refused has the first refusals, and MoreRefused counts the rest.
	Refused     []Refusal `json:"refused"`
	MoreRefused int       `json:"more_refused,omitempty"`
}

// Err describes the first refusal, or is nil if there is none.
func (r Receipt) Err() error {
	if len(r.Refused) == 0 {
		return nil
	}
	first := r.Refused[0].String()
	if others := len(r.Refused) + r.MoreRefused - 1; others > 0 {
		return fmt.Errorf("%s (and %d more)", first, others)
	}
	return errors.New(first)
}

// Intake is safe for concurrent use.
type Intake struct {
	config shim.Config
	life   context.Context
	end    context.CancelFunc
	turns  *semaphore.Weighted

	mu        sync.Mutex
	uploaders map[string]*shim.Uploader // by wearer
}

// New starts nothing until there is a batch. Each wearer's shim gets config, with its own Prefix.
func New(config shim.Config) *Intake {
	in := &Intake{config: config, turns: semaphore.NewWeighted(maxAtOnce), uploaders: map[string]*shim.Uploader{}}
	in.life, in.end = context.WithCancel(context.Background())
	return in
}

// Close hands the node each wearer's last blocks. Calls of Store that are under way fail.
func (in *Intake) Close() error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.end()
	for _, u := range in.uploaders {
		<-u.Ended()
	}
	return nil
}

// CheckWearer fails unless signals can be published under a name.
func CheckWearer(name ndn.Name) error {
	stream, _ := name.Split()
	switch {
	case len(name) == 0:
		return errors.New("name a wearer, such as /alice/chest")
	case len(name) > maxWearer:
		return fmt.Errorf("a wearer's name may have %d bytes", maxWearer)
	case len(stream) < len(name):
		return fmt.Errorf("%s cannot be a wearer: v=, t=, seq= and seg= belong to readings", name)
	}
	return nil
}

// Store publishes a batch under a wearer, and returns once it is on the node's disk. One wearer's batches take turns.
// After an error some of the batch may be stored. Unless that is ErrRefused or ErrTooMany, store the same batch again.
func (in *Intake) Store(ctx context.Context, wearer ndn.Name, batch Batch) (Receipt, error) {
	if err := CheckWearer(wearer); err != nil {
		return Receipt{}, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	if batch.IsTooLarge || len(batch.Samples) > MaxSamples {
		return Receipt{}, ErrTooMany
	}
	batch = batch.ownedBy(wearer)
	outcomes, err := in.upload(ctx, wearer, batch.Samples)
	if err != nil {
		return Receipt{}, err
	}
	return receiptFor(wearer, batch, outcomes), nil
}

func (in *Intake) upload(ctx context.Context, wearer ndn.Name, samples []Sample) ([]shim.Outcome, error) {
	if len(samples) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, Timeout, errTimeout)
	defer cancel()
	uploaded := make([]shim.Uploaded, len(samples))
	for i, sample := range samples {
		uploaded[i] = sample.Uploaded
	}
	for {
		u, err := in.uploaderOf(wearer)
		if err != nil {
			return nil, err
		}
		outcomes, err := u.Upload(ctx, uploaded)
		if !errors.Is(err, shim.ErrIdle) {
			return outcomes, err
		}
	}
}

// uploaderOf starts a wearer's shim, unless that is running.
func (in *Intake) uploaderOf(wearer ndn.Name) (*shim.Uploader, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.life.Err() != nil {
		return nil, errClosed
	}
	if u := in.uploaders[string(wearer)]; u != nil && !u.HasEnded() {
		return u, nil
	}
	maps.DeleteFunc(in.uploaders, func(_ string, u *shim.Uploader) bool { return u.HasEnded() })
	if len(in.uploaders) >= MaxWearers {
		return nil, ErrFull
	}
	config := in.config
	config.Prefix = wearer.Clone()
	u := shim.StartUploader(in.life, config, in.turns)
	in.uploaders[string(wearer)] = u
	return u, nil
}

func receiptFor(wearer ndn.Name, batch Batch, outcomes []shim.Outcome) Receipt {
	r := Receipt{Missing: batch.Missing, Streams: []ndn.Name{}, Refused: append([]Refusal{}, batch.Refused...)}
	signals := map[string]bool{}
	for i, outcome := range outcomes {
		sample := batch.Samples[i]
		switch {
		case outcome.Refusal != nil:
			r.Refused = append(r.Refused, Refusal{sample.Record, sample.Signal, outcome.Refusal.Error()})
			continue
		case outcome.WasThere:
			r.AlreadyThere++
		default:
			r.Stored++
		}
		signals[sample.Signal] = true
	}
	for _, signal := range slices.Sorted(maps.Keys(signals)) {
		r.Streams = append(r.Streams, wearer.Append(ndn.Generic(signal)))
	}
	slices.SortStableFunc(r.Refused, func(a, b Refusal) int { return a.Record - b.Record })
	r.MoreRefused = max(len(r.Refused)-maxListed, 0)
	r.Refused = r.Refused[:len(r.Refused)-r.MoreRefused]
	return r
}
