package coverage

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
)

// liveDelay is how long a live reading may take to arrive before its absence counts.
const liveDelay = 5 * time.Second

// newReport settles a report's time, and divides that into days.
func newReport(o Options, timelines []export.Timeline) Report {
	zone := o.Now.Location()
	r := Report{TimeZone: zone.String(), From: o.From.In(zone), To: o.end(), Days: []Day{}, Wearers: []Wearer{}}
	if o.From.IsZero() {
		first := r.To.Add(-time.Microsecond)
		for i := range timelines {
			if start := startOf(&timelines[i]); !start.IsZero() {
				first = earlier(first, start)
			}
		}
		r.From = later(midnight(first.In(zone), 0), midnight(r.To, 1-MaxDays))
	}
	for start := r.From; start.Before(r.To); start = midnight(start, 1) {
		r.Days = append(r.Days, Day{Date: start.Format(time.DateOnly), Start: start, End: earlier(midnight(start, 1), r.To)})
	}
	return r
}

// midnight returns the start of the day that is some days after a time's own.
func midnight(t time.Time, days int) time.Time {
	year, month, day := t.Date()
	noon := time.Date(year, month, day+days, 12, 0, 0, 0, t.Location())
	start := time.Date(year, month, day+days, 0, 0, 0, 0, t.Location())
	if start.Day() != noon.Day() { // The clocks went forward at midnight, so the day begins with the new offset.
		_, start = start.ZoneBounds()
	}
	return start
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// period is a time from its start up to its end. It is empty unless the start comes first.
type period struct{ start, end time.Time }

func (p period) within(other period) period {
	return period{later(p.start, other.start), earlier(p.end, other.end)}
}

func (p period) length() time.Duration { return max(p.end.Sub(p.start), 0) }

func (g *Gap) period() period { return period{g.Start, g.End} }

// startOf is when a stream's samples began, including those that are missing or were dropped. It is zero if there are none.
func startOf(t *export.Timeline) time.Time {
	switch {
	case len(t.Gaps) == 0:
		return t.First
	case t.First.IsZero():
		return t.Gaps[0].From
	}
	return earlier(t.First, t.Gaps[0].From)
}

// ledger is the time for which a stream's samples are due, and the gaps in it, in the order of their starts.
type ledger struct {
	due  period
	gaps []Gap
}

// newLedger leaves out the latest time, for which samples may still be on their way. An on-demand
// stream's come only in blocks, and so much later, apart from the single ones that somebody has asked for.
func newLedger(t *export.Timeline, place whereabouts, now time.Time) ledger {
	l := ledger{due: period{startOf(t), t.Last}}
	settled := now.Add(-liveDelay)
	if t.Latest.OnDemand {
		settled = settled.Add(-history.LongestTail(t.Latest.Last.Period))
	}
	for _, gap := range t.Gaps {
		if t.Latest.OnDemand && gap.Cause == export.Missing && gap.From.After(settled) {
			l.due.end = gap.From
			return l
		}
		l.add(Gap{Start: gap.From, End: gap.To, Cause: gap.Cause}, now)
	}
	silence := Gap{Start: t.Heard, End: now, Cause: place.causeOfSilence(), Open: true}
	if t.Ended != nil {
		settled = earlier(settled, t.Ended.Add(-liveDelay))
		silence.End = *t.Ended
		silence.Open = false
	}
	if !t.Last.IsZero() && t.IsOverdue(settled) {
		l.add(silence, now)
	}
	return l
}

func (l *ledger) add(gap Gap, now time.Time) {
	gap.Start = gap.Start.In(now.Location())
	gap.End = gap.End.In(now.Location())
	gap.Length = units.Seconds(gap.period().length())
	l.gaps = append(l.gaps, gap)
	l.due.end = later(l.due.end, gap.End)
}

func (place whereabouts) causeOfSilence() export.Cause {
	switch {
	case place.hub != nil && !place.hub.Reachable:
		return OutOfReach
	case place.hasNewer:
		return export.Missing
	}
	return Silent
}

// share works out how much of a time is covered, and which gap takes up most of it. Gaps may overlap, and then count once.
func (l *ledger) share(of period) (share Share, longest *Gap) {
	due := l.due.within(of)
	if due.length() == 0 {
		return share, nil
	}
	var lacking, most time.Duration
	rest := due
	for i := range l.gaps {
		gap := &l.gaps[i]
		if !gap.Start.Before(due.end) {
			break
		}
		if length := gap.period().within(due).length(); length > most {
			most = length
			longest = gap
		}
		lacking += gap.period().within(rest).length()
		rest.start = later(rest.start, gap.End)
	}
	covered := 1 - lacking.Seconds()/due.length().Seconds()
	return Share{Covered: &covered, Due: units.Seconds(due.length()), Lacking: units.Seconds(lacking)}, longest
}

// account describes one stream for a report.
func account(t *export.Timeline, place whereabouts, r *Report, o Options) Signal {
	l := newLedger(t, place, o.Now)
	whole := period{r.From, r.To}
	s := Signal{Stream: t.Stream, OnDemand: t.Latest.OnDemand || place.awaitsBlock, Backlog: place.backlog, Days: []DayShare{}, Gaps: []Gap{}}
	s.Encrypted = t.Encrypted
	if !t.Heard.IsZero() {
		s.LastHeard = new(t.Heard.In(o.Now.Location()))
	}
	s.Share, _ = l.share(whole)
	for _, day := range r.Days {
		share, longest := l.share(period{day.Start, day.End})
		s.Days = append(s.Days, DayShare{Date: day.Date, Share: share, LongestGap: longest})
	}
	for _, gap := range l.gaps {
		if gap.period().within(whole).length() > 0 {
			s.Gaps = append(s.Gaps, gap)
		}
	}
	s.GapCount = len(s.Gaps)
	slices.SortStableFunc(s.Gaps, func(a, b Gap) int {
		return cmp.Compare(b.period().within(whole).length(), a.period().within(whole).length())
	})
	s.Gaps = s.Gaps[:min(len(s.Gaps), o.Gaps)]

	switch hasSample := !t.Last.IsZero() && !t.Last.Before(r.From) && t.Last.Before(r.To); {
	case s.GapCount > 0, t.Last.IsZero() && place.hasNewer && !place.awaitsBlock:
		s.State = Incomplete
	case s.Covered != nil, hasSample:
		s.State = Complete
	default:
		s.State = NoData
	}
	return s
}
