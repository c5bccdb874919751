package reorder

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestItemsComeOutInOrderHoweverManyRunsTheyFill(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, count := range []int{0, 1, 9, 10, 11, 100, 1005} {
		s := New(10)
		var want, got []Item
		for i := range count {
			want = append(want, Item{time.Duration(random.IntN(50) - 25), int64(-i / 3), random.NormFloat64(), float64(-i), uint16(i % 3), strings.Repeat("w", i%5)})
			testkit.Check(t, s.Add(want[i]))
		}
		testkit.Check(t, s.Sort())
		item, err := s.Next()
		for ; err == nil; item, err = s.Next() {
			got = append(got, item)
		}
		slices.SortFunc(want, compare)
		testkit.Equal(t, errors.Is(err, io.EOF), true)
		testkit.Equal(t, got, want)
		testkit.Check(t, s.Close())
	}
}
