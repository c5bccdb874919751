package graph

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestHopsTakeTheShortWayRoundARing(t *testing.T) {
	g := make(Graph, 6)
	for i := range 5 {
		g.Join(i, (i+1)%5)
	}
	testkit.Equal(t, g.Hops(0), []int{0, 1, 2, 2, 1, Unreachable})
}
