package routing

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

const sender = 1000

func knownEntries() []byte {
	w := entryWriter{sender: sender}
	w.row(row{Name: ndn.MustName("/bed1"), Incarnation: sender + 1, Cost: 10})
	w.part(part{Name: ndn.MustName("/bed1"), Incarnation: sender + 1, Number: infoPart, Version: 2, Body: []byte("x")})
	w.row(row{Name: ndn.MustName("/bed2"), Incarnation: sender - 1, Seq: 3, Cost: infinity, Drain: 20, Sleep: 500})
	return w.wire
}

func TestAnEntryGivesOnlyWhatDiffersFromTheLast(t *testing.T) {
	testkit.Equal(t, string(knownEntries()), "\x0A\x00\x06\x08\x04bed1\x02\x0A"+"\x01\xFF\x02\x01x"+"\x3E\x05\x012\x01\x03\xFF\xFF\x03\x14\xF4\x03")
}

func TestEntriesThatAreCutShortOrMalformedAreRefused(t *testing.T) {
	wire := knownEntries()
	for size := range wire {
		_, _, err := readEntries(wire[:size], sender)
		testkit.Equal(t, err == nil, size == 0 || size == 11 || size == 16)
	}
	// These name no node, have an unknown flag, and share more than the last name has.
	for _, bad := range []string{"\x08\x0A", "\x42\x00\x02\x08\x00\x00", "\x02\x01\x01a\x00"} {
		_, _, err := readEntries([]byte(bad), sender)
		testkit.Fails(t, err, "malformed")
	}
}

func TestEntriesComeBackAsTheyWereWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		w := entryWriter{sender: random.Uint64N(maxIncarnation)}
		var rows []row
		var parts []part
		for range random.IntN(20) {
			name := ndn.MustName(fmt.Sprint("/ward/", random.IntN(12)))
			incarnation := uint64(random.IntN(2)) << random.IntN(62)
			if random.IntN(2) == 0 {
				rows = append(rows, row{name, incarnation, random.Uint32N(3), uint16(random.Uint32()), uint8(random.IntN(2)), uint16(random.Uint32())})
				w.row(rows[len(rows)-1])
			} else {
				parts = append(parts, part{name, incarnation, uint8(random.Uint32()), random.Uint64(), fmt.Append(nil, random.Uint64())})
				w.part(parts[len(parts)-1])
			}
		}
		gotRows, gotParts, err := readEntries(w.wire, w.sender)
		testkit.Check(t, err)
		testkit.Equal(t, gotRows, rows)
		testkit.Equal(t, gotParts, parts)
	}
}

func FuzzPage(f *testing.F) {
	f.Add(page{run: 7, own: true, versions: span{From: 3, To: 300}, entries: knownEntries()}.encode())
	f.Fuzz(func(t *testing.T, wire []byte) {
		p, ok := decodePage(wire)
		if !ok {
			return
		}
		again, _ := decodePage(p.encode())
		testkit.Equal(t, again, p)
		rows, parts, _ := readEntries(p.entries, sender)
		testkit.Equal(t, len(rows)+len(parts) <= len(p.entries), true)
	})
}

func TestSpansKnowWhatIsMissing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		var s spans
		var has [60]bool // by version, less one
		for range random.IntN(12) {
			added := span{From: random.Uint64N(50)}
			added.To = added.From + random.Uint64N(8)
			s = s.with(added)
			for version := added.From; version < added.To; version++ {
				has[version] = true
			}
		}
		gaps := s.gaps()
		for version := range uint64(len(has)) {
			one := span{From: version, To: version + 1}
			testkit.Equal(t, s.covers(one), has[version])
			testkit.Equal(t, gaps.covers(one), !has[version] && one.To <= gaps[len(gaps)-1].To)
		}
	}
}
