package pieces

import (
	"bytes"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

func messageOf(size int) []byte {
	message := make([]byte, size)
	for i := range message {
		message[i] = byte(0xFE + i*7)
	}
	return message
}

func join(t *testing.T, table *Table, payloads [][]byte) (message []byte) {
	for _, payload := range payloads {
		testkit.Equal(t, message, nil)
		var err error
		message, _, err = table.Add(0, Source{}, payload)
		testkit.Check(t, err)
	}
	return message
}

func TestEverySizeComesBack(t *testing.T) {
	for size := 1; size <= ndn.MaxFrameSize; size += 1 + size/2100*13 {
		compact, standard := CutCompact(messageOf(size), 104, 9), CutStandard(messageOf(size), 104, 9)
		testkit.Equal(t, slices.ContainsFunc(slices.Concat(compact, standard), func(p []byte) bool { return len(p) > 104 }), false)
		testkit.Equal(t, join(t, new(Table), compact), messageOf(size))
		if testkit.Equal(t, standard == nil, size > 2047); standard != nil {
			slices.Reverse(standard)
			testkit.Equal(t, join(t, new(Table), standard), messageOf(size))
		}
	}
}

func TestStandardHeaders(t *testing.T) {
	payloads := CutStandard(messageOf(300), 104, 0x1234)
	testkit.Equal(t, [][]byte{payloads[0][:4], payloads[1][:5]}, [][]byte{testkit.Hex("C12C 1234"), testkit.Hex("E12C 1234 0C")})
}

func TestMisfitsAreRefusedAndOverlapsStartAfresh(t *testing.T) {
	abandoned := 0
	table := &Table{OnAbandon: func() { abandoned++ }}
	for _, digits := range []string{"38 00 00", "39 00 01 AA", "C0 08 00 01", "C0 02 00 01 AA BB CC", "C0 10 00 01 AA BB CC", "E0 10 00 01 02 AA"} {
		_, _, err := table.Add(0, Source{}, testkit.Hex(digits))
		testkit.Equal(t, err, errMisfit)
	}
	small, large := CutStandard(messageOf(300), 60, 1), CutStandard(messageOf(300), 104, 1)
	testkit.Equal(t, join(t, table, slices.Concat(small[:1], small[:1], large)), messageOf(300))
	testkit.Equal(t, abandoned, 1)
}

func TestPartialsAreBoundedInNumberAndTime(t *testing.T) {
	abandoned := 0
	table := &Table{OnAbandon: func() { abandoned++ }}
	for tag := range uint16(1000) {
		join(t, table, CutStandard(messageOf(2000), 104, tag)[:1])
	}
	testkit.Equal(t, abandoned, 1000-maxEach)
	for n := range uint64(1000) {
		var from Source
		from.From.Value = n + 1
		_, _, err := table.Add(0, from, CutStandard(messageOf(2000), 104, 1)[0])
		testkit.Check(t, err)
	}
	testkit.Equal(t, abandoned, 2000-MaxPartials)
	testkit.Equal(t, table.NextExpiry(), mono.Time(Timeout))
	table.Expire(table.NextExpiry())
	testkit.Equal(t, abandoned, 2000)
}

func FuzzJoin(f *testing.F) {
	f.Add(bytes.Join(CutCompact(messageOf(40), 16, 1), []byte{0xFF, 0xFF}))
	f.Add(bytes.Join(CutStandard(messageOf(40), 16, 1), []byte{0xFF, 0xFF}))
	f.Fuzz(func(t *testing.T, input []byte) {
		table := &Table{OnAbandon: func() {}}
		for payload := range bytes.SplitSeq(input, []byte{0xFF, 0xFF}) {
			if len(payload) > 0 {
				message, _, _ := table.Add(0, Source{}, payload)
				testkit.Equal(t, len(message) <= max(ndn.MaxFrameSize, len(payload)) && len(table.partials) <= MaxPartials, true)
			}
		}
	})
}
