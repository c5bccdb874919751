package shim

import (
	"log/slog"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/source"
)

func startForMoving(t *testing.T, state string) *shim {
	s := newShim(Config{Prefix: ndn.MustName("/alice"), SourceName: "strap", State: state, Log: slog.New(slog.DiscardHandler)})
	testkit.Check(t, s.openItinerary())
	return s
}

func TestAMoveIsRefusedIfItComesLateOrAClockIsWrong(t *testing.T) {
	now := time.Now()
	for refusal, transfer := range map[string]orders.Transfer{
		"only after the instant": {MadeAt: now, At: now.Add(-time.Second)},
		"a clock is wrong":       {MadeAt: now.Add(time.Hour), At: now.Add(2 * time.Hour)},
		"the way is too slow":    {MadeAt: now.Add(-time.Hour), At: now.Add(time.Hour)},
	} {
		state := t.TempDir()
		s := startForMoving(t, state)
		transfer.ID, transfer.To = 1, ndn.MustName("/bob")
		s.takeTransfer(&transfer)
		testkit.Contains(t, s.presentProgress().Refusal, refusal)
		testkit.Equal(t, []bool{s.itinerary.Next == nil, startForMoving(t, state).itinerary.Next == nil}, []bool{true, true})
	}
}

func TestEachSampleGoesToWhoeverWoreTheSensorWhenItWasTaken(t *testing.T) {
	state := t.TempDir()
	s := startForMoving(t, state)
	s.takeTransfer(&orders.Transfer{ID: 1, To: ndn.MustName("/bob"), MadeAt: time.Now()})
	at := s.itinerary.NextAt
	later := at.Add(time.Minute)
	live, delayed := source.Sample{Due: later}, source.Sample{Due: later, Earlier: 2 * time.Minute}
	undated := source.Sample{Due: later, FromMemory: true, Inexact: true}
	testkit.Equal(t, []bool{s.isNextWearers(live), s.isNextWearers(delayed), s.isFormerWearers(delayed)}, []bool{true, false, false})

	s.arrive()
	s = startForMoving(t, state)
	testkit.Eventually(t, "the instant has passed", func() bool { return time.Now().After(at) })
	testkit.Equal(t, []any{s.Prefix.String(), s.itinerary.Progress.IsMoved}, []any{"/bob", true})
	testkit.Equal(t, []bool{s.isFormerWearers(live), s.isFormerWearers(delayed), s.isFormerWearers(undated)}, []bool{false, true, true})
}
