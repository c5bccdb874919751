package strategy

import "math"

// The attributes of Quality of Information.
const (
	latency = iota
	energy
	reliability
	throughput
	attributes
)

// ranks orders the attributes: 1 matters most, and 0 not at all.
type ranks [attributes]int

// weights sum to 1.
type weights [attributes]float64

// weigh is the analytic hierarchy process. Each step of rank is two on Saaty's scale of
// pairwise importance (1, 3, 5, 7), and the weights are that matrix's principal eigenvector.
func (r ranks) weigh() weights {
	w := weights{1, 1, 1, 1}
	for range 32 { // power iteration, which has settled long before
		var next weights
		var sum float64
		for i := range attributes {
			for j := range attributes {
				if steps := float64(r[j] - r[i]); r[i] > 0 && r[j] > 0 {
					next[i] += w[j] * math.Pow(1+2*math.Abs(steps), math.Copysign(1, steps))
				}
			}
			sum += next[i]
		}
		for i := range w {
			w[i] = next[i] / sum
		}
	}
	return w
}
