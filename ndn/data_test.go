package ndn

import (
	"crypto/sha256"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/tlv"
)

func knownData() []byte {
	signed := testkit.Hex("0703080141 141B 180103 190203E8 1A03320105 F00101 F20164 F40102 F604 3A020100 15026869 16031B0100")
	sum := sha256.Sum256(signed)
	return tlv.Append(nil, TypeData, slices.Concat(signed, []byte{0x17, 32}, sum[:]))
}

func TestDataKnownBytes(t *testing.T) {
	want := Data{Name: MustName("/A"), Content: []byte("hi"), MetaInfo: MetaInfo{
		ContentType: ContentNack, Freshness: time.Second, FinalBlock: Numbered(TypeSegment, 5),
		Class: Periodic, Period: 100 * time.Millisecond, SensingDelay: 2 * time.Millisecond, Previous: MustName("/seq=256"),
	}}
	wire := knownData()
	testkit.Equal(t, want.Append(nil), wire)
	var got Data
	testkit.Check(t, got.Parse(wire))
	testkit.Equal(t, got.MetaInfo, want.MetaInfo)
	testkit.Equal(t, got.Damaged(), false)
	got.Content[0]++ // parsing copies nothing, so this changes the wire
	testkit.Equal(t, got.Damaged(), true)
	for n := range wire {
		testkit.Fails(t, got.Parse(wire[:n]))
	}
}

func TestDataEvolvability(t *testing.T) {
	for elements, want := range map[string]error{
		"0700 16031B01C8 1700":                         nil,
		"0700 1406 8100 F2024142 7E00 16031B0100 1700": nil,
		"0700 1405 F203414243 16031B0100 1700":         nil,
		"0700 16031B0100":                              errUnsigned,
		"0700 1700":                                    errUnsigned,
		"0700 1600 1700":                               errUnsigned,
		"0700 1500 1400 16031B0100 1700":               errCritical,
		"0700 7F00 16031B0100 1700":                    errCritical,
	} {
		var d Data
		testkit.Equal(t, d.Parse(tlv.Append(nil, TypeData, testkit.Hex(elements))), want)
	}
}

func TestDataSizeLimit(t *testing.T) {
	d := Data{Content: make([]byte, MaxPacketSize)}
	testkit.Equal(t, d.Parse(d.Append(nil)), errPacketSize)
}

func TestMatches(t *testing.T) {
	d := Data{Name: MustName("/a/b")}
	testkit.Check(t, d.Parse(d.Append(nil)))
	digest := d.Digest()
	for _, c := range []struct {
		interest Interest
		want     bool
	}{
		{Interest{Name: d.Name, MustBeFresh: true}, true},
		{Interest{Name: MustName("/a")}, false},
		{Interest{Name: MustName("/a"), CanBePrefix: true}, true},
		{Interest{Name: d.Name.Append(Component{TypeImplicitDigest, digest[:]})}, true},
		{Interest{Name: d.Name.Append(Component{TypeImplicitDigest, make([]byte, 32)})}, false},
	} {
		testkit.Equal(t, c.interest.Matches(&d), c.want)
	}
}

func TestDataRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ms := func(label string) time.Duration {
			return time.Duration(rapid.Uint32().Draw(t, label)) * time.Millisecond
		}
		want := Data{Name: drawName(t, "name"), Content: rapid.SliceOfN(rapid.Byte(), 1, 2000).Draw(t, "content")}
		want.MetaInfo = MetaInfo{
			ContentType: rapid.Uint64().Draw(t, "type"), Freshness: ms("freshness"), Period: ms("period"),
			SensingDelay: ms("delay"), Class: Class(rapid.IntRange(0, 2).Draw(t, "class")), Previous: drawName(t, "previous"),
		}
		var got Data
		testkit.Check(t, got.Parse(want.Append(nil)))
		testkit.Equal(t, Data{Name: got.Name, MetaInfo: got.MetaInfo, Content: got.Content}, want)
		testkit.Equal(t, got.Damaged(), false)
	})
}

func FuzzData(f *testing.F) {
	f.Add(knownData())
	f.Fuzz(func(t *testing.T, wire []byte) {
		var in, out Data
		if in.Parse(wire) != nil || len(wire) > MaxPacketSize-64 {
			return
		}
		testkit.Check(t, out.Parse(in.Append(nil)))
		testkit.Equal(t, out.Name, in.Name)
		testkit.Equal(t, out.Freshness, in.Freshness)
	})
}
