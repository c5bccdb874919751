package tlv

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/units"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestKnownBytes(t *testing.T) {
	for want, got := range map[string][]byte{
		"08 01 41":               Append(nil, 8, []byte("A")),
		"FD0320 00":              Append(nil, 800, nil),
		"FE00010000 FD00FD":      AppendHeader(nil, 65536, 253),
		"19 01 FF":               AppendUint(nil, 25, 255),
		"19 02 0100":             AppendUint(nil, 25, 256),
		"19 04 00010000":         AppendUint(nil, 25, 65536),
		"19 08 0000000100000000": AppendUint(nil, 25, 1<<32),
		"51 08 0000000000000001": AppendFixed(nil, 81, 1),
	} {
		testkit.Equal(t, got, testkit.Hex(want))
	}
}

func TestCutRejects(t *testing.T) {
	for input, want := range map[string]error{
		"":                       ErrTruncated,
		"08 7F 41":               ErrTruncated,
		"08 FF FFFFFFFFFFFFFFFF": ErrTruncated,
		"08 FD 00":               ErrTruncated,
		"00 00":                  ErrType,
		"FF 0000000100000000 00": ErrType,
	} {
		if _, _, _, err := Cut(testkit.Hex(input)); !errors.Is(err, want) {
			t.Errorf("Cut(%s) = %v, want %v", input, err, want)
		}
	}
}

func TestCutAcceptsLongForms(t *testing.T) {
	typ, value, _, err := Cut(testkit.Hex("FD0008 FE00000001 41"))
	testkit.Check(t, err)
	testkit.Equal(t, typ, 8)
	testkit.Equal(t, string(value), "A")
}

func TestDurationSaturates(t *testing.T) {
	d, err := Duration(testkit.Hex("FFFFFFFFFFFFFFFF"), time.Millisecond)
	testkit.Check(t, err)
	testkit.Equal(t, d, units.MaxDuration)
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typ := rapid.Uint32Min(1).Draw(t, "type")
		value := bytes.Repeat([]byte{1, 2, 3}, rapid.IntRange(0, 30000).Draw(t, "length"))
		wire, mark := Open(nil, typ)
		wire = Close(append(wire, value...), mark)
		testkit.Equal(t, wire, Append(nil, typ, value))
		testkit.Equal(t, len(wire), HeaderSize(typ, len(value))+len(value))

		n := rapid.Uint64().Draw(t, "integer")
		gotType, gotValue, rest, err := Cut(AppendUint(wire, 9, n))
		testkit.Check(t, err)
		testkit.Equal(t, gotType, typ)
		testkit.Equal(t, gotValue, value)
		encoded, _ := Find(rest, 9)
		gotN, err := Uint(encoded)
		testkit.Check(t, err)
		testkit.Equal(t, gotN, n)
	})
}

func scanAll(r io.Reader, limit int) (elements [][]byte, err error) {
	for s := NewScanner(r, limit); ; {
		batch, err := s.Next()
		if err != nil {
			return elements, err
		}
		for _, e := range batch {
			elements = append(elements, bytes.Clone(e))
		}
	}
}

func TestScannerIgnoresReadBoundaries(t *testing.T) {
	var want [][]byte
	for n := range 400 {
		want = append(want, Append(nil, 6, bytes.Repeat([]byte{byte(n)}, n)))
	}
	stream := bytes.Join(want, nil)
	for _, r := range []io.Reader{bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))} {
		got, err := scanAll(r, 403)
		testkit.Equal(t, err, io.EOF)
		testkit.Equal(t, got, want)
	}
}

func TestScannerDeliversWhatPrecedesAnOversizedElement(t *testing.T) {
	got, err := scanAll(bytes.NewReader(testkit.Hex("0500 06FD4000")), 9000)
	testkit.Equal(t, len(got), 1)
	testkit.Equal(t, errors.Is(err, ErrFraming), true)
}

func FuzzScanner(f *testing.F) {
	f.Add(testkit.Hex("0505 0703 080141 06FD0001 00"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		elements, _ := scanAll(bytes.NewReader(stream), 64)
		testkit.Equal(t, bytes.HasPrefix(stream, bytes.Join(elements, nil)), true)
		for _, e := range elements {
			_, _, rest, err := Cut(e)
			testkit.Check(t, err)
			testkit.Equal(t, len(rest), 0)
		}
	})
}
