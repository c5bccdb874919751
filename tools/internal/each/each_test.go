package each

import (
	"strconv"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func isOdd(n int) bool { return n%2 == 1 }

func TestItemsKeepTheirOrder(t *testing.T) {
	testkit.Equal(t, Map(Where(Index(6), isOdd), strconv.Itoa), []string{"1", "3", "5"})
	testkit.Equal(t, Group([]int{3, 2, 1, 4}, isOdd), [][]int{{3, 1}, {2, 4}})
}

func TestNoItemsGiveAnEmptyListAndNotNil(t *testing.T) {
	testkit.Equal(t, Map(nil, strconv.Itoa), []string{})
	testkit.Equal(t, Where(nil, isOdd), []int{})
}
