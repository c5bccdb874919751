package importer

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// inFlight is how many blocks may wait for their receipts, so that many share one sync of the node's disk.
	inFlight = 32
	// offerTries is how often a block is offered, since a busy disk can outlast one call.
	offerTries = 15
	// On the node's disk, a block takes about blockOverhead more than its packet, and a stream's last file is rounded up to a page.
	blockOverhead, pageSize = 80, 4 << 10
)

// offer makes one call, and repeats it while the node is too slow to answer.
func (j *job) offer(ctx context.Context, offer nodecall.BlockOffer) (nodecall.BlockReceipt, error) {
	for range offerTries {
		receipt, err := client.Call[nodecall.BlockReceipt](ctx, j.node, nodecall.VerbBlock, offer)
		if !errors.Is(err, client.ErrNoAnswer) {
			return receipt, err
		}
	}
	return nodecall.BlockReceipt{}, errors.New("the node has stopped answering")
}

// checkRoom fails if the blocks would push out history that no gateway has.
func (j *job) checkRoom(ctx context.Context) error {
	if j.spool.blocks == 0 {
		return nil
	}
	needed := j.spool.bytes + j.spool.blocks*blockOverhead + int64(len(j.streams))*pageSize
	receipt, err := j.offer(ctx, nodecall.BlockOffer{Stream: j.streams[0], Bytes: needed})
	if err == nil && receipt.NoRoom {
		return fmt.Errorf("the node has no room for %d kB more of history; raise its history-size or free some of its disk, and see 'soma status'", (needed+999)/1000)
	}
	return err
}

// store hands over the blocks, and then checks that the node still has them all.
func (j *job) store(ctx context.Context) error {
	if j.spool.blocks == 0 {
		return nil
	}
	if err := j.sendAll(ctx); err != nil {
		return err
	}
	held := make([]reading.Spans, len(j.streams))
	for i, stream := range j.streams {
		receipt, err := j.offer(ctx, nodecall.BlockOffer{Stream: stream})
		if err != nil {
			return err
		}
		held[i] = receipt.Held
	}
	return j.spool.each(func(b packed) error {
		if s := &j.report.Signals[b.Signal]; !held[b.Signal].Covers(b.Span) {
			lost := min(b.Samples, s.New)
			s.New -= lost
			s.NotKept += lost
		}
		return nil
	})
}

// sendAll returns once every block has its receipt, or one has been refused.
func (j *job) sendAll(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var calls sync.WaitGroup
	slots := make(chan struct{}, inFlight)
	j.progress.Bytes = j.spool.bytes
	err := j.spool.each(func(b packed) error {
		slots <- struct{}{}
		calls.Go(func() {
			if err := j.send(ctx, b); err != nil {
				fail(err)
			}
			<-slots
		})
		j.progress.Stored += int64(len(b.Wire))
		j.show()
		return context.Cause(ctx)
	})
	calls.Wait()
	if err != nil {
		return err
	}
	return context.Cause(ctx)
}

func (j *job) send(ctx context.Context, b packed) error {
	packet := nodecall.Pack(j.node.Now(), ndn.Aged{Wire: b.Wire, Origin: ndn.Origin{Born: b.Born, Stale: true}})
	_, err := j.offer(ctx, nodecall.BlockOffer{Stream: j.streams[b.Signal], Block: &packet, From: b.Span.First()})
	return err
}
