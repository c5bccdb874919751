package subscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/intake"
)

// retryPause is how soon a batch is stored again after the node has failed to.
const retryPause = time.Second

// storeRound returns nil once each message is on the node's disk, or has been refused for good and logged.
func (s *subscriber) storeRound(ctx context.Context, deliveries []broker.Delivery, mayHaveWaited bool) error {
	byWearer := map[string][]intake.Batch{}
	for _, d := range deliveries {
		wearer, batch, err := s.read(d, mayHaveWaited)
		if err != nil {
			s.complaints.add("a message is dropped", "topic", d.Topic, err)
			continue
		}
		if len(batch.Samples) > 0 {
			byWearer[string(wearer)] = append(byWearer[string(wearer)], batch)
		}
	}
	storing, ctx := errgroup.WithContext(ctx)
	for wearer, batches := range byWearer {
		storing.Go(func() error { return s.storeAll(ctx, ndn.Name(wearer), batches) })
	}
	return storing.Wait()
}

// read returns the values of a message that are to be stored, and logs what is wrong with the others.
func (s *subscriber) read(d broker.Delivery, mayHaveWaited bool) (ndn.Name, intake.Batch, error) {
	from, err := originOf(s.Patterns, d.Topic)
	if err != nil {
		return nil, intake.Batch{}, err
	}
	if d.TooLarge {
		return nil, intake.Batch{}, fmt.Errorf("it is larger than %d MiB, so send its values in several", broker.MaxReceived>>20)
	}
	options := s.Reading
	options.Arrived = d.Arrived
	options.Signal = from.signal
	parsed := intake.Parse(d.Payload, options)
	if parsed.IsTooLarge {
		return nil, intake.Batch{}, intake.ErrTooMany
	}
	refusal := intake.Receipt{Refused: parsed.Refused}.Err()
	if refusal != nil {
		s.complaints.add("a record is refused", "topic", d.Topic, refusal)
	}

	var batch intake.Batch
	for _, sample := range parsed.Samples {
		name, isChosen := s.Signals[sample.Signal]
		if isChosen {
			sample.Signal = name
		} else if len(s.Signals) > 0 {
			continue
		}
		// The broker brings a retained message at each subscription, however old it is.
		if d.Retain && !sample.IsDated {
			s.complaints.add("a retained value is left out", "topic", d.Topic, errors.New("it has no date, so it may be of any age"))
			continue
		}
		sample.HasWaited = mayHaveWaited && !sample.IsDated
		sample.Inexact = sample.Inexact || sample.HasWaited
		batch.Samples = append(batch.Samples, sample)
	}
	return from.wearer, batch, nil
}

// storeAll stores one wearer's messages in order, in as few batches as it can.
func (s *subscriber) storeAll(ctx context.Context, wearer ndn.Name, batches []intake.Batch) error {
	for len(batches) > 0 {
		total := 0
		end := slices.IndexFunc(batches, func(b intake.Batch) bool {
			total += len(b.Samples)
			return total > intake.MaxSamples
		})
		if end < 0 {
			end = len(batches)
		}
		if err := s.store(ctx, wearer, intake.Join(batches[:end]...)); err != nil {
			return err
		}
		batches = batches[end:]
	}
	return nil
}

// store tries until the node has a batch. A refusal that concerns only this wearer drops it instead: messages must be
// confirmed in order, so one stray board would otherwise hold up everybody's readings and alarms.
func (s *subscriber) store(ctx context.Context, wearer ndn.Name, batch intake.Batch) error {
	for {
		receipt, err := s.Store.Store(ctx, wearer, batch)
		isOwnFault := errors.Is(err, intake.ErrFull) || errors.Is(err, intake.ErrRefused) && !errors.Is(err, intake.ErrNoDisk)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, client.ErrKeyRefused):
			return err
		case isOwnFault:
			s.complaints.add("a message is dropped", "wearer", wearer.String(), err)
			return nil
		case err != nil:
			s.complaints.add("readings cannot be stored yet, and wait at the broker", "wearer", wearer.String(), err)
			sleep.For(ctx, retryPause)
		case len(receipt.Refused) > 0:
			s.complaints.add("a record is refused", "wearer", wearer.String(), receipt.Err())
			return nil
		default:
			return nil
		}
	}
}
