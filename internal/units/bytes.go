package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// maxBytes is far above any disk, and leaves room to add sizes.
const maxBytes = 1 << 60

type byteUnit struct {
	suffix string
	size   int64
}

// byteUnits has the binary units first, and each kind from the largest down.
func byteUnits() []byteUnit {
	return []byteUnit{{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1}}
}

// ParseBytes reads a size with its unit, such as 64MiB or 1.5 GB.
func ParseBytes(text string) (int64, error) {
	for _, unit := range byteUnits() {
		digits, ok := strings.CutSuffix(strings.ToLower(text), strings.ToLower(unit.suffix))
		n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		if size := n * float64(unit.size); ok && err == nil && size >= 0 && size <= maxBytes {
			return int64(math.Round(size)), nil
		}
	}
	return 0, fmt.Errorf("bad size %q: use a number with one of B, kB, MB, GB, TB, KiB, MiB, GiB and TiB, such as 20GB", text)
}

// ExactBytes writes a size so that ParseBytes reads the same.
func ExactBytes(n int64) string {
	for _, unit := range byteUnits() {
		if n > 0 && n%unit.size == 0 {
			return strconv.FormatInt(n/unit.size, 10) + unit.suffix
		}
	}
	return "0B"
}
