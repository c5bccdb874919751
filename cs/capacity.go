package cs

import (
	"fmt"
	"strconv"

	"github.com/soma-ndn/soma/internal/bufpool"
	"github.com/soma-ndn/soma/internal/units"
)

const (
	// entryOverhead is the memory that a packet costs beside its bytes: its
	// entry, its stream, and their places in the indexes.
	entryOverhead = 384
	// typicalFootprint converts a bound in bytes to one in packets.
	typicalFootprint = entryOverhead + 128
	// MaxPackets is the largest capacity, which keeps slots within 32 bits.
	MaxPackets = 1 << 30
)

// Capacity bounds a store, in packets or in bytes of memory. The zero value
// holds nothing.
type Capacity struct {
	Amount  int64
	InBytes bool
}

// ParseCapacity reads a count of packets, such as 200, or a size, such as 64MiB.
func ParseCapacity(text string) (Capacity, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n >= 0 && n <= MaxPackets {
		return Capacity{Amount: n}, nil
	}
	if size, err := units.ParseBytes(text); err == nil && size <= MaxPackets*entryOverhead {
		return Capacity{Amount: size, InBytes: true}, nil
	}
	return Capacity{}, fmt.Errorf("bad capacity %q: use a number of packets up to %d, such as 200, or a size up to 384GiB in B, kB, MB, GB, KiB, MiB or GiB", text, MaxPackets)
}

// String returns the form that ParseCapacity reads.
func (c Capacity) String() string {
	if c.InBytes {
		return units.ExactBytes(c.Amount)
	}
	return strconv.FormatInt(c.Amount, 10)
}

// Packets is the bound in packets, or for one in bytes, about how many small
// readings fit.
func (c Capacity) Packets() int64 {
	if c.InBytes {
		return c.Amount / typicalFootprint
	}
	return c.Amount
}

func (c Capacity) exceeded(packets, bytes int) bool {
	if c.InBytes {
		return int64(bytes) > c.Amount
	}
	return int64(packets) > min(c.Amount, MaxPackets)
}

func footprint(wireSize int) int { return bufpool.Footprint(wireSize) + entryOverhead }
