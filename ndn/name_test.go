package ndn

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestNameKnownBytes(t *testing.T) {
	for uri, wire := range map[string]string{
		"/":                  "",
		"/a/bc":              "080161 08026263",
		"/.../....":          "0800 08012E",
		"/%00%2F%3D-._~":     "0807 002F3D2D2E5F7E",
		"/32=PA/300=x":       "20025041 FD012C0178",
		"/v=256/seq=0/seg=1": "36020100 3A0100 320101",
		"/off=2/t=65536":     "340102 380400010000",
		"/54=abc/58=%00%01":  "3603616263 3A020001",
		"/sha256digest=" + strings.Repeat("ab", 32): "0120" + strings.Repeat("AB", 32),
	} {
		testkit.Equal(t, []byte(MustName(uri)), testkit.Hex(wire))
		testkit.Equal(t, Name(testkit.Hex(wire)).String(), uri)
	}
}

func TestNameSpellings(t *testing.T) {
	for _, uri := range []string{"ndn:/a/b", "ndn://host/a/b", "/a/b/", "a/b", "/8=a/%62"} {
		testkit.Equal(t, MustName(uri).String(), "/a/b")
	}
	for _, uri := range []string{"/a//b", "/.", "/..", "/%2E", "/x=1", "/=a", "/0=a", "/08=a", "/65536=a", "/v=x", "/V=1", "/%G0", "/sha256digest=ab", "/1=a"} {
		_, err := ParseName(uri)
		testkit.Fails(t, err, uri)
	}
}

func TestCanonicalOrder(t *testing.T) {
	var names []Name
	for _, uri := range []string{"/", "/a", "/a/z", "/a/v=9/seq=999", "/a/v=255", "/a/v=256", "/b", "/aa", "/9=a"} {
		names = append(names, MustName(uri))
	}
	testkit.Equal(t, slices.IsSortedFunc(names, Name.Compare), true)
}

func TestSplit(t *testing.T) {
	digest := "/sha256digest=" + strings.Repeat("00", 32)
	for uri, want := range map[string][2]string{
		"/a/hr/v=1/seq=2":          {"/a/hr", "/a/hr/v=1/seq=2"},
		"/a/t=5/x":                 {"/a", "/a/t=5/x"},
		"/file/v=1/seg=9" + digest: {"/file", "/file/v=1"},
		"/file/seg=9":              {"/file", "/file"},
		"/plain/name":              {"/plain/name", "/plain/name"},
	} {
		stream, reading := MustName(uri).Split()
		testkit.Equal(t, [2]string{stream.String(), reading.String()}, want)
	}
}

func TestAppendLeavesItsReceiverAlone(t *testing.T) {
	name := MustName("/a/b")
	parent, _ := name.CutLast()
	testkit.Equal(t, parent.Append(Generic("c")).String(), "/a/c")
	testkit.Equal(t, name.String(), "/a/b")
}

func drawName(t *rapid.T, label string) Name {
	name := Name{}
	for range rapid.IntRange(1, 5).Draw(t, label) {
		typ := rapid.OneOf(rapid.SampledFrom([]uint16{8, 32, 50, 54, 58}), rapid.Uint16Min(3)).Draw(t, "type")
		name = name.Append(Component{typ, rapid.SliceOfN(rapid.Byte(), 0, 300).Draw(t, "value")})
	}
	return name
}

func TestNameRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := drawName(t, "components")
		testkit.Equal(t, MustName(name.String()), name)
	})
}

func FuzzName(f *testing.F) {
	f.Add("/a/v=1/%00/....")
	f.Add("\x08\x01a\x36\x02\x00\x01")
	f.Fuzz(func(t *testing.T, input string) {
		fromURI, _ := ParseName(input)
		fromWire, _ := NameFromWire([]byte(input))
		for _, name := range []Name{fromURI, fromWire} {
			if len(name) <= MaxPacketSize {
				testkit.Equal(t, MustName(name.String()).Equal(name), true)
			}
		}
	})
}
