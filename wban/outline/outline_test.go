package outline

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

const start = 1_800_000_000 // in Unix seconds

// blockOf packs readings of a signal at 1 Hz, which were taken at some seconds after the start.
func blockOf(t testkit.T, first uint64, seconds ...int64) *block.Block {
	stream := ndn.MustName("/a/hr")
	var rows []block.Row
	for i, second := range seconds {
		content, err := (&reading.Reading{Time: time.Unix(start+second, 0), Samples: []reading.Sample{{Value: float64(60 + i%7)}}}).Encode()
		testkit.Check(t, err)
		at := reading.Position{Epoch: 1, Seq: first + uint64(i)}
		d := &ndn.Data{Name: at.In(stream), MetaInfo: ndn.MetaInfo{Period: time.Second, Freshness: time.Second}, Content: content}
		testkit.Check(t, d.Parse(d.Append(nil)))
		rows = append(rows, block.RowOf(d, ndn.Origin{}))
	}
	return new(block.Codec).Pack(stream, rows, block.Options{})[0]
}

func outlineOf(t *testing.T, first uint64, seconds ...int64) Outline {
	o, err := OfBlock(new(block.Codec), blockOf(t, first, seconds...), 0)
	testkit.Check(t, err)
	return o
}

func (o Outline) seconds() (ends [][2]int64) {
	for _, s := range o {
		ends = append(ends, [2]int64{s.First.Time/1e6 - start, s.Last.Time/1e6 - start})
	}
	return ends
}

func TestAStretchEndsAtALateSampleAndAtAClockThatIsSetBack(t *testing.T) {
	testkit.Equal(t, outlineOf(t, 0, 0, 1, 3, 4, 10, 11, 5, 6).seconds(), [][2]int64{{0, 4}, {10, 11}, {5, 6}})
}

func TestABlockThatComesLateJoinsItsNeighbours(t *testing.T) {
	apart := outlineOf(t, 4, 4, 5).Join(outlineOf(t, 0, 0, 1))
	testkit.Equal(t, apart.Join(outlineOf(t, 2, 2, 3)), outlineOf(t, 0, 0, 1, 2, 3, 4, 5))
	testkit.Equal(t, apart.seconds(), [][2]int64{{0, 1}, {4, 5}})
}

func TestAHeaderAloneGivesEvenlySpacedReadings(t *testing.T) {
	o := OfHeader(blockOf(t, 0, 0, 1, 8), 0)
	testkit.Equal(t, o.seconds(), [][2]int64{{0, 8}})
	testkit.Equal(t, o[0].Last.Period, 4*time.Second)
}

func TestAnOutlineComesBackFromTheJournal(t *testing.T) {
	o := outlineOf(t, 0, 0, 1, 9)
	o[0].Previous = &reading.Position{Epoch: 1, Seq: 7}
	back, err := journal.Decode[Outline](journal.Record{Value: journal.Encode(o)})
	testkit.Check(t, err)
	testkit.Equal(t, back, o)
}

// BenchmarkOfBlock is what a recorder spends on each block of 600 readings.
func BenchmarkOfBlock(b *testing.B) {
	seconds := make([]int64, 600)
	for i := range seconds {
		seconds[i] = int64(i)
	}
	packed, codec := blockOf(b, 0, seconds...), new(block.Codec)
	began := testkit.CPUTime()
	for b.Loop() {
		_, err := OfBlock(codec, packed, 0)
		testkit.Check(b, err)
	}
	b.ReportMetric(float64((testkit.CPUTime()-began).Microseconds())/float64(b.N), "CPU-µs/op")
}
