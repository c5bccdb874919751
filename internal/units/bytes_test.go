package units

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestSizesAreReadWithTheirUnitsAndWrittenExactly(t *testing.T) {
	for text, want := range map[string]int64{"0B": 0, "1001B": 1001, "64MiB": 64 << 20, "1.5 GB": 15e8, "20gb": 20e9, "3TiB": 3 << 40, "2kB": 2000} {
		size, err := ParseBytes(text)
		testkit.Check(t, err)
		testkit.Equal(t, size, want)
		size, err = ParseBytes(ExactBytes(want))
		testkit.Check(t, err)
		testkit.Equal(t, size, want)
	}
	for _, text := range []string{"", "20", "GB", "-1MB", "NaNB", "InfGB", "1e30B", "20G", "1,5GB"} {
		_, err := ParseBytes(text)
		testkit.Fails(t, err, "bad size", text, "such as 20GB")
	}
}
