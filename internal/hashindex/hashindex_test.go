package hashindex

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAgreesWithAMapOfLists(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 1))
		var index Index
		model, count := map[uint32][]int32{}, 0
		for id := range int32(2000) {
			// Few hashes, which crowd round the table's end, whatever its size.
			hash := random.Uint32N(24) - 12 + random.Uint32N(3)<<7
			if ids := model[hash]; len(ids) > 0 && random.IntN(5) < 2 {
				at := random.IntN(len(ids))
				index.Remove(hash, ids[at])
				model[hash], count = slices.Delete(ids, at, at+1), count-1
			} else {
				index.Add(hash, id)
				model[hash], count = slices.Insert(ids, 0, id), count+1
			}
			probe := random.Uint32N(24) - 12
			if got := slices.Collect(index.Under(probe)); !slices.Equal(got, model[probe]) {
				t.Fatalf("seed %d, step %d: got %v, want %v", seed, id, got, model[probe])
			}
			testkit.Equal(t, index.Len(), count)
		}
	}
}
