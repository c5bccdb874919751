package shim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// offerEvery is how often the node is asked about blocks that it has refused, or holds only in memory.
	offerEvery = 5 * time.Second
	// stopTimeout bounds each of the steps by which a shim that is stopping saves and hands over its last readings.
	stopTimeout = 2 * time.Second
)

// keepHandingOver gives the node each block, until ctx ends. A block leaves the spool once it is on the
// node's disk, so a device keeps one copy. With a node that has no disk, it stays until a gateway has it.
func (s *shim) keepHandingOver(ctx context.Context) {
	var again <-chan time.Time
	warned := ""
	for {
		select {
		case <-s.blocksDue:
		case <-again:
		case <-ctx.Done():
			return
		}
		again = nil
		left, err := s.handOver(ctx)
		if left {
			again = time.After(offerEvery)
		}
		if err != nil && ctx.Err() == nil && !errors.Is(err, client.ErrNotSoma) && err.Error() != warned {
			warned = err.Error()
			s.Log.Warn("some history stays here for now", "reason", err)
		}
	}
}

// handOver offers the node what it lacks of every spool, and reports whether any block is left.
func (s *shim) handOver(ctx context.Context) (left bool, err error) {
	if !s.hasJoined() || s.awayFor.Load() != nil || s.isForeign() {
		return false, nil // The next connection wakes this again.
	}
	for _, sp := range s.spools {
		var streams []ndn.Name
		sp.withLock(func(mono.Time) { streams = slices.Collect(sp.archive.Streams(nil)) })
		for _, stream := range streams {
			err = cmp.Or(s.handOverStream(ctx, sp, stream), err)
			if errors.Is(err, client.ErrNotSoma) {
				return true, err
			}
			left = left || len(sp.sealedOf(stream)) > 0
		}
	}
	return left, err
}

func (s *shim) handOverStream(ctx context.Context, sp *spool, stream ndn.Name) error {
	sealed := sp.sealedOf(stream)
	if len(sealed) == 0 {
		return nil
	}
	offer := nodecall.BlockOffer{Stream: stream, From: sealed[0].First()}
	receipt, err := client.Call[nodecall.BlockReceipt](ctx, s.client, nodecall.VerbBlock, offer)
	for err == nil {
		sp.withLock(func(now mono.Time) { sp.archive.Release(now, stream, receipt.Safe) })
		sealed = sealed.Without(receipt.Held).Without(receipt.Safe)
		var blocks []*block.Block
		if blocks, err = sp.blocks(ctx, stream, sealed); len(blocks) == 0 {
			break
		}
		for i := 0; i < len(blocks) && err == nil; i++ {
			offer.Block = new(nodecall.Pack(s.client.Now(), blocks[i].SignedBy(s.client.Signer()).Aged))
			receipt, err = client.Call[nodecall.BlockReceipt](ctx, s.client, nodecall.VerbBlock, offer)
			sealed = sealed.Without(reading.Spans{blocks[i].Span})
		}
	}
	return err
}

func (sp *spool) sealedOf(stream ndn.Name) (sealed reading.Spans) {
	sp.withLock(func(mono.Time) { sealed = slices.Clone(sp.archive.Sealed(stream)) })
	return sealed
}

// blocks reads some of the blocks that have wanted readings.
func (sp *spool) blocks(ctx context.Context, stream ndn.Name, wanted reading.Spans) ([]*block.Block, error) {
	var blocks []*block.Block
	var readErr error
	err := sp.await(ctx, func(now mono.Time, done func()) {
		sp.archive.Blocks(now, stream, wanted, func([]byte) bool { return true }, func(_ mono.Time, found []*block.Block, err error) {
			blocks, readErr = found, err
			done()
		})
	})
	if err != nil {
		return nil, err
	}
	return blocks, readErr
}

// sealSpools puts the readings so far into blocks, for when no more will follow them.
func (s *shim) sealSpools(ctx context.Context) {
	for _, sp := range s.spools {
		_ = sp.seal(ctx) // What is not sealed now stays in the log.
	}
}

// handOverLast is a stopping shim's last offer. What the node does not take now waits for the next run.
func (s *shim) handOverLast() {
	for _, step := range []func(context.Context){s.sealSpools, func(ctx context.Context) { _, _ = s.handOver(ctx) }} {
		ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
		step(ctx)
		cancel()
	}
}

func (s *shim) closeSpools() {
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	for _, sp := range s.spools {
		if empty := sp.close(ctx); !empty && sp.dir != "" {
			s.Log.Info("some readings stay on the disk until this sensor is run again", "folder", sp.dir)
		}
	}
}

// followSync takes the node's setting, unless the shim has one of its own.
func (s *shim) followSync(claim nodecall.Claim) {
	if s.Sync > 0 || claim.Sync <= 0 {
		return
	}
	for _, sp := range s.spools {
		sp.withLock(func(mono.Time) { sp.journal.Interval = units.FromSeconds(claim.Sync) })
	}
}

// awaitDisk holds a fast replay back while the disk catches up. A live source cannot wait.
func (s *shim) awaitDisk(ctx context.Context) error {
	const pause = 10 * time.Millisecond
	for !s.source.Live() && s.spools[0].isBehind() && ctx.Err() == nil {
		time.Sleep(pause)
	}
	return context.Cause(ctx)
}
