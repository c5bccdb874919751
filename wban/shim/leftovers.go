package shim

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// readingsWait is how long the readings of an earlier run wait for the source to open. Most sources open at
// once, and Run then gives the node that run's newest readings as packets too, which sealing them would prevent.
const readingsWait = time.Second

// OfferLeftovers offers the node the undelivered alarms and the readings that an earlier run saved,
// until stop is called. It is for the time before Run, since opening a pipe waits for its first
// row, which may never come. It leaves a fault in the state for Run to report.
func OfferLeftovers(ctx context.Context, config Config) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { offerLeftovers(ctx, config) })
	return func() {
		cancel()
		running.Wait()
	}
}

// offerLeftovers erases them instead, if the wearer has been erased.
func offerLeftovers(ctx context.Context, config Config) {
	offering, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var both sync.WaitGroup
	for _, offer := range []func(context.Context, Config) error{offerAlarms, offerReadings} {
		both.Go(func() {
			if summons, isSummoned := errors.AsType[summoned](offer(offering, config)); isSummoned {
				stop(summons)
			}
		})
	}
	both.Wait()
	if summons, isSummoned := errors.AsType[summoned](context.Cause(offering)); isSummoned {
		last, _ := openSourceless(config, "")
		last.Log = config.Log
		_ = obeySummons(ctx, last, summons) // After a failure Run is summoned too, and reports it.
	}
}

func offerAlarms(ctx context.Context, config Config) error {
	s, opened := openSourceless(config, alarms)
	if !opened || s.readOutbox() != nil || len(s.outbox.alarms) == 0 {
		return nil //nolint:nilerr // Run meets the same fault in the state, and reports it.
	}
	s.Log = config.Log
	s.Log.Info("offering the alarms of an earlier run", "count", len(s.outbox.alarms))
	return s.offerUntilDone(ctx)
}

func offerReadings(ctx context.Context, config Config) error {
	if err := sleepUntil(ctx, time.Now().Add(readingsWait)); err != nil {
		return err
	}
	s, opened := openSourceless(config, readingsFolder)
	if !opened {
		return nil
	}
	s.takeSpools()
	defer s.closeSpools()
	if len(s.spools) == 0 {
		return nil
	}
	config.Log.Info("offering the readings of an earlier run")
	return s.offerUntilDone(ctx)
}

// openSourceless opens the state for a shim that has no source and logs nothing. It reports false,
// and makes no folder, unless the state has the given subfolder.
func openSourceless(config Config, subfolder string) (s *shim, opened bool) {
	s = newShim(Config{
		Prefix: config.Prefix, State: config.State, SharedState: config.SharedState, Client: config.Client, Log: slog.New(slog.DiscardHandler),
	})
	_, err := os.Stat(filepath.Join(s.State, subfolder))
	return s, s.State != "" && err == nil && s.openState() == nil
}

// offerUntilDone makes no last offer when ctx ends, since a source is then waiting to be played.
func (s *shim) offerUntilDone(ctx context.Context) error {
	return s.connectWhile(ctx, s.awaitSummons, func() {})
}
