package cs

import "github.com/soma-ndn/soma/ndn/mono"

// newLVF is Least Value First (Al-Turjman, Al-Fagih and Hassanein, 2013), which ranks by
// delay, popularity and age. We could not obtain its equation, so this is a reconstruction:
// the three count alike, and age is the share of its validity that a reading has left.
func newLVF(s *Store) Policy {
	return &weightedSum{population{store: s}, [maxTerms]float64{1, 1, 1}, func(now mono.Time, e *Entry) [maxTerms]float64 {
		return [maxTerms]float64{e.Delay().Seconds(), s.requests(e), float64(e.validFor(now)) / float64(max(e.validity, 1))}
	}}
}
