package edf

import (
	"math"
	"strconv"
	"strings"
)

// Range says which physical values two digital ones stand for. Either pair may be upside down.
type Range struct {
	Min, Max               float64
	DigitalMin, DigitalMax int
}

// Step is the physical size of one digital step.
func (r Range) Step() float64 { return (r.Max - r.Min) / float64(r.DigitalMax-r.DigitalMin) }

// Digital returns the value within the range that is nearest to a physical one. The
// digital range must be the right way up.
func (r Range) Digital(physical float64) int {
	return r.DigitalMin + int(min(max(math.Round((physical-r.Min)/r.Step()), 0), float64(r.DigitalMax-r.DigitalMin)))
}

// Scale converts digital values to physical ones.
type Scale struct{ gain, offset, divisor float64 }

// Scale returns the range's conversion. That works in whole numbers until its one division, so 36.6 does not come out
// as 36.599999999999994.
func (r Range) Scale() Scale {
	from, to := float64(r.DigitalMin), float64(r.DigitalMax)
	for digits := range NumberWidth {
		ten := math.Pow10(digits)
		low, high := math.Round(r.Min*ten), math.Round(r.Max*ten)
		if low/ten == r.Min && high/ten == r.Max {
			return Scale{high - low, low*to - high*from, (to - from) * ten}
		}
	}
	return Scale{r.Max - r.Min, r.Min*to - r.Max*from, to - from}
}

// Physical returns the physical value of a digital one.
func (s Scale) Physical(digital int) float64 { return (s.gain*float64(digital) + s.offset) / s.divisor }

// Nearest returns the number nearest to v that a header's field can hold.
func Nearest(v float64) float64 {
	nearest, _ := strconv.ParseFloat(formatNumber(v), 64)
	return nearest
}

// formatNumber uses an exponent only where plain digits would lose most of the number.
func formatNumber(v float64) string {
	form := byte('f')
	if size := math.Abs(v); v != 0 && (size < 1e-4 || v > 99_999_999 || v < -9_999_999) {
		form = 'E'
	}
	for digits := NumberWidth - 2; ; digits-- {
		text, exponent, scaled := strings.Cut(strconv.FormatFloat(v, form, digits, 64), "E")
		if digits > 0 {
			text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
		}
		if power, _ := strconv.Atoi(exponent); scaled {
			text += "E" + strconv.Itoa(power)
		}
		if len(text) <= NumberWidth || digits == 0 {
			return text
		}
	}
}
