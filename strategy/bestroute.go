package strategy

// BestRoute sends an Interest by the cheapest hop. A retransmission tries the
// cheapest hop that is not pending, or else the one used longest ago.
//
// While the cheapest hop lags, a new Interest also takes the cheapest that does not.
// So a backup route carries the traffic, and the first is seen to recover.
type BestRoute struct{}

// Traits implements Strategy.
func (BestRoute) Traits() Traits { return Traits{Name: "best-route", Version: 5, Nacks: true} }

// Choose implements Strategy.
func (BestRoute) Choose(r *Request) {
	if r.Entry.suppressed(r.Now) {
		return
	}
	best := &r.Hops[0]
	for i := 1; r.Entry.Pending && best.Pending && i < len(r.Hops); i++ {
		if hop := &r.Hops[i]; !hop.Pending || hop.SentAt < best.SentAt {
			best = hop
		}
	}
	best.Chosen = true
	for i := 1; best.Lagging && !r.Entry.Pending && i < len(r.Hops); i++ {
		if !r.Hops[i].Lagging {
			r.Hops[i].Chosen = true
			break
		}
	}
}
