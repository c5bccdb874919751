package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
)

const plenty = 1 << 30

func TestReadingsComeBackByteForByteFromEachForm(t *testing.T) {
	for producer, rows := range map[Producer]uint64{Self: producerRows, Elsewhere: holderRows} {
		r := newRig(t, plenty, Policy{})
		r.producer = producer
		last := rows + packRows + 5
		want := r.record(alice, 0, last)
		for range 2 {
			testkit.Equal(t, r.Sealed(alice), spans(0, rows-1))
			testkit.Equal(t, r.Spans(alice), spans(0, last))
			testkit.Equal(t, r.readable(alice), spans(0, last))
			testkit.Equal(t, r.get(alice, span(0, last+1)), append(want, nil))
			testkit.Equal(t, r.NewestPacket(alice).Wire, want[last])
			r.cutPower(time.Minute)
		}
		// Only a producer can put one signature in place of those of its readings.
		testkit.Equal(t, r.Usage(r.now).Bytes > int64(64*rows), producer == Elsewhere)
	}
}

func TestOnlyChosenStreamsAndThoseOfShimsAreRecorded(t *testing.T) {
	carol := ndn.MustName("/carol/hr")
	for producer, recorded := range map[Producer]bool{Elsewhere: false, Shim: true, SavingShim: true} {
		r := newRig(t, plenty, Policy{})
		r.producer = producer
		r.record(carol, 0, 0)
		testkit.Equal(t, len(r.Spans(carol)) > 0, recorded)
	}
}

func TestWhatAShimHasSyncedIsNotSyncedAgain(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.producer = SavingShim
	r.record(alice, 0, 9)
	r.restart()
	testkit.Equal(t, r.Spans(alice), spans(0, 9))
	r.cutPower(0)
	testkit.Equal(t, r.Spans(alice), spans(0, 0))
}

func TestAProducersBlockReplacesAHoldersTail(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.record(alice, 0, 2*packRows+9)
	b := r.block(alice, span(0, 2*packRows+4), false)
	for range 2 {
		testkit.Check(t, r.Add(r.now, b))
		r.run(time.Second)
	}
	testkit.Equal(t, r.Usage(r.now).Unsealed, 5)
	testkit.Equal(t, len(r.pages(Query{To: NoTime, Opening: true})[0].Items), 1+5)
	var served *block.Block
	r.Block(r.now, alice, b.Span, func(_ mono.Time, found *block.Block) { served = found })
	r.run(0)
	testkit.Equal(t, served.Wire, b.Wire)
}

func TestATailThatStopsGrowingIsSealedInTime(t *testing.T) {
	for producer, wait := range map[Producer]time.Duration{Self: producerTime, Elsewhere: holderTime} {
		r := newRig(t, plenty, Policy{})
		r.producer = producer
		r.record(alice, 0, 9)
		r.record(alice, 20, 29)
		r.run(wait - time.Minute)
		testkit.Equal(t, r.Sealed(alice), nil)
		r.run(2 * time.Minute)
		testkit.Equal(t, r.Sealed(alice), append(spans(0, 9), span(20, 29)))
		testkit.Equal(t, r.tailBytes, 0)
	}
}

func TestSealAllTakesWhatCameWhileAnEarlierBlockWaitedForTheDisk(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.producer = Self
	for seq := range uint64(producerRows + 10) {
		d, origin := r.packet(alice, seq, 0)
		r.Record(r.now, d, origin)
	}
	r.SealAll(r.now)
	testkit.Equal(t, r.flush(), true)
	testkit.Equal(t, r.Sealed(alice), spans(0, producerRows+9))
	testkit.Equal(t, len(r.pages(Query{To: NoTime, Opening: true})[0].Items), 2)
}

// BenchmarkBacklog reads as the MQTT bridge does, in batches of 32.
func BenchmarkBacklog(b *testing.B) {
	const blocks, batch = 20, 32
	r := newRig(b, plenty, Policy{})
	for n := range uint64(blocks) {
		testkit.Check(b, r.Add(r.now, r.block(alice, span(n*producerRows, (n+1)*producerRows-1), false)))
	}
	r.run(0)
	var from uint64
	for b.Loop() {
		r.get(alice, span(from, from+batch-1))
		from = (from + batch) % (blocks * producerRows)
	}
	b.ReportMetric(float64(b.N*batch)/b.Elapsed().Seconds(), "readings/s")
}
