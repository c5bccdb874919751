package lease

import (
	"math"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

var (
	stream      = ndn.MustName("/a/hr")
	byPeriod    = Terms{Period: time.Minute, Window: 5 * time.Minute}
	byTolerance = Terms{Tolerance: 3, Unit: "bpm", Confidence: 0.9, Printed: true, Longest: time.Minute}
)

func carrying(payload []byte) ndn.Name { return prefix(stream).Append(ndn.Generic(string(payload))) }

func TestALeaseHasKnownBytes(t *testing.T) {
	lease := Lease{Holder: ndn.MustName("/h"), Serial: 7, Term: time.Second, Terms: Terms{Period: time.Second, Window: 2 * time.Second}}
	testkit.Equal(t, lease.Name(stream), carrying(testkit.Hex("a5 0001 0143080168 0207 031a3b9aca00 04a2 011a3b9aca00 021a77359400")))
}

func TestLeasesAndAnswersSurviveTheWire(t *testing.T) {
	for _, terms := range []Terms{byPeriod, byTolerance} {
		lease := Lease{Holder: ndn.MustName("/hub"), Serial: 1, Term: time.Minute, Terms: terms}
		name := lease.Name(stream)
		testkit.Equal(t, IsLease(stream, name), true)
		testkit.Equal(t, IsLease(ndn.MustName("/a"), name) || IsLease(stream, stream) || IsLease(stream, nil), false)
		got, err := ParseLease(name)
		testkit.Check(t, err)
		testkit.Equal(t, got, lease)

		answer := Answer{Refusal: "no", Nearest: terms, Kept: terms, SourcePeriod: time.Second, Achieved: Achieved{10, 2, 9}}
		var d ndn.Data
		testkit.Check(t, d.Parse(answer.Data(name, nil)))
		back, err := ParseAnswer(d.Content)
		testkit.Check(t, err)
		testkit.Equal(t, back, answer)
	}
}

func TestABadLeaseSaysWhatIsWrong(t *testing.T) {
	for complaint, terms := range map[string]Terms{
		"a period and a window": {Period: time.Second},
		"both":                  {Period: time.Second, Window: time.Second, Tolerance: 1, Confidence: 0.9},
		"tolerance":             {Tolerance: math.NaN(), Confidence: 0.9},
		"confidence":            {Tolerance: 1, Confidence: 1},
		"longest":               {Tolerance: 1, Confidence: 0.9, Longest: -1},
	} {
		_, err := ParseLease(Lease{Holder: stream, Term: time.Second, Terms: terms}.Name(stream))
		testkit.Fails(t, err, complaint)
	}
	_, err := ParseLease(carrying(encode(versioned{Version: Version + 1})))
	testkit.Fails(t, err, "version 2")
	_, err = ParseLease(carrying([]byte("junk")))
	testkit.Fails(t, err, "damaged")
}

func FuzzLeaseAndAnswer(f *testing.F) {
	f.Add(encode(versioned{Version, Lease{Holder: stream, Term: time.Minute, Terms: byTolerance}}))
	f.Add(encode(Answer{Term: time.Minute, Kept: byPeriod, Achieved: Achieved{3, 2, 1}}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if lease, err := ParseLease(carrying(payload)); err == nil && lease.Term > 0 {
			again, err := ParseLease(lease.Name(stream))
			testkit.Check(t, err)
			testkit.Equal(t, again, lease)
		}
		if answer, err := ParseAnswer(payload); err == nil {
			again, err := ParseAnswer(encode(answer))
			testkit.Check(t, err)
			testkit.Equal(t, again, answer)
		}
	})
}
