package lowpan

import (
	"slices"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// rfcInterest is the 39-byte Interest that appendix A of RFC 9139 describes.
const rfcInterest = "0525 0712 08024445 08024848 0803484157 0803425437 2100 1200 0A0401020304 0C020FA0 220106"

func signedData() []byte {
	return wrap(ndn.TypeData, "0703080141 140C 180102 190203E8 1A03080142 15026869 160A 1B0103 1C05070308014B 1702AABB")
}

func TestStandardNumbersNamesAndTimes(t *testing.T) {
	for n, want := range map[uint64]string{0: "00", 127: "7F", 128: "8100", 253: "817D", 16383: "FF7F", 16384: "818000"} {
		testkit.Equal(t, appendNumber(nil, n), testkit.Hex(want))
	}
	figure10 := testkit.Hex("34 484157 526F6F6D 35 343831 48756D6964 20 3939")
	testkit.Equal(t, appendNibbleName(nil, ndn.MustName("/HAW/Room/481/Humid/99")), figure10)
	for ms, code := range map[uint64]byte{0: 0, 125: 0x10, 250: 0x18, 1000: 0x28, 5000: 0x3A, 30000: 0x4F, 60000: 0x57, 125829120000: 0xFF} {
		testkit.Equal(t, timeCode(ms), code)
		testkit.Equal(t, milliseconds(code), ms)
	}
}

func TestStandardKnownBytes(t *testing.T) {
	digest := strings.Repeat("D1", 32)
	for want, packet := range map[string][]byte{
		"FE 1C00 13 22 4445 4848 33 484157 425437 00 06 01020304 38": testkit.Hex(rfcInterest),
		"FE 1280 28 1041" + digest + "04 1042 1043 09":               wrap(ndn.TypeInterest, "0725 080141 0120"+digest+"1E0A 0703080142 0703080143 220109"),
		"FE 3C00 13 1041 0102 1042 026869 08 04 0103 104B 02AABB 28": signedData(),
		"FE 3200 0B 1041 00 07 04 0104 01CC 01AA":                    wrap(ndn.TypeData, "0703080141 1500 1608 1B0104 1C031D01CC 1701AA"),
	} {
		testkit.Equal(t, AppendStandard(nil, packet), testkit.Hex(want))
		got, _ := decode(t, testkit.Hex(want))
		testkit.Equal(t, got, packet)
	}
}

func TestStandardAddsAHopLimit(t *testing.T) {
	testkit.Equal(t, AppendStandard(nil, wrap(ndn.TypeInterest, "0703080141")), testkit.Hex("FE 1000 03 1041 FF"))
}

func TestStandardReadsWhatItNeverWrites(t *testing.T) {
	want := ndn.Interest{Name: ndn.MustName("/A"), HasHopLimit: true, HopLimit: 6}
	want.SetParameters([]byte("hi"))
	got, _ := decode(t, testkit.Hex("FE 1101 00 06 1041 06 026869")) // parameters, and an extension byte
	testkit.Equal(t, got, want.Append(nil))
}

func TestStandardLeavesUncompressedWhatItWouldChange(t *testing.T) {
	withParameters := ndn.Interest{Name: ndn.MustName("/A")}
	withParameters.SetParameters([]byte("hi"))
	for why, packet := range map[string][]byte{
		"a lifetime with no code":  wrap(ndn.TypeInterest, "0703080141 0C0164"),
		"a code of 7.8 ms":         wrap(ndn.TypeInterest, "0703080141 0C0107"),
		"a typed component":        wrap(ndn.TypeInterest, "07033A0101"),
		"an empty component":       wrap(ndn.TypeInterest, "0705 0800 080141"),
		"a long component":         wrap(ndn.TypeInterest, "0712 0810"+strings.Repeat("41", 16)),
		"an unknown element":       wrap(ndn.TypeInterest, "0703080141 8000"),
		"parameters":               withParameters.Append(nil),
		"a freshness with no code": wrap(ndn.TypeData, "0703080141 1403190164 1500 16031B0103 1700"),
		"a wide freshness":         wrap(ndn.TypeData, "0703080141 14041902007D 1500 16031B0103 1700"),
		"an empty MetaInfo":        wrap(ndn.TypeData, "0703080141 1400 1500 16031B0103 1700"),
		"no content":               wrap(ndn.TypeData, "0703080141 16031B0103 1700"),
		"a period":                 wrap(ndn.TypeData, "0703080141 1403F20164 1500 16031B0103 1700"),
	} {
		t.Run(why, func(t *testing.T) {
			testkit.Equal(t, AppendStandard(nil, packet), slices.Concat([]byte{0xFE, tlv.Flag(packet[0] == ndn.TypeData, 0x20)}, packet))
		})
	}
}
