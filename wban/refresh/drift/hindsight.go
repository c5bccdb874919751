package drift

// Hindsight finds the best fixed interval between updates for a whole signal, as a baseline for a Scheduler. It
// assumes that readers take the last update's value, with no drift.
type Hindsight struct {
	promise Promise
	samples uint64
	held    [MaxLag + 1]float64 // Both arrays are indexed by the interval, in samples.
	within  [MaxLag + 1]uint64
}

// NewHindsight uses the promise's tolerance and confidence.
func NewHindsight(p Promise) *Hindsight { return &Hindsight{promise: p} }

// Observe takes the next sample.
func (h *Hindsight) Observe(value float64) {
	for interval := uint64(1); interval <= MaxLag; interval++ {
		if h.samples%interval == 0 {
			h.held[interval] = value
		}
		// Two values beyond the same end of the range are equal, but have no difference.
		if value == h.held[interval] || h.promise.covers(value-h.held[interval]) {
			h.within[interval]++
		}
	}
	h.samples++
}

// Best returns the longest interval, in samples, that would have kept the promise.
func (h *Hindsight) Best() (interval uint64, t Tally) {
	for interval = max(min(MaxLag, h.samples), 1); ; interval-- {
		t = Tally{Samples: h.samples, Updates: (h.samples + interval - 1) / interval, Within: h.within[interval]}
		if t.Fidelity() >= h.promise.Confidence { // An interval of 1 always passes, so the loop ends.
			return interval, t
		}
	}
}
