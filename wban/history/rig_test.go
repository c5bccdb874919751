package history

import (
	"crypto/sha512"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/segment/segmenttest"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

var (
	alice, bob = ndn.MustName("/alice/hr"), ndn.MustName("/bob/hr")
	start      = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

const day = 24 * time.Hour

// key signs with 64 bytes that cannot be compressed, as Ed25519 does.
type key struct{}

func (key) AppendInfo(dst []byte) []byte { return append(dst, 27, 1, ndn.SignatureEd25519) }

func (key) Sign(signed []byte) []byte {
	sum := sha512.Sum512(signed)
	return sum[:]
}

// rig is an archive's owner, with virtual time and disks that break.
type rig struct {
	*Archive
	t              testing.TB
	files, logDisk *segmenttest.Disk
	worker         *segmenttest.Queue
	logged         strings.Builder

	now mono.Time
	// bootedAt is the true time at which now was 0. The host's clock is wrong by clockError.
	bootedAt   time.Time
	clockError time.Duration

	// These take effect at the next start.
	policy Policy
	old    Old

	producer Producer
	undated  bool
	packer   block.Codec

	damaged          int
	expired, dropped reading.Spans
	removed          []uint64
}

func newRig(t testing.TB, diskSize int64, policy Policy) *rig {
	policy.Prefixes = []ndn.Name{alice, bob}
	r := &rig{t: t, files: segmenttest.NewDisk(diskSize), logDisk: segmenttest.NewDisk(1 << 30), bootedAt: start, policy: policy}
	r.restart()
	return r
}

func (r *rig) ProducerOf(ndn.Name) Producer                  { return r.producer }
func (r *rig) OnChanged(mono.Time, ndn.Name)                 {}
func (r *rig) OnSealed(mono.Time, ndn.Name)                  {}
func (r *rig) OnDamaged(mono.Time, ndn.Name)                 { r.damaged++ }
func (r *rig) OnExpired(_ ndn.Name, s reading.Spans)         { r.expired = r.expired.Union(s) }
func (r *rig) StreamChanged(uint64, ndn.Name)                {}
func (r *rig) ReadingsDropped(_ uint64, spans reading.Spans) { r.dropped = r.dropped.Union(spans) }
func (r *rig) StreamRemoved(number uint64)                   { r.removed = append(r.removed, number) }

func (r *rig) trueTime() time.Time { return r.bootedAt.Add(time.Duration(r.now)) }

// restart is a crash of the process, and its next start.
func (r *rig) restart() {
	r.t.Helper()
	r.files.Restart(false)
	r.logDisk.Restart(false)
	log := r.logDisk.Store(nil)
	testkit.Check(r.t, log.Recover())
	device, err := logfile.Open(log)
	testkit.Check(r.t, err)
	j, err := journal.Open(r.now, device, r.bootedAt.String())
	testkit.Check(r.t, err)
	r.worker = new(segmenttest.Queue)
	r.Archive, err = Open(r.now, Config{
		Owner: r, Journal: j, Files: &segment.Store{Folder: r.files, Worker: r.worker}, Old: r.old, Signer: key{},
		Wall: func(now mono.Time) time.Time { return r.bootedAt.Add(time.Duration(now) + r.clockError) },
		Log:  slog.New(slog.NewTextHandler(&r.logged, nil)),
	})
	testkit.Check(r.t, err)
	r.Configure(r.now, r.policy)
	r.Follow(r)
}

// cutPower leaves the host off for a time.
func (r *rig) cutPower(off time.Duration) {
	r.files.Restart(true)
	r.logDisk.Restart(true)
	r.bootedAt = r.trueTime().Add(off)
	r.now = 0
	r.restart()
}

// run does all that comes due within a time.
func (r *rig) run(d time.Duration) {
	end := r.now.Add(d)
	for {
		for r.worker.Step(r.now) {
		}
		next := min(r.NextWake(), r.Journal.NextWake())
		if next > end {
			break
		}
		r.now = max(r.now, next)
		r.Wake(r.now)
		r.Journal.Wake(r.now)
	}
	r.now = end
}

// flush reports whether all that has been taken has reached the disks.
func (r *rig) flush() (synced bool) {
	r.AfterWriting(r.now, func(now mono.Time, err error) {
		r.Journal.Sync(now, func(mono.Time) { synced = err == nil })
	})
	r.run(0)
	return synced
}

func span(from, to uint64) reading.Span   { return reading.Span{Epoch: 1, From: from, To: to} }
func spans(from, to uint64) reading.Spans { return reading.Spans{span(from, to)} }

// packet is a signed reading that was captured some time ago. Its value depends only on its number.
func (r *rig) packet(stream ndn.Name, seq uint64, age time.Duration) (*ndn.Data, ndn.Origin) {
	value := reading.Reading{Signal: "hr", Samples: []reading.Sample{{Value: float64(60 + seq*seq%37)}}}
	if !r.undated {
		value.Time = r.trueTime().Add(-age)
	}
	content, err := value.Encode()
	testkit.Check(r.t, err)
	unsigned := ndn.Data{Name: reading.Position{Epoch: 1, Seq: seq}.In(stream), Content: content}
	d := new(ndn.Data)
	testkit.Check(r.t, d.Parse(unsigned.AppendSigned(nil, key{})))
	return d, ndn.Origin{Born: r.now.Add(-age)}
}

// record takes a reading each second, and returns their packets.
func (r *rig) record(stream ndn.Name, from, to uint64) (wires [][]byte) {
	for seq := from; seq <= to; seq++ {
		d, origin := r.packet(stream, seq, 0)
		r.Record(r.now, d, origin)
		wires = append(wires, d.Wire)
		r.run(time.Second)
	}
	return wires
}

// block has a reading for each second up to now. One with its readings' signatures takes 65 bytes for each.
func (r *rig) block(stream ndn.Name, s reading.Span, withSignatures bool) *block.Block {
	var rows []block.Row
	for seq := s.From; seq <= s.To; seq++ {
		row := block.RowOf(r.packet(stream, seq, time.Duration(s.To-seq)*time.Second))
		if !withSignatures {
			row.DropSignature()
		}
		rows = append(rows, row)
	}
	blocks := r.packer.Pack(stream, rows, block.Options{Signer: key{}})
	testkit.Equal(r.t, len(blocks), 1)
	return blocks[0]
}

// rowsInBlock gives blocks of about 3 kB.
const rowsInBlock = 40

// addBlocks gives a stream its next blocks, one after each pause.
func (r *rig) addBlocks(stream ndn.Name, count int, pause time.Duration) {
	r.t.Helper()
	for range count {
		r.run(pause)
		from := r.Sealed(stream).Union(r.Dropped(stream)).Count()
		testkit.Check(r.t, r.Add(r.now, r.block(stream, span(from, from+rowsInBlock-1), true)))
		r.run(0)
	}
}

// get returns nil for each reading that cannot be had.
func (r *rig) get(stream ndn.Name, s reading.Span) (wires [][]byte) {
	var positions []reading.Position
	for at := s.First(); s.Has(at); at = at.Next() {
		positions = append(positions, at)
	}
	r.GetAll(r.now, stream, positions, func(_ mono.Time, found []ndn.Aged, err error) {
		testkit.Check(r.t, err)
		for _, p := range found {
			wires = append(wires, p.Wire)
		}
	})
	r.run(0)
	return wires
}

// pages joins the pages of a window.
func (r *rig) pages(q Query) (streams []StreamPage) {
	for more := true; more; more = q.Resume != nil {
		r.Page(r.now, q, func(_ mono.Time, p Page, err error) {
			testkit.Check(r.t, err)
			streams = append(streams, p.Streams...)
			q.Resume = p.Resume
		})
		r.run(0)
	}
	return streams
}

// readable returns the readings of a stream that a reader of its whole history gets.
func (r *rig) readable(stream ndn.Name) (all reading.Spans) {
	for _, s := range r.pages(Query{Prefix: stream, To: NoTime, Opening: true, Closing: true}) {
		for _, item := range s.Items {
			all = all.Add(spanOf(item))
		}
	}
	return all
}

func spanOf(item Item) reading.Span {
	if b, err := block.Parse(ndn.Aged{Wire: item.Wire}); err == nil {
		return b.Span
	}
	var d ndn.Data
	if err := d.Parse(item.Wire); err != nil {
		panic(fmt.Errorf("an item is neither a block nor a reading: %w", err))
	}
	at, _ := reading.PositionOf(d.Name)
	return reading.Only(at)
}

func (r *rig) losses(stream ndn.Name) []Loss {
	return r.pages(Query{Prefix: stream, Opening: true})[0].Losses
}
