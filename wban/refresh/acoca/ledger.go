package acoca

import "github.com/soma-ndn/soma/wban/need"

// ledger is an account of requests and fetches.
type ledger struct {
	requests, onTime, hits     uint64
	earned, penalties, fetches float64 // These are in the units of the need's price.
}

// book enters a request that has ended.
func (l *ledger) book(t *need.Need, onTime, hit bool) {
	l.requests++
	if hit {
		l.hits++
	}
	if onTime {
		l.onTime++
		l.earned += t.Price
	} else {
		l.penalties += t.Penalty
	}
}

// pay enters a fetch, however it ended.
func (l *ledger) pay(t *need.Need) { l.fetches += t.Cost }

func (l *ledger) perRequest(total float64) float64 { return ratio(total, float64(l.requests)) }

func (l *ledger) gainPerRequest() float64 { return l.perRequest(l.earned - l.penalties - l.fetches) }
