package board

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/coverage"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	// maxSamples is the most for which a page asks for a signal's trend. That is 11 hours of an ECG, or 4 months at 1 Hz.
	maxSamples = 10_000_000
	// maxEntries bounds the episodes of a Past, and its deeds. The latest stay.
	maxEntries = 1000
)

// Past is what happened to a wearer in some time. A page then asks for each signal's trend by itself, and draws it as it comes.
type Past struct {
	Signals []signal `json:"signals"`
	// Episodes and Deeds have the latest first. More is set if either lacks some.
	Episodes []episode       `json:"episodes"`
	Deeds    []logbook.Entry `json:"deeds"`
	More     bool            `json:"more"`
}

type signal struct {
	Stream ndn.Name `json:"stream"`
	// Last is the time of its latest sample, whatever time was asked for, or 0.
	Last     float64 `json:"last"`
	Waveform bool    `json:"waveform"`
	// TooDense is set if the signal has too many samples in the time for a trend.
	TooDense bool  `json:"too_dense"`
	Gaps     []gap `json:"gaps"`
}

type gap struct {
	From  float64      `json:"from"`
	To    float64      `json:"to"`
	Cause export.Cause `json:"cause"`
}

// ReadPast reads the history of the signals directly under what.Prefix. The selection must have both its bounds.
func ReadPast(ctx context.Context, node export.Source, what export.Selection, intervals int) (Past, error) {
	past := Past{Signals: []signal{}, Episodes: []episode{}}
	timelines, err := export.Survey(ctx, node, what)
	if err != nil {
		return past, err
	}
	for _, t := range timelines {
		if wearer, _ := t.Stream.CutLast(); wearer.Equal(what.Prefix) {
			past.Signals = append(past.Signals, signalOf(what, t, intervals))
		}
	}
	return past, past.readAlarms(ctx, node, what)
}

func signalOf(what export.Selection, t export.Timeline, intervals int) signal {
	s := signal{Stream: t.Stream, Gaps: gapsIn(what, t, intervals)}
	if t.Last.IsZero() {
		return s
	}
	s.Last = export.UnixSeconds(t.Last)
	var rate float64
	if beat := t.Latest.First; beat.Period > 0 {
		rate = float64(beat.Samples) / beat.Period.Seconds()
	}
	s.Waveform = rate >= slowestWaveform
	sampled := min(s.Last, export.UnixSeconds(what.To)) - max(export.UnixSeconds(t.First), export.UnixSeconds(what.From))
	s.TooDense = rate*sampled > maxSamples
	return s
}

// gapsIn adds the time since the last sample, if another is overdue. Of the gaps that are too short
// to be told apart on a chart it keeps one in each interval, which bounds their number.
func gapsIn(what export.Selection, t export.Timeline, intervals int) []gap {
	all := t.Gaps
	if now := time.Now(); !t.Last.IsZero() && t.Ended == nil && t.IsOverdue(now) {
		all = append(all, export.Gap{From: t.Last, To: now, Cause: coverage.Silent})
	}
	gaps := []gap{}
	width := what.To.Sub(what.From) / time.Duration(intervals)
	var keptUntil time.Time
	for _, g := range all {
		isLost := g.To.Sub(g.From) < width && g.To.Sub(keptUntil) < width || !g.To.After(keptUntil)
		if g.To.After(what.From) && g.From.Before(what.To) && !isLost {
			gaps = append(gaps, gap{export.UnixSeconds(g.From), export.UnixSeconds(g.To), g.Cause})
			keptUntil = g.To
		}
	}
	return gaps
}

func (p *Past) readAlarms(ctx context.Context, node export.Source, what export.Selection) error {
	held, err := node.Alarms(ctx, desk.Filter{})
	if err != nil {
		return err
	}
	now := time.Now()
	// The logbook comes second, so that an alarm which is retired meanwhile is seen twice and not never.
	entries, err := logbook.Read(what.Prefix, what.From, func(q history.Query) (history.Page, error) {
		return node.History(ctx, nodecall.HistoryRequest{Query: q, Logbook: true})
	})
	if err != nil {
		return err
	}
	episodes := byEpisode(retired(now, entries))
	for key, events := range byEpisode(held.Alarms) {
		episodes[key] = append(episodes[key], events...)
	}
	var parser ruleParser
	for _, events := range episodes {
		e, concerns := parser.describeFor(now, what.Prefix, events)
		if concerns && e.Began < export.UnixSeconds(what.To) && (e.Active || max(e.Began, e.Ended) >= export.UnixSeconds(what.From)) {
			p.Episodes = append(p.Episodes, e)
		}
	}
	slices.SortFunc(p.Episodes, func(a, b episode) int { return cmp.Or(cmp.Compare(b.Began, a.Began), b.Name.Compare(a.Name)) })
	p.Deeds = slices.DeleteFunc(api.DeedsIn(entries, what.Prefix).Log, func(e logbook.Entry) bool { return e.Time.Before(what.From) || e.Time.After(what.To) })
	slices.Reverse(p.Deeds)
	p.More = len(p.Episodes) > maxEntries || len(p.Deeds) > maxEntries
	p.Episodes = p.Episodes[:min(len(p.Episodes), maxEntries)]
	p.Deeds = p.Deeds[:min(len(p.Deeds), maxEntries)]
	return nil
}

// retired returns the alarms among a logbook's entries, with their ages as of now.
func retired(now time.Time, entries []logbook.Entry) (alarms []alarm.Report) {
	for _, entry := range entries {
		if a := entry.Alarm; a != nil {
			a.Age += now.Sub(entry.Time).Seconds()
			alarms = append(alarms, *a)
		}
	}
	return alarms
}

// describeFor gives one wearer's part in an episode. That of a cut ends once the wearer is back, though it may go on for others.
func (p *ruleParser) describeFor(now time.Time, wearer ndn.Name, events []alarm.Report) (e episode, concerns bool) {
	names := func(a alarm.Report) bool {
		return a.Wearer.Equal(wearer) || slices.ContainsFunc(a.Wearers, wearer.Equal)
	}
	first := slices.IndexFunc(events, names)
	if first < 0 {
		return e, false
	}
	last := len(events) - 1
	for !names(events[last]) {
		last--
	}
	e = p.describe(now, events[first:last+1])
	if last+1 < len(events) {
		e.Active = false
		e.Ended = timeOf(now, events[last+1])
	}
	return e, true
}
