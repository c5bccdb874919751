package heading

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAUnitIsTakenOffALabel(t *testing.T) {
	for label, want := range map[string][2]string{
		"skinTemp [°C]":   {"skinTemp", "°C"},
		"accel (m/(s^2))": {"accel", "m/(s^2)"},
		"血糖（mmol/L）":      {"血糖", "mmol/L"},
		"(raw)":           {"(raw)", ""},
		"hr (chest) mean": {"hr (chest) mean", ""},
	} {
		quantity, unit := SplitUnit(label)
		testkit.Equal(t, [2]string{quantity, unit}, want)
	}
}
