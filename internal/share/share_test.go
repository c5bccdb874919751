package share

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestEachGreedyHolderLeavesRoomForTheNext(t *testing.T) {
	a := Accounts[int]{Pool: Pool{Limit: 1024}}
	for holder, want := range []int{768, 192, 48, 12} {
		for a.Take(holder, 1) {
		}
		testkit.Equal(t, a.Held(holder), want)
	}
	a.Add(0, -768)
	testkit.Equal(t, []int{a.Used, len(a.held)}, []int{252, 3})
}
