package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

type rig struct {
	*Archive
	t      *testing.T
	now    mono.Time
	device journal.Memory
	hr     ndn.Name
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, hr: ndn.MustName("/alice/hr"), device: journal.Memory{Limit: 1 << 30}}
	r.reopen()
	return r
}

func (r *rig) reopen() {
	r.now = r.now.Add(2 * time.Second) // past the last write
	j, err := journal.Open(r.now, &r.device, "boot")
	testkit.Check(r.t, err)
	r.Archive, err = Open(r.now, j, deaf{})
	testkit.Check(r.t, err)
	r.Configure(r.now, []ndn.Name{{}}, time.Hour)
}

type deaf struct{}

func (deaf) OnRecorded(mono.Time, ndn.Name)       {}
func (deaf) OnExpired(ndn.Name, reading.Position) {}

func (r *rig) pass(d time.Duration) {
	r.now = r.now.Add(d)
	r.Wake(r.now)
	r.journal.Wake(r.now.Add(time.Second))
}

func (r *rig) add(seq uint64) {
	d := ndn.Data{Name: reading.Position{Epoch: 1, Seq: seq}.In(r.hr)}
	testkit.Check(r.t, d.Parse(d.AppendSigned(nil, nil)))
	r.Record(r.now, &d, ndn.Origin{Born: r.now})
}

func (r *rig) held() (count uint64) {
	spans, _ := r.Spans(r.hr)
	for _, span := range spans {
		count += span.To - span.From + 1
	}
	return count
}

func TestALongHistoryExpiresInStepsAndByMarksFromBeforeARestart(t *testing.T) {
	r := newRig(t)
	for seq := range uint64(sweepStep + 100) {
		r.add(seq)
	}
	for minutes := range uint64(5) {
		r.pass(10 * time.Minute)
		r.add(sweepStep + 100 + minutes)
	}
	r.pass(0)
	r.reopen()
	r.pass(11 * time.Minute)
	testkit.Equal(t, r.held(), 105)
	r.pass(sweepPause)
	testkit.Equal(t, r.held(), 5)
}

func TestAHoleThatTheIndexTakesAsFilledIsToldFromAReading(t *testing.T) {
	r := newRig(t)
	for n := range uint64(maxSpans + 1) {
		r.add(10 * n)
	}
	r.pass(time.Second)
	var got []Found
	for _, seq := range []uint64{0, 1} {
		r.Look(r.now, r.hr, reading.Position{Epoch: 1, Seq: seq}, func(_ mono.Time, found Found) { got = append(got, found) })
	}
	testkit.Equal(t, len(got[0].Wire) > 0, true)
	testkit.Equal(t, got[1], Found{Hole: &reading.Span{Epoch: 1, From: 1, To: 9}})
}
