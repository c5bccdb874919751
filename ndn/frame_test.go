package ndn

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const smallInterest = "0505 0703080141"

func frameOf(fields string) []byte { return tlv.Append(nil, TypeLpPacket, testkit.Hex(fields)) }

func TestFrameKnownBytes(t *testing.T) {
	trail := Trail{Age: time.Millisecond, AtLeast: true, Stale: true, Hops: 2, Interference: 300, Held: 5 * time.Microsecond, Answers: Nonce{1, 2, 3, 4}}
	for fields, want := range map[string]Frame{
		"FD032005 FD03210196":            {Header: Header{Nack: NackNoRoute}},
		"FD032005 FD03210100":            {Header: Header{Nack: NackNone}},
		"6202AABB FD03400101":            {Header: Header{PitToken: []byte{0xAA, 0xBB}, CongestionMark: 1}},
		"FD032C0107 FD03300108":          {Header: Header{IncomingFace: 7, NextHopFace: 8}},
		"FD033405 FD03350101":            {Header: Header{NoCache: true}},
		"FD03A800 FD03AC0102":            {Header: Header{Collect: true, Urgency: UrgentAlarm}},
		"FD038400 FD03880203E8 FD03A400": {Header: Header{WantTrail: true, Recheck: true, Deadline: time.Millisecond}},
		"FD038C0203E8 FD03900105 FD03940102 FD039802012C FD039C0105 FD03A00401020304": {Header: Header{HasTrail: true, Trail: trail}},
		"51080000000000000009 520101 530102":                                          {HasSequence: true, Sequence: 9, FragIndex: 1, FragCount: 2},
		"FD0344080000000000000001 FD0344080000000000000002 FD0348080000000000000003":  {Acks: []uint64{1, 2}, HasTxSequence: true, TxSequence: 3},
	} {
		want.Payload, want.FragCount = testkit.Hex(smallInterest), max(want.FragCount, 1)
		wire := frameOf(fields + "5007" + smallInterest)
		testkit.Equal(t, want.Append(nil), wire)
		var got Frame
		testkit.Check(t, got.Parse(wire))
		testkit.Equal(t, got, want)
		for n := range wire {
			testkit.Fails(t, got.Parse(wire[:n]))
		}
	}
}

func TestFrameWithNoFieldsGoesBare(t *testing.T) {
	f := Frame{Payload: testkit.Hex(smallInterest)}
	testkit.Equal(t, f.Append(nil), f.Payload)
}

func TestFrameHeaderRules(t *testing.T) {
	for fields, want := range map[string]error{
		"":                  nil, // idle
		"FD03BC00":          nil, // 956 may be skipped
		"FD038C03616263":    nil, // somebody else's use of one of our types
		"FD03BD00":          errHeaderUnknown,
		"FD03C000":          errHeaderUnknown,
		"5400":              errHeaderUnknown,
		"620101 620101":     errHeaderOrder,
		"FD03400101 620101": errHeaderOrder,
		"500105 FD03400101": errHeaderOrder,
		"6200":              errFieldSize,
	} {
		var f Frame
		testkit.Equal(t, f.Parse(frameOf(fields)), want)
		testkit.Equal(t, f.HasTrail, false)
	}
}

func TestPacketKinds(t *testing.T) {
	var p Packet
	testkit.Check(t, p.Parse(&Header{Nack: NackDuplicate}, testkit.Hex(smallInterest)))
	testkit.Equal(t, p.Kind, KindNack)
	testkit.Check(t, p.Parse(&Header{}, knownData()))
	testkit.Equal(t, p.Kind, KindData)
	testkit.Equal(t, p.Parse(&Header{Nack: NackNoRoute}, knownData()), errMisplacedHeader)
	testkit.Equal(t, p.Parse(&Header{NoCache: true}, testkit.Hex(smallInterest)), errMisplacedHeader)
}

func TestFrameRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		us := func(label string) time.Duration {
			return time.Duration(rapid.Uint32().Draw(t, label)) * time.Microsecond
		}
		want := Frame{
			Header: Header{
				PitToken:       rapid.SliceOfN(rapid.Byte(), 1, 32).Draw(t, "token"),
				Nack:           rapid.SampledFrom([]NackReason{0, NackCongestion, NackNone}).Draw(t, "nack"),
				CongestionMark: rapid.Uint64().Draw(t, "mark"), Deadline: us("deadline"), HasTrail: true,
				Trail: Trail{Age: us("age"), Held: us("held"), Hops: rapid.Byte().Draw(t, "hops"), Stored: rapid.Bool().Draw(t, "stored")},
			},
			HasSequence: true, Sequence: rapid.Uint64().Draw(t, "sequence"),
			FragIndex: rapid.Uint64().Draw(t, "index"), FragCount: rapid.Uint64Min(2).Draw(t, "count"),
			Payload: rapid.SliceOfN(rapid.Byte(), 1, 1000).Draw(t, "payload"),
		}
		var got Frame
		testkit.Check(t, got.Parse(want.Append(nil)))
		testkit.Equal(t, got, want)
	})
}

func TestParsingAllocatesNothing(t *testing.T) {
	var f Frame
	var p Packet
	data := (&Frame{Header: Header{HasTrail: true}, Payload: knownData()}).Append(nil)
	frames := [][]byte{data, testkit.Hex(fullInterest)}
	testkit.Equal(t, testing.AllocsPerRun(100, func() {
		for _, wire := range frames {
			if f.Parse(wire) != nil || p.Parse(&f.Header, f.Payload) != nil {
				t.Fatal("a good frame did not parse")
			}
		}
	}), 0)
}

func FuzzFrame(f *testing.F) {
	f.Add(frameOf("6202AABB FD032005FD03210196 FD038C0101 5007" + smallInterest))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var in, out Frame
		if in.Parse(wire) != nil || new(Packet).Parse(&in.Header, in.Payload) != nil {
			return
		}
		testkit.Check(t, out.Parse(in.Append(nil)))
		testkit.Equal(t, out.Header, in.Header)
		testkit.Equal(t, out.Payload, in.Payload)
	})
}
