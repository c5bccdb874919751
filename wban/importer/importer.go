// Package importer stores a recording in a node's history, with the recording's own times. Its blocks
// are marked as imported, so they are in exports only: they are never fresh, and no rule sees them.
//
// An import has two steps, so that whatever can be refused is refused before anything is stored:
//
//  1. The recording is read beside an export of the same streams (compare.go). The samples that the node
//     lacks are named (names.go), and packed into signed blocks (pack.go) in a temporary file (spool.go).
//  2. If the node has room for them, the blocks are handed to it (send.go).
//
// An import keeps no state of its own. What the node has decides what is new, so an import
// that is repeated, cut short or overlapped by another stores each sample once.
package importer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy/producer"
	"github.com/soma-ndn/soma/wban/source"
)

var errNoDisk = errors.New("the node has no state folder, so it would lose the recording when it stops; run it with --state DIR")

// InputError is a fault of the recording, or of how it was read. Nothing has been stored.
type InputError struct{ error }

func (e InputError) Unwrap() error { return e.error }

// Config says where a recording goes.
type Config struct {
	// Prefix is that of the streams, each of which ends in its signal's name.
	Prefix ndn.Name
	// OnProgress, if set, is called now and then.
	OnProgress func(Progress)
}

// Progress is how far an import has come.
type Progress struct {
	// Samples counts those that have been read.
	Samples int64
	// Stored is how many of the Bytes of new blocks the node has. Both are 0 until the recording has been read.
	Stored, Bytes int64
}

// Summary is what became of one signal's samples.
type Summary struct {
	Stream string `json:"stream"`
	Unit   string `json:"unit"`
	// New samples are now on the node's disk, and AlreadyThere ones were there before.
	New          int64 `json:"new"`
	AlreadyThere int64 `json:"already_there"`
	// NotKept samples are older than the node's retention, or have been dropped for room.
	NotKept int64 `json:"not_kept"`
	// From and To are the times of the first and the last sample. They are nil if the signal has none.
	From *time.Time `json:"from"`
	To   *time.Time `json:"to"`
}

// Report is the outcome of an import.
type Report struct {
	Signals []Summary `json:"signals"`
	// Bytes is the size of the new blocks.
	Bytes int64 `json:"bytes"`

	retain time.Duration
}

// Err says why the node has not kept every sample, or is nil if it has.
func (r Report) Err() error {
	var count int64
	for _, s := range r.Signals {
		count += s.NotKept
	}
	switch {
	case count == 0:
		return nil
	case r.retain > 0:
		return fmt.Errorf("%d samples were not kept, since the node keeps history for only %s; raise its retain, and import the file again",
			count, units.Age(r.retain))
	}
	return fmt.Errorf("%d samples were dropped for want of room; raise the node's history-size or free some of its disk, and import the file again", count)
}

// job is one import.
type job struct {
	Config
	node     *client.Client
	streams  []ndn.Name // by signal
	spool    *spool
	report   Report
	progress Progress
}

// Import stores what the node lacks of a recording. If it returns no error, every sample is on the
// node's disk, except for any that the report counts as not kept.
func Import(ctx context.Context, node *client.Client, recording *source.Dated, config Config) (Report, error) {
	spool, err := newSpool()
	if err != nil {
		return Report{}, err
	}
	defer spool.close()
	j := &job{Config: config, node: node, spool: spool}
	c, err := j.prepare(ctx, recording)
	if err == nil {
		err = c.run(ctx, export.Remote(node))
	}
	if err == nil {
		err = j.checkRoom(ctx)
	}
	if err != nil {
		return Report{}, fmt.Errorf("nothing was stored: %w", err)
	}
	j.report.Signals = c.summaries()
	j.report.Bytes = spool.bytes
	if err := j.store(ctx); err != nil {
		return Report{}, fmt.Errorf("the recording may be stored only in part, so import it again: %w", err)
	}
	return j.report, nil
}

// prepare asks the node about each stream, which also shows whether this client may publish it.
// It waits for the last blocks of an import that was killed, since an export would not show those yet.
func (j *job) prepare(ctx context.Context, recording *source.Dated) (*comparison, error) {
	c := &comparison{recording: recording, now: time.Now(), onProgress: j.showRead}
	shared := &packing{now: j.node.Now(), wall: time.Now(), emit: j.spool.add}
	if _, err := client.Call[nodecall.Alarms](ctx, j.node, nodecall.VerbAlarms, struct{}{}); err != nil {
		return nil, err // This call needs no disk, so silence means that the forwarder is not soma.
	}
	keys := producer.New(j.node)
	for i, signal := range recording.Signals() {
		stream := j.Prefix.Append(ndn.Generic(signal.Name))
		receipt, err := j.offer(ctx, nodecall.BlockOffer{Stream: stream, AfterWriting: true})
		if err != nil {
			return nil, err
		}
		if !receipt.Durable {
			return nil, errNoDisk
		}
		j.streams = append(j.streams, stream)
		j.report.retain = units.FromSeconds(receipt.Retain)
		t := &track{packer: newPacker(shared, i, signal, stream, receipt.Safe)}
		if err := keys.Meet(ctx, stream); err != nil {
			return nil, err
		}
		if t.options, err = keys.BlockOptions(stream); err != nil {
			return nil, err
		}
		if j.report.retain > 0 {
			t.keptFrom = c.now.Add(-j.report.retain).UnixMicro()
		}
		c.tracks = append(c.tracks, t)
	}
	return c, nil
}

func (j *job) showRead(samples int64) {
	j.progress.Samples = samples
	j.show()
}

func (j *job) show() {
	if j.OnProgress != nil {
		j.OnProgress(j.progress)
	}
}
