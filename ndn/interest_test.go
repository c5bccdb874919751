package ndn

import (
	"crypto/sha256"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const fullInterest = "051D 0703080141 2100 1200 1E05 0703080148 0A0401020304 0C0203E8 220109"

func interestOf(elements string) []byte { return tlv.Append(nil, TypeInterest, testkit.Hex(elements)) }

func TestInterestKnownBytes(t *testing.T) {
	want := Interest{
		Name: MustName("/A"), CanBePrefix: true, MustBeFresh: true, Hint: NewHint(MustName("/H")),
		HasNonce: true, Nonce: Nonce{1, 2, 3, 4}, Lifetime: time.Second, HasHopLimit: true, HopLimit: 9,
		Wire: testkit.Hex(fullInterest),
	}
	testkit.Equal(t, want.Append(nil), want.Wire)
	var got Interest
	testkit.Check(t, got.Parse(want.Wire))
	testkit.Equal(t, got, want)
	for n := range want.Wire {
		testkit.Fails(t, got.Parse(want.Wire[:n]))
	}
}

func TestInterestRejects(t *testing.T) {
	digest := "0220" + strings.Repeat("00", 32)
	for elements, want := range map[string]error{
		"0703 087F41":               tlv.ErrTruncated, // CVE-2018-6953
		"070A 08FFFFFFFFFFFFFFFFFF": tlv.ErrTruncated,
		"0700":                      errEmptyName,
		"2100 0703080141":           errNoName,
		"0705 08FD000141":           errComponentForm,
		"0706 FE0001000000":         errComponentType,
		"0703 010100":               errDigestSize,
		"0703080141 0A03010203":     errFieldSize,
		"0703080141 2200":           errFieldSize,
		"0703080141 0C03010203":     tlv.ErrInteger,
		"0703080141 1200 2100":      errCritical,
		"0703080141 0900":           errCritical,
		"0703080141 1E02 0900":      errCritical,
		"0703080141 2400":           errParametersDigest,
		"0722" + digest:             errParametersDigest,
		"0722" + digest + "2400":    errParametersDigest,
	} {
		var i Interest
		testkit.Equal(t, i.Parse(interestOf(elements)), want)
	}
}

func TestInterestReadsTheRetiredHintForm(t *testing.T) {
	var i Interest
	testkit.Check(t, i.Parse(interestOf("0703080141 1E0A 1F08 1E0100 0703080148")))
	testkit.Equal(t, slices.Collect(i.Hint.Names()), []Name{MustName("/H")})
}

func TestAppendForwarded(t *testing.T) {
	for in, out := range map[string]string{
		"0703080141":                                   "0703080141 0A04AABBCCDD",
		"0703080141 7E0100 0C0105 220101":              "0703080141 7E0100 0A04AABBCCDD 0C0105 220100",
		"0703080141 1E05 0703080148 0A04FFFFFFFF":      "0703080141 0A04FFFFFFFF",
		"0703080141 0A0400000001 220105 220107 F00101": "0703080141 0A0400000001 220104 220107 F00101",
	} {
		var i Interest
		testkit.Check(t, i.Parse(interestOf(in)))
		testkit.Equal(t, i.AppendForwarded(nil, Nonce{0xAA, 0xBB, 0xCC, 0xDD}, true), interestOf(out))
	}
}

func TestSignDigestCoversNameAndParameters(t *testing.T) {
	i := Interest{Name: MustName("/A")}
	i.Sign(nil, []byte{7}, 1, time.UnixMilli(2))
	signed := sha256.Sum256(testkit.Hex("080141 240107 2C10 1B0100 26080000000000000001 280102"))
	var got Interest
	testkit.Check(t, got.Parse(i.Append(nil)))
	testkit.Equal(t, got.SignatureValue, signed[:])
}

func TestInterestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Interest{
			Name:        drawName(t, "name"),
			CanBePrefix: rapid.Bool().Draw(t, "prefix"),
			MustBeFresh: rapid.Bool().Draw(t, "fresh"),
			Lifetime:    time.Duration(rapid.Uint32().Draw(t, "lifetime")) * time.Millisecond,
		}
		if rapid.Bool().Draw(t, "extras") {
			want.HasNonce, want.Nonce = true, Nonce(rapid.SliceOfN(rapid.Byte(), 4, 4).Draw(t, "nonce"))
			want.HasHopLimit, want.HopLimit = true, rapid.Byte().Draw(t, "hops")
			want.Hint = NewHint(drawName(t, "hint"))
			want.SetParameters(rapid.SliceOfN(rapid.Byte(), 0, 500).Draw(t, "parameters"))
		}
		want.Wire = want.Append(nil)
		var got Interest
		testkit.Check(t, got.Parse(want.Wire))
		testkit.Equal(t, got, want)
	})
}

func FuzzInterest(f *testing.F) {
	f.Add(testkit.Hex(fullInterest))
	f.Add(testkit.Hex("0505 0703 087F41"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var in, out Interest
		if in.Parse(wire) != nil || len(wire) > MaxPacketSize-8 {
			return
		}
		testkit.Check(t, out.Parse(in.AppendForwarded(nil, Nonce{}, true)))
		testkit.Equal(t, out.Name, in.Name)
		testkit.Equal(t, out.HasNonce, true)
		testkit.Equal(t, out.HopLimit, max(in.HopLimit, 1)-1)
	})
}
