package report

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
)

// answers measures some requests.
type answers struct {
	Requests     int      `json:"requests"`
	Answered     int      `json:"answered"`
	Fresh        int      `json:"fresh"`
	Availability *float64 `json:"availability"`
	FreshShare   *float64 `json:"fresh_share"`
	MeanAge      *seconds `json:"mean_age_s"`
	P95Age       *seconds `json:"p95_age_s"`
	MaxAge       *seconds `json:"max_age_s"`
	// AgeLowerBound is set if any age was only a lower bound, which makes the three ages above lower bounds too.
	AgeLowerBound bool `json:"age_lower_bound"`
}

func measureAnswers(requests []Request) answers {
	a := answers{Requests: len(requests)}
	var ages []time.Duration
	for _, q := range requests {
		if !q.Answered {
			continue
		}
		ages = append(ages, q.Age)
		a.AgeLowerBound = a.AgeLowerBound || !q.AgeExact
		if q.Fresh {
			a.Fresh++
		}
	}
	a.Answered = len(ages)
	a.Availability, a.FreshShare = share(a.Answered, a.Requests), share(a.Fresh, a.Requests)
	if n := len(ages); n > 0 {
		slices.Sort(ages)
		// The percentile is by nearest rank, so it is an age that was seen.
		a.P95Age = new(seconds(ages[(n*95+99)/100-1]))
		a.MaxAge = new(seconds(ages[n-1]))
		a.MeanAge = mean(ages)
	}
	return a
}

// result is how a request fared, from best to worst.
type result int

const (
	fresh result = iota
	stale
	unanswered
)

func resultOf(q Request) result {
	switch {
	case !q.Answered:
		return unanswered
	case !q.Fresh:
		return stale
	}
	return fresh
}

// deliveries measures some alarms. The delays are of those that were delivered.
type deliveries struct {
	AlarmsRaised    int      `json:"alarms_raised"`
	AlarmsDelivered int      `json:"alarms_delivered"`
	MeanDelay       *seconds `json:"mean_alarm_delay_s"`
	MaxDelay        *seconds `json:"max_alarm_delay_s"`
}

func measureDeliveries(alarms []Alarm) deliveries {
	delays := each.Map(each.Where(alarms, func(a Alarm) bool { return a.Delivered }), Alarm.delay)
	d := deliveries{AlarmsRaised: len(alarms), AlarmsDelivered: len(delays)}
	if len(delays) > 0 {
		d.MeanDelay, d.MaxDelay = mean(delays), new(seconds(slices.Max(delays)))
	}
	return d
}

// delay is never negative, though its two ends may come from different clocks.
func (a Alarm) delay() time.Duration { return max(a.DeliveredAt-a.RaisedAt, 0) }

// share returns part divided by whole, or nil if whole is 0.
func share[N int | uint64 | time.Duration](part, whole N) *float64 {
	if whole <= 0 {
		return nil
	}
	return new(float64(part) / float64(whole))
}

// mean divides as it goes, since the sum of a long run's ages can overflow.
func mean(values []time.Duration) *seconds {
	var whole, rest time.Duration
	n := time.Duration(len(values))
	for _, v := range values {
		whole += v / n
		rest += v % n
	}
	return new(seconds(whole + rest/n))
}
