package medium

import (
	"fmt"
	"hash/fnv"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Site is a place on the body.
type Site uint8

// The sites.
const (
	RightHip Site = iota
	LeftWrist
	RightWrist
	LeftAnkle
	RightAnkle
	Chest
)

// SiteNames lists the sites' names, in their order.
func SiteNames() []string {
	return []string{"right-hip", "left-wrist", "right-wrist", "left-ankle", "right-ankle", "chest"}
}

// ParseSite reads one of SiteNames.
func ParseSite(name string) (Site, error) {
	at := slices.Index(SiteNames(), strings.ToLower(name))
	if at < 0 {
		return 0, fmt.Errorf("%q is not a site: use %s", name, strings.Join(SiteNames(), ", "))
	}
	return Site(at), nil
}

func (s Site) String() string { return SiteNames()[s] }

// meanAttenuation is the mean over all pairs of different sites, in dB.
const meanAttenuation = 56

// Attenuation is the mean path loss to another site at 2.4 GHz, in dB, as in the
// Castalia simulator's body map. That has no figure for two radios at one site,
// which get that of its nearest pair.
func (s Site) Attenuation(to Site) float64 {
	return [...][Chest + 1]float64{
		RightHip:   {40},
		LeftWrist:  {56, 40},
		RightWrist: {40, 52, 40},
		LeftAnkle:  {59, 52, 58, 40},
		RightAnkle: {54, 58, 54, 50, 40},
		Chest:      {58, 61, 61, 63, 63, 40},
	}[max(s, to)][min(s, to)]
}

// The power gain on a moving body is Weibull, with a mean of 1.
const (
	fadeShape = 0.75
	fadeScale = 0.84
	// fadeStep separates independent draws. With it, four times in five, the gain moves
	// by under 2 dB from its mean in 10 ms. It forgets itself in two steps.
	fadeStep = 65 * time.Millisecond
)

// fade is one path's gain over time. It is a function of the instant alone, so the
// traffic does not change it, and runs that share a seed share their fades.
type fade uint64

func newFade(seed uint64, a, b string) fade {
	ends := unordered(a, b)
	h := fnv.New64a()
	_, _ = h.Write([]byte(ends.from + "\x00" + ends.to)) // which cannot fail
	return fade(scramble(seed ^ h.Sum64()))
}

// gain is in dB. A normal variable turns from one draw to the next, which keeps its
// variance at 1, and its quantile is then looked up in the Weibull distribution.
func (f fade) gain(at mono.Time) float64 {
	step, part := math.Modf(float64(at)/float64(fadeStep) + uniform(uint64(f)))
	if part < 0 {
		step, part = step-1, part+1
	}
	sin, cos := math.Sincos(part * math.Pi / 2)
	z := cos*f.draw(int64(step)) + sin*f.draw(int64(step)+1)
	above := math.Erfc(z/math.Sqrt2) / 2
	return 10 * (math.Log10(fadeScale) + math.Log10(-math.Log(above))/fadeShape)
}

func (f fade) draw(step int64) float64 {
	return math.Sqrt2 * math.Erfinv(2*uniform(scramble(uint64(f)+uint64(step)*0x9E3779B97F4A7C15))-1)
}

// uniform maps bits into (0, 1).
func uniform(bits uint64) float64 { return (float64(bits>>12) + 0.5) / (1 << 52) }

// scramble is the output function of SplitMix64.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}
