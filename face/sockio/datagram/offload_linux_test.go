package datagram

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestRunLength(t *testing.T) {
	for _, c := range []struct {
		sizes []int // negative for another peer
		want  int
	}{
		{[]int{50}, 1},
		{[]int{50, 50, 40, 40}, 3},
		{[]int{50, 50, 60}, 2},
		{[]int{50, 50, -50}, 2},
		{[]int{2000, 2000}, 1},
		{slices.Repeat([]int{1400}, 64), 46},
	} {
		var batch []Datagram
		for _, size := range c.sizes {
			d := Datagram{Payload: make([]byte, max(size, -size))}
			if size < 0 {
				d.Addr = netip.MustParseAddrPort("192.0.2.1:1")
			}
			batch = append(batch, d)
		}
		testkit.Equal(t, runLength(batch), c.want)
	}
}
