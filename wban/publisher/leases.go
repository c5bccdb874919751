package publisher

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/source"
)

type heldLease struct {
	holder string // It is empty for the sensor's own need.
	terms  lease.Terms
	expiry mono.Time
}

// Lease takes or refuses the lease in an Interest's name, and returns the Data that answers it.
// A refusal leaves the holder's earlier lease to run out.
func (p *Pacer) Lease(now mono.Time, name ndn.Name, signer ndn.Signer) []byte {
	p.settle(now)
	answer := lease.Answer{SourcePeriod: p.sourcePeriod()}
	l, err := lease.ParseLease(name)
	if err == nil && l.Term > 0 {
		answer.Nearest, err = p.vet(l.Terms)
	}
	others := slices.DeleteFunc(slices.Clone(p.leases), func(held heldLease) bool { return held.holder == string(l.Holder) })
	switch {
	case err != nil:
		answer.Refusal = err.Error()
	case len(others) >= lease.MaxLeases && l.Term > 0:
		answer.Refusal = fmt.Sprintf("%d other nodes hold leases on it, which is the most", len(others))
	default:
		answer.Term = min(l.Term, lease.MaxTerm)
		p.leases = others
		p.leases = append(p.leases, heldLease{string(l.Holder), l.Terms, now.Add(answer.Term)})
		p.settle(now)
	}
	answer.Kept = p.terms
	answer.Achieved = p.achieved
	if p.terms.Period > 0 {
		answer.Kept.Period = p.style.Real(p.interval())
	}
	return answer.Data(name, signer)
}

// vet fails if the stream cannot keep the terms. It then also returns the nearest terms that it can keep, if there are any.
func (p *Pacer) vet(t lease.Terms) (nearest lease.Terms, err error) {
	own := p.sourcePeriod()
	least := own
	if p.signal.Period == 0 {
		least -= own / 20 // A measured period wavers.
	}
	nearest = t
	switch {
	case t == lease.Terms{}:
		return t, nil
	case IsWaveform(p.period):
		return lease.Terms{}, fmt.Errorf("%s is a waveform, with a sample every %s: it goes out whole, in blocks", clip(p.signal.Name), units.Age(p.period))
	case t.Period > 0 && t.Period < least:
		nearest.Period = own
		nearest.Window = max(t.Window, own)
		err = fmt.Errorf("the source has a sample only every %v, so it cannot give one every %v", own, t.Period)
	case t.Longest > 0 && t.Longest < least:
		nearest.Longest = own
		err = fmt.Errorf("the source has a sample only every %v, so it cannot give one every %v", own, t.Longest)
	case !sameUnit(t.Unit, p.signal):
		return lease.Terms{}, fmt.Errorf("the tolerance is in %s, but %s is in %s", clip(t.Unit), clip(p.signal.Name), clip(p.signal.Unit))
	}
	if err == nil || nearest.Check() != nil {
		nearest = lease.Terms{}
	}
	return nearest, err
}

// clip keeps a refusal short and printable, whatever a source calls things.
func clip(text string) string { return fmt.Sprintf("%.40s", units.Printable(text)) }

// sameUnit reports whether a tolerance in a unit suits a signal. It does if either has no unit.
func sameUnit(unit string, signal source.Signal) bool {
	return unit == "" || signal.Unit == "" || usualSpelling(unit) == usualSpelling(signal.Unit)
}

func usualSpelling(unit string) string {
	switch strings.ToLower(strings.ReplaceAll(unit, " ", "")) {
	case "bpm", "/min", "1/min", "beat/min", "beats/min":
		return "bpm"
	case "%", "point", "points", "percent":
		return "%"
	case "°c", "℃", "c", "cel", "degc", "celsius", "degreescelsius":
		return "°C"
	case "°f", "℉", "f", "degf", "fahrenheit", "degreesfahrenheit":
		return "°F"
	case "mmhg":
		return "mmHg"
	}
	return unit
}

// strictest returns terms that keep every lease, and the shortest time for which any lease lets a reading be fresh.
// If one lease has a tolerance and another a period, the period becomes the longest time between updates.
func strictest(leases []heldLease) (t lease.Terms, window time.Duration) {
	for _, l := range leases {
		switch asked := l.terms; {
		case asked == lease.Terms{}:
			return asked, 0
		case asked.Period > 0:
			t.Period = shorter(t.Period, asked.Period)
			window = shorter(window, asked.Window)
		case t.Tolerance == 0:
			asked.Period = t.Period
			t = asked
		default:
			t.Tolerance = min(t.Tolerance, asked.Tolerance)
			t.Confidence = max(t.Confidence, asked.Confidence)
			t.Printed = t.Printed && asked.Printed
			t.Longest = shorter(t.Longest, asked.Longest)
		}
	}
	t.Unit = ""
	if t.Tolerance > 0 {
		t.Longest = shorter(t.Longest, t.Period)
		t.Period = 0
	} else {
		t.Window = window
	}
	return t, window
}

// shorter returns the lesser of two bounds, of which 0 means no bound.
func shorter(a, b time.Duration) time.Duration { return min(cmp.Or(a, b), cmp.Or(b, a)) }
