package nfd

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func n(v uint64) *uint64 { return &v }

func TestResponseKnownBytes(t *testing.T) {
	want := Response{Code: 200, Text: "OK", Body: Parameters{
		Name: ndn.Name{}, FaceID: n(300), URI: new("u"), LocalURI: new("l"), Origin: n(1), Cost: n(2), Capacity: n(3), Count: n(4),
		Flags: n(5), Mask: n(6), Strategy: ndn.MustName("/s"), Expiration: n(7), Persistency: n(2), Tuning: Tuning{n(8), n(9), n(10)},
	}}
	wire := testkit.Hex(`653D 6601C8 67024F4B 6834 0700 6902012C 720175 81016C 6F0101 6A0102 830103 840104
		6C0105 700106 6B05 0703080173 6D0107 850102 870108 880109 89010A`)
	testkit.Equal(t, want.Append(nil), wire)
	var got Response
	testkit.Check(t, got.Parse(wire))
	testkit.Equal(t, got, want)
	testkit.Equal(t, got.Body.Present(), 2*HasTuning-1)
	for cut := range wire {
		testkit.Fails(t, new(Response).Parse(wire[:cut]))
	}
}

func TestRefusalHasAnEmptyBodyAndIsAnError(t *testing.T) {
	wire := (&Response{Code: 404, Text: "no"}).Append(nil)
	testkit.Equal(t, wire, testkit.Hex("650A 66020194 67026E6F 6800"))
	_, err := Result(wire)
	refusal, _ := errors.AsType[*Response](err)
	testkit.Equal(t, refusal.Code, 404)
}

func knownList[M any, P Record[M]](t *testing.T, digits string, want M) {
	t.Helper()
	testkit.Equal(t, EncodeList[M, P]([]M{want}), testkit.Hex(digits))
	got, err := DecodeList[M, P](testkit.Hex(digits + digits))
	testkit.Check(t, err)
	testkit.Equal(t, got, []M{want, want})
}

func TestDatasetKnownBytes(t *testing.T) {
	name, who := ndn.MustName("/a"), FaceIdentity{1, "u", "l"}
	knownList(t, "800D 0703080161 8106 690101 6A0102", FIBEntry{name, []NextHop{{1, 2}}})
	knownList(t, "8016 0703080161 810F 690101 6F0102 6A0103 6C0104 6D0105", RIBEntry{name, []Route{{1, 2, 3, 4, n(5)}}})
	knownList(t, "800C 0703080161 6B05 0703080161", StrategyChoice{name, name})
	knownList(t, "800F 830101 6C0102 870103 810104 820105", StoreInfo{1, 2, 3, 4, 5})
	knownList(t, "8203 81016C", Channel{"l"})
	knownList(t, "C018 C10102 690101 720175 81016C 840101 850102 860100 6C0104", FaceEvent{2, who, FaceTraits{1, 2, 0}, 4})
	knownList(t, "8033 690101 720175 81016C 6D0109 840101 850102 860100 890140 900101 910102 970103 920104 930105 980106 940107 950108 6C0101",
		FaceStatus{who, n(9), FaceTraits{1, 2, 0}, Tuning{MTU: n(64)}, Traffic{1, 2, 3, 4, 5, 6}, 7, 8, 1})
	testkit.Equal(t, Encode(nil, &GeneralStatus{"v", 1, 2, 3, 4, 5, 6, 7, Traffic{}, 8, 9}),
		testkit.Hex("800176 810101 820102 830103 840104 850105 860106 870107 900100 910100 970100 920100 930100 980100 990108 9A0109"))
}

func TestMissingFieldIsNamed(t *testing.T) {
	_, err := DecodeList[FIBEntry](testkit.Hex("800A 0703080161 8103 690101"))
	testkit.Fails(t, err, "field 106: missing")
}

func TestParametersRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := func() *uint64 { return rapid.Ptr(rapid.Uint64(), true).Draw(t, "number") }
		want := Parameters{
			FaceID: number(), Origin: number(), Cost: number(), Capacity: number(), Count: number(), Flags: number(), Mask: number(),
			Expiration: number(), Persistency: number(), Tuning: Tuning{number(), number(), number()},
			URI:  rapid.Ptr(rapid.String(), true).Draw(t, "uri"),
			Name: ndn.Name{}.Append(ndn.Generic(rapid.String().Draw(t, "name"))),
		}
		var got Parameters
		testkit.Check(t, got.Parse(wrap(nil, typeParameters, &want)))
		testkit.Equal(t, got, want)
	})
}

func stable[M any, P Pointer[M]](t *testing.T, wire []byte) {
	var first, second M
	if Decode(wire, P(&first)) == nil {
		testkit.Check(t, Decode(Encode(nil, P(&first)), P(&second)))
		testkit.Equal(t, second, first)
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(testkit.Hex("0703080161 810F 690101 6F0102 6A0103 6C0104 6D0105"))
	f.Add(testkit.Hex("6601C8 67024F4B 6807 6B05 0703080173"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		for _, check := range []func(*testing.T, []byte){
			stable[Parameters], stable[Response], stable[GeneralStatus], stable[FIBEntry], stable[RIBEntry],
			stable[StrategyChoice], stable[StoreInfo], stable[FaceStatus], stable[FaceEvent], stable[FaceFilter],
		} {
			check(t, wire)
		}
	})
}
