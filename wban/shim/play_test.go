package shim

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

func TestMissingSamplesDoNotMoveTheEndsOfBlocks(t *testing.T) {
	const period = 4 * time.Millisecond // 50 to a block
	var b block
	var ends, sizes []int
	for n := range 250 {
		var complete bool
		if n == 10 || n == 99 || n >= 150 && n < 205 {
			complete = b.skip(period)
		} else {
			complete = b.add(source.Sample{At: time.Duration(n) * period}, period)
		}
		if complete {
			ends, sizes = append(ends, n), append(sizes, len(b.samples))
			b.clear()
		}
	}
	testkit.Equal(t, ends, []int{49, 99, 149, 249})
	testkit.Equal(t, sizes, []int{49, 49, 50, 45})
}
