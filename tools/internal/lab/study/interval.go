package study

import "math"

// Interval is a mean, and the margin either side of it that gives 95% confidence.
type Interval struct {
	Mean   float64 `json:"mean"`
	Margin float64 `json:"margin"`
}

// Estimate needs two samples or more.
func Estimate(samples []float64) Interval {
	n := float64(len(samples))
	var sum, squares float64
	for _, x := range samples {
		sum += x
	}
	for _, x := range samples {
		squares += (x - sum/n) * (x - sum/n)
	}
	return Interval{sum / n, studentT(len(samples)-1) * math.Sqrt(squares/(n-1)/n)}
}

// estimateDifference is that of a less b, whose samples are paired.
func estimateDifference(a, b []float64) Interval {
	differences := make([]float64, len(a))
	for i := range a {
		differences[i] = a[i] - b[i]
	}
	return Estimate(differences)
}

// studentT is the value that |t| stays below with a chance of 95%.
func studentT(degrees int) float64 {
	low, high := 0.0, math.Pi/2
	for range 48 {
		if angle := (low + high) / 2; centralChance(angle, degrees) < 0.95 {
			low = angle
		} else {
			high = angle
		}
	}
	return math.Sqrt(float64(degrees)) * math.Tan(low)
}

// centralChance is P(|t| < √degrees × tan angle), which for whole degrees is a finite series.
func centralChance(angle float64, degrees int) float64 {
	sin, cos := math.Sincos(angle)
	odd := degrees % 2
	sum, term := 0.0, math.Pow(cos, float64(odd))
	for power := odd; power <= degrees-2; power += 2 {
		sum += term
		term *= cos * cos * float64(power+1) / float64(power+2)
	}
	if odd == 1 {
		return 2 / math.Pi * (angle + sin*sum)
	}
	return sin * sum
}
