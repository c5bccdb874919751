package order

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/soma-ndn/soma/ndn/mono"
)

func TestAgreesWithASortedSlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	key := func() (k []byte) {
		for range random.IntN(5) {
			k = append(k, byte(random.IntN(3)))
		}
		return k
	}
	var tree Tree[int]
	var model []*Node[int]
	for step := range 20000 {
		switch at := random.IntN(len(model) + 1); {
		case at == len(model) || random.IntN(200) > len(model):
			n := &Node[int]{Key: key()}
			var hint *Node[int]
			if before := sort.Search(len(model), func(i int) bool { return bytes.Compare(model[i].Key, n.Key) > 0 }) - random.IntN(3); before >= 0 && before < len(model) {
				hint = model[before] // the right one, or a neighbour of it
			}
			tree.Insert(n, hint, mono.Time(random.IntN(100)), random.Uint32())
			model = append(model, n)
			slices.SortStableFunc(model, func(a, b *Node[int]) int { return bytes.Compare(a.Key, b.Key) })
		default:
			tree.Remove(model[at])
			model = slices.Delete(model, at, at+1)
		}

		prefix, after := key(), mono.Time(random.IntN(100))
		var want, before *Node[int]
		walk := tree.Seek(nil)
		for _, n := range model {
			if n != walk || n.Prev() != before {
				t.Fatalf("step %d: the order differs", step)
			}
			if bytes.HasPrefix(n.Key, prefix) && n.Expiry() > after {
				want = n
			}
			before, walk = n, walk.Next()
		}
		if tree.Last(prefix, after) != want {
			t.Fatalf("step %d: wrong last node under %v after %d", step, prefix, after)
		}
	}
}
