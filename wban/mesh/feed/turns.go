package feed

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// A gateway that called a whole crowd on its radio at once would queue the calls until their time was up. So
// only maxTurns calls to nodes that stay awake are under way there. One that takes longer than turnTime gives up its turn.
const maxTurns, turnTime = 3, time.Second

// callInTurn makes as many of the calls that are due as there are turns for. Those that readings are
// waiting for go before renewals that are less than a minute late.
func (f *Feed) callInTurn(now mono.Time, due []*inlet) {
	f.turns = slices.DeleteFunc(f.turns, func(in *inlet) bool { return !in.calling || now >= in.turnUntil })
	rank := func(in *inlet) mono.Time {
		if in.clock == nil || !in.missed.isEmpty() {
			return in.nextWake().Add(-time.Minute)
		}
		return in.nextWake()
	}
	slices.SortStableFunc(due, func(a, b *inlet) int { return cmp.Compare(rank(a), rank(b)) })
	for _, in := range due {
		switch {
		case f.inlets[in.face] != in || in.calling:
		case len(f.turns) == maxTurns:
			f.wakeBy(f.turns[0].turnUntil)
			return
		default:
			in.turnUntil = now.Add(turnTime)
			f.turns = append(f.turns, in)
			f.call(now, in)
		}
	}
}
