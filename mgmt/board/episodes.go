package board

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// The node is asked every alarmsEvery whether any episode has changed. All are listed if so, and otherwise every
	// allAlarmsEvery, since an episode that is erased or goes to the logbook leaves no sign of a change.
	alarmsEvery, allAlarmsEvery = 200 * time.Millisecond, 5 * time.Second
	// maxClosed bounds the episodes that have ended and been acknowledged. The others are all shown.
	maxClosed = 200
	// maxParsed bounds the rules that are remembered in their parsed form.
	maxParsed = 4096
)

// episode is one spell of trouble.
type episode struct {
	// Name is that of its first alarm, by which it is acknowledged and paused.
	Name ndn.Name `json:"name"`
	// Wearers has those whom it is about at present, or the node whose equipment it is about.
	Wearers []ndn.Name `json:"wearers"`
	// Rule is the latest, without the wearer with which a node's rule starts.
	Rule string `json:"rule"`
	parsedRule
	Priority alarm.Priority `json:"priority"`
	Kind     string         `json:"kind"`
	Fault    alarm.Fault    `json:"fault,omitempty"`
	Note     string         `json:"note,omitempty"`

	// These are as it was raised.
	Value reading.Number `json:"value"`
	Text  string         `json:"text,omitempty"`
	Unit  string         `json:"unit,omitempty"`

	// Since is when it began by the node's clock, or earlier if Unsure is set.
	Since  float64 `json:"since"`
	Unsure bool    `json:"unsure,omitempty"`
	// Began and Ended place it among its source's readings. Ended is 0 if that is not known, or has not happened.
	Began  float64 `json:"began"`
	Ended  float64 `json:"ended,omitempty"`
	Active bool    `json:"active"`
	Count  uint64  `json:"count"`

	Delivered      bool       `json:"delivered"`
	Acknowledged   bool       `json:"acknowledged"`
	AcknowledgedBy *string    `json:"acknowledged_by,omitempty"`
	AcknowledgedAt *time.Time `json:"acknowledged_at,omitempty"`
	PausedUntil    *time.Time `json:"paused_until,omitempty"`
	Shared         bool       `json:"shared,omitempty"`
	Encrypted      bool       `json:"encrypted,omitempty"`
}

// parsedRule is what a page needs to know of a rule's condition.
type parsedRule struct {
	Signals []string      `json:"signals,omitempty"`
	Limits  []alarm.Limit `json:"limits,omitempty"`
}

// ruleParser remembers its results, since parsing a rule compiles it. The zero value is ready.
type ruleParser struct{ known map[string]parsedRule }

func (p *ruleParser) parse(text string) parsedRule {
	if parsed, isKnown := p.known[text]; isKnown {
		return parsed
	}
	if p.known == nil || len(p.known) == maxParsed {
		p.known = map[string]parsedRule{}
	}
	var parsed parsedRule
	if rule, err := alarm.ParseRule(text); err == nil {
		parsed = parsedRule{Signals: rule.Signals(), Limits: rule.Limits()}
	}
	p.known[text] = parsed
	return parsed
}

// alarmSampler makes the tables "episodes" and "pauses".
type alarmSampler struct {
	ruleParser
	// listedAt is when all episodes were last listed, or 0.
	listedAt mono.Time
	// pauses is the last such table.
	pauses table
}

func (s *alarmSampler) sample(ctx context.Context, node api.Node) (sample, error) {
	if s.listedAt != 0 {
		changed, err := node.Alarms(ctx, desk.Filter{Since: &s.listedAt})
		if err != nil {
			return sample{}, err
		}
		isSame := len(changed.Alarms) == 0 && len(pausesTable(changed.Pauses).changesFrom(s.pauses)) == 0
		if isSame && changed.Now.Sub(s.listedAt) < allAlarmsEvery {
			return sample{at: *changed.Now, rest: alarmsEvery}, nil
		}
	}
	all, err := node.Alarms(ctx, desk.Filter{Since: new(mono.Time(math.MinInt64))}) // With a Since, the answer has the node's clock.
	if err != nil {
		return sample{}, err
	}
	s.listedAt = *all.Now
	s.pauses = pausesTable(all.Pauses)
	return sample{tables: tables{"episodes": s.episodesTable(all.Alarms), "pauses": s.pauses}, at: *all.Now, rest: alarmsEvery}, nil
}

func pausesTable(pauses []desk.Pause) table {
	t := table{}
	for _, p := range pauses {
		t.put(p.Prefix.String()+" "+p.Rule, p)
	}
	return t
}

func (s *alarmSampler) episodesTable(alarms []alarm.Report) table {
	type keyed struct {
		key string
		episode
	}
	t, now := table{}, time.Now()
	var closed []keyed
	for key, events := range byEpisode(alarms) {
		if e := s.describe(now, events); e.Active || !e.Acknowledged {
			t.put(key, e)
		} else {
			closed = append(closed, keyed{key, e})
		}
	}
	slices.SortFunc(closed, func(a, b keyed) int { return cmp.Or(cmp.Compare(b.Began, a.Began), cmp.Compare(a.key, b.key)) })
	for _, e := range closed[:min(len(closed), maxClosed)] {
		t.put(e.key, e.episode)
	}
	return t
}

// byEpisode keeps each episode's events in their order. A source chooses its own IDs, so two wearers
// may have the same one. But an alarm about a cut changes its wearers as it goes on.
func byEpisode(alarms []alarm.Report) map[string][]alarm.Report {
	episodes := map[string][]alarm.Report{}
	for _, a := range alarms {
		key := a.Episode
		if a.Fault != alarm.Silent {
			key += " " + a.Wearer.String()
		}
		episodes[key] = append(episodes[key], a)
	}
	return episodes
}

func isRaised(a alarm.Report) bool { return a.Event == "raised" }

// describe takes an episode's events as they were listed at a time.
func (p *ruleParser) describe(now time.Time, events []alarm.Report) episode {
	lead, latest := events[0], events[0]
	raised := slices.DeleteFunc(slices.Clone(events), func(a alarm.Report) bool { return !isRaised(a) })
	if len(raised) > 0 {
		lead = slices.MaxFunc(raised, func(a, b alarm.Report) int { return cmp.Compare(a.Age, b.Age) })
		latest = raised[len(raised)-1]
	}
	e := episode{
		Name: lead.Name, Wearers: latest.Wearers, Rule: strings.TrimPrefix(latest.Rule, latest.Wearer.String()+": "),
		Priority: lead.Priority, Kind: lead.Kind, Fault: lead.Fault, Value: lead.Value, Text: lead.Text, Unit: lead.Unit,
		Since: timeByAge(now, lead), Unsure: !lead.AgeExact, Began: timeOf(now, lead), Active: lead.Active,
		AcknowledgedBy: lead.AcknowledgedBy, AcknowledgedAt: lead.AcknowledgedAt, PausedUntil: lead.PausedUntil, Shared: lead.Shared, Encrypted: lead.Encrypted,
	}
	if len(e.Wearers) == 0 {
		e.Wearers = []ndn.Name{latest.Wearer}
	}
	if e.Fault == "" {
		e.parsedRule = p.parse(e.Rule)
	}
	e.Delivered = lead.State == alarm.Delivered.String() || lead.State == alarm.Acknowledged.String()
	for _, a := range events {
		e.Count = max(e.Count, a.Count)
		e.Note = cmp.Or(a.Note, e.Note)
		e.Acknowledged = e.Acknowledged || a.State == alarm.Acknowledged.String() && (isRaised(a) || len(raised) == 0)
		if !isRaised(a) && !e.Active {
			e.Ended = max(e.Ended, timeOf(now, a))
		}
	}
	return e
}

// timeOf places an alarm as history places readings: by its date, or else by its age.
func timeOf(now time.Time, a alarm.Report) float64 {
	if a.Time != nil {
		return export.UnixSeconds(*a.Time)
	}
	return timeByAge(now, a)
}

// timeByAge is in whole seconds, so that it seldom differs from one listing to the next.
func timeByAge(now time.Time, a alarm.Report) float64 {
	return export.UnixSeconds(now.Add(-units.FromSeconds(a.Age)).Truncate(time.Second))
}
