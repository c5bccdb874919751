package units

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestRates(t *testing.T) {
	for text, want := range map[string]float64{"0.5": 0.5, "1/4": 0.25, "10/s": 10, "30 / min": 0.5, "75/5m": 0.25, "7200/hour": 2, "1/100ms": 10} {
		got, err := ParseRate(text)
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	}
	for _, text := range []string{"", "fast", "-1", "NaN", "inf", "1/0", "0/0", "1/", "1/week", "1/-2", "-1/-2", "1/inf"} {
		_, err := ParseRate(text)
		testkit.Fails(t, err, "bad rate")
	}
}
