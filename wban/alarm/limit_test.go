package alarm

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestLimitsAreTheNumbersThatRaiseARule(t *testing.T) {
	for text, want := range map[string]string{
		"spo2 < 90 for 10s clear spo2 > 92":  "[{spo2 low 90}]",
		"120 <= hr or (hr < 40 and x > -.5)": "[{hr high 120} {hr low 40} {x high -0.5}]",
		"age(hr) > 30s":                      "[]",
		"abs(temp - 37) > 1.5":               "[]",
		"not (hr > 100)":                     "[]",
		"sbp > dbp":                          "[]",
	} {
		rule, err := ParseRule(text)
		testkit.Check(t, err)
		testkit.Equal(t, fmt.Sprint(rule.Limits()), want)
	}
}
