package heap

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var h Heap[int]
	model := map[int32]int{}
	for range 20000 {
		if id := random.Int32N(100); random.IntN(3) == 0 {
			h.Remove(id)
			delete(model, id)
		} else {
			model[id] = random.IntN(1000)
			h.Set(id, model[id])
		}
		testkit.Equal(t, h.Len(), len(model))
		if len(model) > 0 {
			id, key := h.Min()
			testkit.Equal(t, key, slices.Min(slices.Collect(maps.Values(model))))
			testkit.Equal(t, key, model[id])
		}
	}
}
