package cs

import "github.com/soma-ndn/soma/ndn/mono"

// newVoISum is equation 8 of Al-Turjman, Imran and Vasilakos (2017), with its weights: a sum
// of delay, the validity left, popularity and 1/I. The paper gives the terms no units. Its I
// (equation 7) is the sink's power over the node's, so 1/I grows with what a fetch radiates.
func newVoISum(s *Store) Policy {
	return &weightedSum{population{store: s}, [maxTerms]float64{0.2, 0.2, 0.3, 0.3}, func(now mono.Time, e *Entry) [maxTerms]float64 {
		return [...]float64{e.Delay().Seconds(), e.validFor(now).Seconds(), s.requests(e), float64(e.stream.interference)}
	}}
}
