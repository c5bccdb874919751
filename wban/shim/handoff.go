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
	"github.com/soma-ndn/soma/wban/privacy/producer"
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
	warned := false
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
		if err == nil {
			warned = false
		} else if ctx.Err() == nil && !errors.Is(err, client.ErrNoAnswer) && !warned {
			warned = true
			s.Log.Warn("some history stays here for now", "reason", err)
		}
	}
}

// handOver offers the node what it lacks of every spool, and reports whether any block is left.
func (s *shim) handOver(ctx context.Context) (left bool, err error) {
	if !s.isConnectedToSoma() {
		return false, nil // The next connection wakes this again.
	}
	for _, sp := range s.spools {
		for _, stream := range sp.streams() {
			err = cmp.Or(s.handOverStream(ctx, sp, stream), err)
			if errors.Is(err, client.ErrNoAnswer) {
				return true, err
			}
			left = left || len(sp.sealedOf(stream)) > 0
		}
	}
	return left, err
}

// isConnectedToSoma reports whether the shim is connected to a soma node.
func (s *shim) isConnectedToSoma() bool {
	return s.hasJoined() && s.awayFor.Load() == nil && !s.isForeign()
}

// handOverStream asks the node what it has, so that no block is sent twice, and then offers it the rest.
func (s *shim) handOverStream(ctx context.Context, sp *spool, stream ndn.Name) error {
	sealed := sp.sealedOf(stream)
	if len(sealed) == 0 {
		return nil
	}
	if err := s.keys.Meet(ctx, stream); err != nil && !errors.Is(err, producer.ErrRefused) {
		return err
	}
	options, err := s.keys.BlockOptions(stream)
	if err != nil {
		return err
	}
	offer := nodecall.BlockOffer{Stream: stream, From: sealed[0].First(), Obeyed: s.obeyed}
	receipt, err := client.Call[nodecall.BlockReceipt](ctx, s.client, nodecall.VerbBlock, offer)
	for err == nil {
		sp.withLock(func(now mono.Time) { sp.archive.Release(now, stream, receipt.Safe) })
		sealed = sealed.Without(receipt.Held).Without(receipt.Safe)
		var blocks []*block.Block
		blocks, err = sp.blocks(ctx, stream, sealed)
		if len(blocks) == 0 {
			break
		}
		for i := 0; i < len(blocks) && err == nil; i++ {
			signed := blocks[i].Encrypted(options.Key).SignedBy(options.Signer)
			offer.Block = new(nodecall.Pack(s.client.Now(), signed.Aged))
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
			blocks = found
			readErr = err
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
	if s.isSummoned.Load() {
		return
	}
	// Streams that still wait for the node begin now, or their readings would reach no disk.
	if err := s.beginAlone(); err != nil {
		s.Log.Error("the last readings cannot be saved", "error", err)
	}
	sealing, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	s.sealSpools(sealing)

	offering, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	_, err := s.handOver(offering)
	s.handedOver = err == nil && s.isConnectedToSoma()
}

// closeSpools saves the readings that stay with the shim, and says what has become of them.
func (s *shim) closeSpools() {
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	lost := slices.ContainsFunc(s.allStreams(), func(st *stream) bool { return len(st.early) > 0 })
	for _, sp := range s.spools {
		switch {
		case len(sp.streams()) == 0:
		case s.isSummoned.Load():
			sp.sync(ctx) // It is erased next, and what is deleted is counted from the disk.
		case sp.sync(ctx):
			s.Log.Info("some readings stay on the disk until this sensor is run again", "folder", sp.dir)
		case !s.handedOver:
			lost = true
		}
		sp.close()
	}
	if lost && !s.isSummoned.Load() && s.inbox == nil {
		s.Log.Warn("stopping with readings that are not saved; those that the node has missed are lost")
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
