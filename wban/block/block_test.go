package block

import (
	"bytes"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestMain(m *testing.M) { testkit.Main(m) }

var (
	stream = ndn.MustName("/alice/chest/hr")
	start  = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

// key signs with 64 bytes that cannot be compressed, as Ed25519 does.
type key struct{}

func (key) AppendInfo(dst []byte) []byte { return append(dst, 27, 1, ndn.SignatureEd25519) }
func (key) Sign(signed []byte) []byte    { sum := sha512.Sum512(signed); return sum[:] }

func packet(seq int, born time.Duration, r reading.Reading, signer ndn.Signer) ndn.Aged {
	content, _ := r.Encode()
	d := ndn.Data{Name: reading.Position{Epoch: 7, Seq: uint64(seq)}.In(stream), Content: content}
	d.MetaInfo = ndn.MetaInfo{Class: ndn.Periodic, Period: time.Second, Freshness: 1250 * time.Millisecond}
	return ndn.Aged{Wire: d.AppendSigned(nil, signer), Origin: ndn.Origin{Born: mono.Time(born)}}
}

// pulse is a reading a second.
func pulse(count int, signer ndn.Signer, value func(i int) float64) (packets []ndn.Aged) {
	for i := range count {
		at := time.Duration(i) * time.Second
		r := reading.Reading{Signal: "hr", Unit: "bpm", Time: start.Add(at), Samples: []reading.Sample{{Value: value(i)}}}
		packets = append(packets, packet(i, at, r, signer))
	}
	return packets
}

func rowsOf(packets []ndn.Aged) (rows []Row) {
	for _, p := range packets {
		var d ndn.Data
		if err := d.Parse(p.Wire); err != nil {
			panic(err)
		}
		rows = append(rows, RowOf(&d, p.Origin))
	}
	return rows
}

// roundTrip checks that packets come back from their blocks, and returns those and their size.
func roundTrip(t rapid.TB, packets []ndn.Aged) (blocks []*Block, size int) {
	t.Helper()
	var codec Codec
	var back []ndn.Aged
	blocks = codec.Pack(stream, rowsOf(packets), Options{})
	for _, b := range blocks {
		size += len(b.Wire)
		received, err := Parse(b.Aged)
		if err != nil {
			t.Fatal(err)
		}
		rows, err := codec.Rows(received)
		if err != nil {
			t.Fatal(err)
		}
		for _, r := range rows {
			back = append(back, r.Packet(stream))
		}
	}
	if len(back) != len(packets) {
		t.Fatalf("%d of %d readings came back", len(back), len(packets))
	}
	for i, want := range packets {
		got := back[i]
		if !bytes.Equal(got.Wire, want.Wire) || got.AtLeast != want.AtLeast || got.Stale != want.Stale {
			t.Fatalf("reading %d came back as %+v, and was %+v", i, got, want)
		}
		if older := want.Born.Sub(got.Born); older < 0 || older > ageSlack {
			t.Fatalf("reading %d came back %v older", i, older)
		}
	}
	return blocks, size
}

func TestKnownBytesStillUnpack(t *testing.T) {
	wire, err := hex.DecodeString("06b207220805616c69636508056368657374080268722005626c6f636b3601073a01003a010214041802235a155f1201008080b9c4d285dd068092f40181897a0028b52ffd00001d0200a2c30c17c04700000d89e3da7fffa8408e60f6fffb797988ecbe07ae54f40a63788107f1922e00cd8566fe5cd71165a527719865addd04002a195346d0d4583b623e0116031b01001720a0ef4b84dc7e7b83cd77a7c4e24f15c4fa15b8c6f31a7386f1a4a20d59867204")
	testkit.Check(t, err)
	b, err := Parse(ndn.Aged{Wire: wire, Origin: ndn.Origin{Born: mono.Time(time.Minute)}})
	testkit.Check(t, err)
	testkit.Equal(t, Name(b.Stream, b.Span).String(), "/alice/chest/hr/32=block/v=7/seq=0/seq=2")
	testkit.Equal(t, []int64{b.From, b.To}, []int64{start.UnixMicro(), start.UnixMicro() + 2e6})
	rows, err := new(Codec).Rows(b)
	testkit.Check(t, err)
	for i, want := range pulse(3, nil, func(i int) float64 { return 70 + float64(i)/2 }) {
		testkit.Equal(t, rows[i].Packet(stream).Wire, want.Wire)
		testkit.Equal(t, rows[i].Born, want.Born.Add(58*time.Second))
	}
}

func TestAWanderingPulseTakesUnderTwoBytesAReading(t *testing.T) {
	random, rate := rand.New(rand.NewPCG(1, 2)), 70.0
	_, size := roundTrip(t, pulse(600, nil, func(int) float64 {
		rate += random.NormFloat64()
		return math.Round(rate*10) / 10
	}))
	if size > 2*600 {
		t.Fatalf("600 readings take %d bytes", size)
	}
}

func TestAScaledWaveformTakesUnderTwoBytesASample(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var packets []ndn.Aged
	for i := range 60 {
		at := time.Duration(i) * 200 * time.Millisecond
		r := reading.Reading{Signal: "ecg", Unit: "mV", Time: start.Add(at)}
		for j := range 50 {
			counts := math.Round(900*math.Sin(float64(50*i+j)/30) + 8*random.NormFloat64())
			r.Samples = append(r.Samples, reading.Sample{Offset: time.Duration(j-49) * 4 * time.Millisecond, Value: (0.3*counts - 11.7) / 2281})
		}
		packets = append(packets, packet(i, at, r, nil))
	}
	if _, size := roundTrip(t, packets); size > 2*3000 {
		t.Fatalf("3,000 samples take %d bytes", size)
	}
}

func TestAHolderKeepsEachSignatureInBlocksThatFitAPacket(t *testing.T) {
	blocks, _ := roundTrip(t, pulse(600, key{}, func(int) float64 { return 70 }))
	for _, b := range blocks {
		testkit.Equal(t, b.Author, key{}.AppendInfo(nil))
		testkit.Check(t, new(ndn.Data).Parse(b.Wire))
	}
}

func TestAProducerSignsOnlyTheBlock(t *testing.T) {
	rows := rowsOf(pulse(600, key{}, func(int) float64 { return 70 }))
	for i := range rows {
		rows[i].DropSignature()
	}
	blocks := new(Codec).Pack(stream, rows, Options{Signer: key{}})
	testkit.Equal(t, []any{len(blocks), blocks[0].Author == nil, blocks[0].SignatureInfo}, []any{1, true, key{}.AppendInfo(nil)})
}

func TestAHoleEndsABlock(t *testing.T) {
	packets := pulse(10, nil, func(int) float64 { return 70 })
	blocks, _ := roundTrip(t, append(packets[:4], packets[6:]...))
	testkit.Equal(t, []reading.Span{blocks[0].Span, blocks[1].Span}, []reading.Span{{Epoch: 7, To: 3}, {Epoch: 7, From: 6, To: 9}})
}

func TestAReadingOfAWholePacketsSizeIsKeptThoughItsBlockCannotBeSent(t *testing.T) {
	d := ndn.Data{Name: reading.Position{}.In(stream), Content: make([]byte, 8720)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(d.Content)
	blocks, _ := roundTrip(t, []ndn.Aged{{Wire: d.Append(nil)}})
	testkit.Equal(t, blocks[0].Sendable(), false)
}

func anyPacket(t *rapid.T, seq int) ndn.Aged {
	value := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, math.Copysign(0, -1), 36.6, math.Inf(1), math.MaxFloat64, -math.MaxFloat64, 5e-324}))
	r := reading.Reading{Signal: rapid.SampledFrom([]string{"", "hr"}).Draw(t, "signal"), Unit: rapid.SampledFrom([]string{"", "°C"}).Draw(t, "unit")}
	if rapid.Bool().Draw(t, "dated") {
		r.Time = start.Add(time.Duration(rapid.Int64Range(-1e15, 1e15).Draw(t, "time")))
	}
	r.Next = rapid.SampledFrom([]time.Duration{0, 0, time.Minute}).Draw(t, "next")
	for range rapid.IntRange(0, 4).Draw(t, "samples") {
		r.Samples = append(r.Samples, reading.Sample{Offset: time.Duration(rapid.Int64Range(-1e10, 0).Draw(t, "offset")), Value: value.Draw(t, "value")})
	}
	if n := len(r.Samples); n > 0 {
		r.Samples[n-1].Offset = 0
	}
	d := ndn.Data{Name: reading.Position{Epoch: 7, Seq: uint64(seq)}.In(stream)}
	if d.Content, _ = r.Encode(); d.Content == nil {
		d.Content = rapid.SliceOf(rapid.Byte()).Draw(t, "content")
	}
	d.MetaInfo = rapid.SampledFrom([]ndn.MetaInfo{
		{}, {Class: ndn.Emergency, Freshness: time.Second, Spread: time.Hour, SensingDelay: time.Millisecond},
		{ContentType: math.MaxUint64, Period: time.Minute, Previous: reading.Position{Epoch: 6}.In(nil)}, {FinalBlock: ndn.Generic("end")},
	}).Draw(t, "meta")
	origin := ndn.Origin{Born: mono.Time(rapid.Int64Range(-1e16, 1e16).Draw(t, "born")), AtLeast: rapid.Bool().Draw(t, "at least"), Stale: rapid.Bool().Draw(t, "stale")}
	return ndn.Aged{Wire: d.AppendSigned(nil, rapid.SampledFrom([]ndn.Signer{nil, key{}}).Draw(t, "signer")), Origin: origin}
}

func TestAnyReadingsComeBackByteForByte(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var packets []ndn.Aged
		for seq := range rapid.IntRange(1, 20).Draw(t, "count") {
			packets = append(packets, anyPacket(t, seq))
		}
		roundTrip(t, packets)
	})
}

func TestColumnsThatAreCutShortAreRefused(t *testing.T) {
	rows := rowsOf(pulse(20, key{}, func(i int) float64 { return float64(i*i) / 7 }))
	b := describe(stream, rows)
	columns := writeColumns(b, rows)
	for end := range columns {
		if _, ok := readColumns(b, columns[:end]); ok {
			t.Fatalf("%d of %d bytes were taken for whole", end, len(columns))
		}
	}
}

func TestABlockOfALaterEncodingCanBeStoredButNotRead(t *testing.T) {
	b := new(Codec).Pack(stream, rowsOf(pulse(3, nil, func(int) float64 { return 70 })), Options{})[0]
	b.encoding = 3
	b = b.SignedBy(nil)
	testkit.Equal(t, b.From, start.UnixMicro())
	_, err := new(Codec).Rows(b)
	testkit.Contains(t, err.Error(), "from a newer soma")
}

// Random bytes seldom get past the decompressor, so each input is also tried as the columns themselves.
func FuzzBlock(f *testing.F) {
	var codec Codec
	rows := rowsOf(pulse(20, nil, func(i int) float64 { return float64(i*i) / 7 }))
	sound := codec.Pack(stream, rows, Options{})[0]
	f.Add(sound.Wire)
	f.Add(writeColumns(sound, rows))
	f.Fuzz(func(t *testing.T, input []byte) {
		rows, ok := readColumns(sound, input)
		if b, err := Parse(ndn.Aged{Wire: input}); err == nil {
			rows, err = codec.Rows(b)
			ok = err == nil
		}
		if !ok {
			return
		}
		for _, r := range rows {
			if len(r.Packet(stream).Wire) == 0 {
				t.Fatal("a row gave no packet")
			}
		}
	})
}

func TestASeriesHasTheSamplesOfTheRows(t *testing.T) {
	const captured = 1_800_000_000_000_000
	rapid.Check(t, func(t *rapid.T) {
		var packets []ndn.Aged
		for seq := range rapid.IntRange(1, 3).Draw(t, "count") {
			packets = append(packets, anyPacket(t, seq))
		}
		var codec Codec
		for _, b := range codec.Pack(stream, rowsOf(packets), Options{}) {
			var got, want []string
			describe := func(into *[]string, s *Series) {
				for i := range s.Times {
					*into = append(*into, fmt.Sprint(s.Times[i], s.Values[i], s.Unit))
				}
			}
			rows, err := codec.Rows(b)
			testkit.Check(t, err)
			for i := range rows {
				describe(&want, SeriesOf(&rows[i], captured-b.Born.Sub(rows[i].Born).Microseconds()))
			}
			testkit.Check(t, codec.EachSeries(b, captured, func(s *Series) { describe(&got, s) }))
			testkit.Equal(t, got, want)
		}
	})
}

func TestTheSeriesOfAnOrdinaryBlockComesInOnePiece(t *testing.T) {
	var codec Codec
	b := codec.Pack(stream, rowsOf(pulse(40, key{}, func(i int) float64 { return float64(i) })), Options{})[0]
	var lengths []int
	testkit.Check(t, codec.EachSeries(b, 0, func(s *Series) { lengths = append(lengths, len(s.Values)) }))
	testkit.Equal(t, lengths, []int{40})
}
