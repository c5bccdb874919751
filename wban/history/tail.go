package history

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// packRows is how many packets wait to become a pack.
	packRows = 32

	// A producer seals its tail at whichever of these comes first. A block's name, header and signature
	// take some 300 bytes, so it needs hundreds of readings to cost less than a byte for each.
	producerRows, producerBytes, producerTime = 600, 3 << 10, time.Hour
	// Any other node waits well beyond that for the producer's blocks.
	holderRows, holderBytes, holderTime = 2048, 256 << 10, 2 * time.Hour

	// Above crowdedTailBytes for all streams, tails are sealed early. At maxTailBytes no more is recorded.
	crowdedTailBytes, maxTailBytes = 128 << 20, 160 << 20
	// itemOverhead is the memory that a packet or a pack takes in addition to its bytes.
	itemOverhead = 96
)

// LongestTail is how long a producer may take to seal a reading, if its stream has a period. With no period, pass 0.
func LongestTail(period time.Duration) time.Duration {
	if period == 0 || period >= producerTime/producerRows {
		return producerTime + longestSweep
	}
	return producerRows * period
}

// tail is the readings of a stream that are in no file yet.
type tail struct {
	loose []loose // in order of position
	packs []*block.Block
	spans reading.Spans
	bytes int
	// since is when the tail last began to fill.
	since mono.Time
	// sealing is the readings whose blocks wait for the disk.
	sealing reading.Spans
}

type loose struct {
	at reading.Position
	ndn.Aged
}

func byPosition(l loose, at reading.Position) int { return l.at.Compare(at) }

func (s *stream) looseKey(at reading.Position) journal.Key {
	return journal.Loose.Key(s.number, at.Epoch, at.Seq)
}

func (s *stream) packKey(pack *block.Block) journal.Key {
	return journal.Packs.Key(s.number, pack.Span.Epoch, pack.Span.From)
}

// Record adds a reading, if its stream is covered and the reading is neither there nor dropped.
// It is on the disk with the journal's next batch.
func (a *Archive) Record(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	name, at, ok := reading.Locate(d.Name)
	if !ok || !a.Covers(name) || !a.Accepting() || at.Seq == math.MaxUint64 || d.Damaged() {
		return
	}
	s := a.streamFor(now, name)
	if s == nil || s.fetchable.Has(at) || s.sealed.Has(at) || s.dropped.Has(at) {
		return
	}
	if a.hasExpired(now.Sub(origin.Born)) {
		s.lose(Loss{Span: reading.Only(at), Expired: true})
		a.saveStream(now, s)
		return
	}
	if len(s.tail.loose) >= packRows {
		a.packLoose(now, s)
	}
	packet := ndn.Aged{Wire: bytes.Clone(d.Wire), Origin: origin}
	a.addLoose(now, s, loose{at, packet})
	a.putInTail(now, s, s.looseKey(at), packet)
	if len(s.tail.sealing) == 0 && a.tailIsFull(s) {
		a.seal(now, s)
	}
	a.grown(now, s)
}

func (a *Archive) putInTail(now mono.Time, s *stream, key journal.Key, packet ndn.Aged) {
	value := journal.Encode(a.Journal.Pack(packet))
	if a.Owner.ProducerOf(s.name) == SavingShim {
		a.Journal.PutCopy(now, key, value)
	} else {
		a.Journal.Put(now, key, value)
	}
}

func (a *Archive) addLoose(now mono.Time, s *stream, l loose) {
	i, _ := slices.BinarySearchFunc(s.tail.loose, l.at, byPosition)
	s.tail.loose = slices.Insert(s.tail.loose, i, l)
	a.growTail(now, s, reading.Only(l.at), l.Wire)
}

func (a *Archive) addPack(now mono.Time, s *stream, pack *block.Block) {
	s.tail.packs = append(s.tail.packs, pack)
	a.growTail(now, s, pack.Span, pack.Wire)
}

func (a *Archive) growTail(now mono.Time, s *stream, span reading.Span, wire []byte) {
	if len(s.tail.spans) == 0 {
		s.tail.since = now
	}
	s.tail.spans = s.tail.spans.Add(span)
	s.fetchable = s.fetchable.Add(span)
	a.countTailBytes(s, len(wire)+itemOverhead)
}

func (a *Archive) countTailBytes(s *stream, change int) {
	s.tail.bytes += change
	a.tailBytes += change
}

// packLoose replaces a tail's packets by packs, which take a fraction of their memory.
func (a *Archive) packLoose(now mono.Time, s *stream) {
	for _, pack := range a.pack(s, s.tail.looseRows()) {
		a.addPack(now, s, pack)
		a.putInTail(now, s, s.packKey(pack), pack.Aged)
	}
	for _, l := range s.tail.loose {
		a.removeFromTail(s, s.looseKey(l.at), l.Wire)
	}
	s.tail.loose = nil
}

func (a *Archive) removeFromTail(s *stream, key journal.Key, wire []byte) {
	a.Journal.Delete(key)
	a.countTailBytes(s, -len(wire)-itemOverhead)
}

func (t *tail) looseRows() (rows []block.Row) {
	for _, l := range t.loose {
		var d ndn.Data
		if d.Parse(l.Wire) == nil {
			rows = append(rows, block.RowOf(&d, l.Origin))
		}
	}
	return rows
}

// pack makes blocks of rows. Only a stream's producer can vouch for its readings with one signature.
func (a *Archive) pack(s *stream, rows []block.Row) []*block.Block {
	if a.Owner.ProducerOf(s.name) != Self {
		a.dateRows(s.name, rows)
		return a.codec.Pack(s.name, rows, block.Options{})
	}
	for i := range rows {
		rows[i], _ = decryptRow(a.Privacy.Keys(), s.name, rows[i]) // Only plain values compress. The block is encrypted as a whole.
		rows[i].DropSignature()
	}
	return a.codec.Pack(s.name, rows, block.Options{Signer: a.Signer, Key: a.Privacy.KeyFor(s.name)})
}

func (a *Archive) tailIsFull(s *stream) bool {
	rows := s.tail.spans.Count()
	if a.Owner.ProducerOf(s.name) != Self {
		crowded := a.tailBytes > crowdedTailBytes && s.tail.bytes >= a.tailBytes/a.streams.Len()
		return rows >= holderRows || s.tail.bytes >= holderBytes || crowded
	}
	packed := 0
	for _, pack := range s.tail.packs {
		packed += pack.BodySize()
	}
	return rows >= producerRows || packed >= producerBytes
}

// tailIsOld reports whether a tail has waited too long to fill. Only files expire, so a short retention shortens the wait.
func (a *Archive) tailIsOld(now mono.Time, s *stream) bool {
	wait := holderTime
	if a.Owner.ProducerOf(s.name) == Self {
		wait = producerTime
	}
	if a.policy.Retain > 0 {
		wait = min(wait, a.lateness())
	}
	t := &s.tail
	if len(t.spans) == 0 || len(t.sealing) > 0 {
		return false
	}
	return now.Sub(t.since) >= wait || a.hasExpired(now.Sub(t.first().Born))
}

// first returns the packet or the pack with which a tail begins. Unlike since, its age outlasts a restart.
func (t *tail) first() ndn.Aged {
	if len(t.packs) > 0 {
		return t.packs[0].Aged
	}
	return t.loose[0].Aged
}

// SealAll seals every tail, as a producer does when its readings end.
func (a *Archive) SealAll(now mono.Time) {
	for _, s := range a.streams.All() {
		a.seal(now, s)
	}
}

// seal queues a tail's readings for the files. They stay in the tail until they are there.
func (a *Archive) seal(now mono.Time, s *stream) {
	rows := s.tail.looseRows()
	for _, pack := range s.tail.packs {
		packed, err := rowsOf(&a.codec, a.Privacy.Keys(), pack)
		if err != nil {
			a.Log.Error("some readings in the log cannot be decoded, and are left out", "stream", s.name, "error", err)
		}
		rows = append(rows, packed...)
	}
	rows = slices.DeleteFunc(rows, func(r block.Row) bool { return s.sealed.Has(r.At) || s.dropped.Has(r.At) || s.tail.sealing.Has(r.At) })
	slices.SortFunc(rows, func(a, b block.Row) int { return a.At.Compare(b.At) })
	for _, b := range a.pack(s, rows) {
		s.tail.sealing = s.tail.sealing.Add(b.Span)
		a.enqueue(now, s, b)
	}
	if len(s.tail.sealing) == 0 && a.pruneTail(s, s.tail.spans) {
		s.reindex()
		a.Journal.Touch(now)
	}
}

// pruneTail removes the packets and the packs that lie wholly within a set, and reports whether there were any.
func (a *Archive) pruneTail(s *stream, within reading.Spans) bool {
	t := &s.tail
	before := t.bytes
	var staying reading.Spans
	goes := func(span reading.Span, key journal.Key, wire []byte) bool {
		if !within.Covers(span) {
			staying = staying.Add(span)
			return false
		}
		a.removeFromTail(s, key, wire)
		return true
	}
	t.packs = slices.DeleteFunc(t.packs, func(pack *block.Block) bool { return goes(pack.Span, s.packKey(pack), pack.Wire) })
	t.loose = slices.DeleteFunc(t.loose, func(l loose) bool { return goes(reading.Only(l.at), s.looseKey(l.at), l.Wire) })
	t.spans = staying
	return t.bytes < before
}

// NewestPacket returns the last of a stream's readings that are still packets. It has no Wire if there is none.
func (a *Archive) NewestPacket(name ndn.Name) ndn.Aged {
	s, known := a.streams.Get(name)
	if !known || len(s.tail.loose) == 0 {
		return ndn.Aged{}
	}
	return s.tail.loose[len(s.tail.loose)-1].Aged
}
