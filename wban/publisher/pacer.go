package publisher

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh/drift"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/source"
)

// Pacer decides which of a signal's samples become readings. With no lease, all do.
// It comes after the alarm rules, which see every sample, and before the Publisher,
// so that sequence numbers have no holes.
type Pacer struct {
	signal source.Signal
	style  Style
	// period is the time between samples, in the source's time. It is 0 until it is known.
	period time.Duration

	leases []heldLease
	// terms are the strictest of the leases, and window is their shortest bound on freshness, or 0.
	terms     lease.Terms
	window    time.Duration
	scheduler *drift.Scheduler
	achieved  lease.Achieved

	// The last paced reading was of a sample at last, and announced another at due, in the source's time.
	last, due time.Duration
	// withheld is the latest sample, if that was not published.
	withheld *Draft
	counts   Counts
}

// Draft is a reading that has yet to be named.
type Draft struct {
	Meta    ndn.MetaInfo
	Reading reading.Reading
	// Born is when it was captured.
	Born mono.Time
}

// Counts are since the sensor's start.
type Counts struct {
	// Samples came from the source. Spared of them fell between the samples of a leased
	// period, so that a sensor with no alarm rule for the signal need not take them.
	Samples, Spared uint64
	Readings        uint64
}

// NewPacer returns a pacer with no lease.
func NewPacer(signal source.Signal, style Style) *Pacer {
	return &Pacer{signal: signal, style: style, period: signal.Period}
}

// Counts says what the signal has cost so far.
func (p *Pacer) Counts() Counts { return p.counts }

// Take empties a block whose last sample was captured at born, or by the wall clock at
// captured, which is zero if that is not set. It reports whether to publish the result.
func (p *Pacer) Take(now mono.Time, b *Block, born mono.Time, captured time.Time) (d Draft, publish bool) {
	samples := uint64(len(b.Samples))
	p.period = cmp.Or(b.Period, b.step)
	d = b.take(p.style, born, captured)
	p.settle(now)
	p.counts.Samples += samples
	p.achieved.Samples += samples
	switch {
	case IsWaveform(p.period) || p.period == 0 || samples > 1 || p.terms == lease.Terms{}:
		publish = true
		p.achieved.Within += samples
	case !d.Reading.Samples[0].IsPlain():
		publish = true
		p.interrupt(b.Last, &d)
	case p.scheduler != nil:
		publish = p.byTolerance(b.Last, &d)
	default:
		publish = p.byPeriod(b.Last, &d)
	}
	p.withheld = nil
	if publish {
		p.counts.Readings++
		p.achieved.Updates++
	} else {
		p.withheld = new(d)
	}
	return d, publish
}

// interrupt breaks the schedule for a sample that is out of range, a boolean or a text, which is never withheld and
// announces nothing. The next sample is due as well, so that a recovery shows at once.
func (p *Pacer) interrupt(at time.Duration, d *Draft) {
	if p.scheduler != nil {
		p.scheduler.Observe(at, math.Inf(1), p.period) // To it, any infinite value is one that it cannot forecast.
	}
	p.due = at
	p.achieved.Within++
	d.Meta.Freshness = shorter(d.Meta.Freshness, p.window)
}

func (p *Pacer) byPeriod(at time.Duration, d *Draft) bool {
	d.Meta.Class = ndn.OnDemand
	if at+p.period/2 < min(p.due, p.last+p.interval()) {
		p.counts.Spared++
		return false
	}
	p.announce(at, p.interval(), d)
	d.Meta.Freshness = shorter(p.style.Freshness, p.window)
	return true
}

// interval is the leased period in the source's time, rounded down to whole samples.
func (p *Pacer) interval() time.Duration {
	step := cmp.Or(p.period, assumedPeriod)
	return max((p.style.ofSource(p.terms.Period)+step/20)/step, 1) * step
}

func (p *Pacer) byTolerance(at time.Duration, d *Draft) bool {
	before := p.scheduler.Tally().Within
	u, due := p.scheduler.Observe(at, d.Reading.Samples[0].Value, p.period)
	p.achieved.Within += p.scheduler.Tally().Within - before
	if !due {
		return false
	}
	grace := Freshness(d.Meta.Period) - d.Meta.Period
	p.announce(at, u.Next, d)
	d.Meta.Freshness = shorter(cmp.Or(p.style.Freshness, d.Meta.Period+grace), p.window)
	d.Reading.Forecast = &reading.Forecast{
		Drift: u.Drift * p.style.Speed, Tolerance: p.terms.Tolerance, Confidence: p.terms.Confidence,
		Fidelity: math.Floor(1000*p.scheduler.Tally().Fidelity()) / 1000, // A rounded number is shorter to send.
	}
	return true
}

func (p *Pacer) announce(at, next time.Duration, d *Draft) {
	p.last = at
	p.due = at + next
	d.Meta.Period = max(p.style.Real(next), time.Millisecond)
	d.Reading.Next = d.Meta.Period
}

// Deadline is when, in the source's time, the announced reading has failed to come and a
// withheld sample should be released. It reports false if none is withheld.
func (p *Pacer) Deadline() (at time.Duration, withholding bool) {
	return p.due + p.period, p.withheld != nil
}

// Release gives up the withheld sample of a source that has stalled or ended, since it
// is the last known value. It has its true age, and promises nothing.
func (p *Pacer) Release() (d Draft, publish bool) {
	if p.withheld == nil {
		return Draft{}, false
	}
	d = *p.withheld
	p.withheld = nil
	d.Meta.Freshness = shorter(d.Meta.Freshness, p.window)
	p.counts.Readings++
	p.achieved.Updates++
	return d, true
}

// settle drops the leases that have run out, and puts the strictest of the rest in force.
func (p *Pacer) settle(now mono.Time) {
	p.leases = slices.DeleteFunc(p.leases, func(l heldLease) bool { return l.expiry <= now })
	was := p.terms
	p.terms, p.window = strictest(p.leases)
	if p.terms == was {
		return
	}
	promise := drift.Promise{Tolerance: p.terms.Tolerance, Confidence: p.terms.Confidence, Printed: p.terms.Printed, Longest: p.style.ofSource(p.terms.Longest)}
	// If only the longest interval has changed, what the scheduler has learned still holds.
	was.Longest = p.terms.Longest
	if p.terms == was {
		p.scheduler.Longest = promise.Longest
		if promise.Longest > 0 {
			p.due = min(p.due, p.last+promise.Longest)
		}
		return
	}
	p.scheduler = nil
	p.achieved = lease.Achieved{}
	if promise.Tolerance > 0 {
		p.scheduler = drift.NewScheduler(promise)
	}
	if was.Period == 0 { // Only a change of period keeps to the old schedule.
		p.due = 0
	}
}

// sourcePeriod is the real time between samples, or 0 if that is not known yet.
func (p *Pacer) sourcePeriod() time.Duration { return p.style.Real(p.period) }
