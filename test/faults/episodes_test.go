package faults

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is the part of a storm that is about episodes.

const (
	// In a flood each sensor has floodRules rules that flap, and each node a share of only floodShare.
	floodRules, floodShare = 12, 16
	// recoveryTime lets an episode that has flapped come to its end.
	recoveryTime = alarm.FlapWindow + 20*time.Second
)

var carer = logbook.Person{By: "carer"}

// trouble is what a storm has in store for its wearers.
type trouble struct {
	isFlood bool
	// spoil, if set, brings in a defect for the checks to find.
	spoil func(gateway *host, sensors []*sensor)
}

// planTrouble gives each wearer two dips, since a third would count as flapping. The sensors and the gateway all watch for them.
func (w *world) planTrouble(gateway *host, sensors []*sensor) {
	gateway.config.Alarms = []watchdog.Rule{{Prefix: ndn.MustName("/ward"), Rule: must(alarm.ParseRule(dipRule))}}
	gateway.addSink().failure = 0.25
	flappers := 1
	if w.trouble.isFlood {
		flappers = floodRules
		for _, h := range w.hosts {
			h.share = floodShare
		}
	}
	for _, s := range sensors {
		m := s.watchSpO2(flappers)
		m.flapUntil = w.between(stormTime/2, stormTime)
		first := m.addDip(w.between(2*time.Second, 15*time.Second), w.between(time.Second, 15*time.Second))
		second := m.addDip(first.to+w.between(12*time.Second, 20*time.Second), w.between(time.Second, 10*time.Second))
		w.tell("%v dips from %v to %v, and from %v to %v", s.prefix, first.from, first.to, second.from, second.to)
	}
	if w.trouble.spoil != nil {
		w.trouble.spoil(gateway, sensors)
	}
}

// attend has a person at the gateway acknowledge an alarm, or now and then end a sensor's.
func (w *world) attend(gateway *host, sensors []*sensor) {
	r := pick(w, gateway.core.Mesh.Custody.Reports(gateway.clock()))
	act, deed := gateway.core.Mesh.Desk.Acknowledge, "acknowledges"
	for _, s := range sensors {
		if r.Name.HasPrefix(s.prefix) && s.monitor != nil && r.Rule != bareRule && w.random.IntN(3) == 0 {
			act, deed = gateway.core.Mesh.Desk.End, "ends"
			if d := s.monitor.dipOf(float64(r.Value)); d != nil {
				d.repeats++
			}
		}
	}
	w.tell("a person %s %v", deed, r.Name)
	gateway.visit(func(now mono.Time) { act(now, r.Name, carer, func(mono.Time, []alarm.Report, error) {}) })
}

// noteWatched is for a gateway that has just started.
func (h *host) noteWatched() {
	for _, other := range h.hosts {
		if s := other.sensor; s != nil && s.monitor != nil && !slices.ContainsFunc(h.core.Mesh.Watchdog.Watched(), s.spo2().Equal) {
			s.monitor.watchedFrom = h.now()
		}
	}
}

// shrinkShare makes the node's table small, and notes what it then retires.
func (h *host) shrinkShare() {
	table := h.core.Mesh.Custody
	table.Share = h.share
	enter := table.OnRetired
	table.OnRetired = func(now mono.Time, r alarm.Report, origin ndn.Origin) {
		h.retired[r.Name.String()] = true
		if !h.discardsRetired {
			enter(now, r, origin)
		}
	}
}

// allAlarms lists what the node has in its logbook, and then what it has in custody.
func (h *host) allAlarms() (all []alarm.Report) {
	entries := must(logbook.Read(nil, time.Time{}, func(q history.Query) (history.Page, error) {
		var page *history.Page
		h.visit(func(now mono.Time) {
			h.core.Mesh.Logbook.Page(now, q, func(_ mono.Time, p history.Page, err error) { page = new(must(p, err)) })
		})
		h.until(func() bool { return page != nil })
		return *page, nil
	}))
	for _, entry := range entries {
		if entry.Alarm != nil {
			all = append(all, *entry.Alarm)
		}
	}
	return append(all, h.core.Mesh.Custody.Reports(h.clock())...)
}

// checkEpisodes is for a time when every wearer has long been well, and within reach.
func (w *world) checkEpisodes(gateway *host, sensors []*sensor) {
	all := gateway.allAlarms()
	w.checkNoneDropped(all, gateway, sensors)
	episodes := map[string][]alarm.Report{}
	for _, r := range all {
		key := fmt.Sprint(sourceOf(r), " ", r.Episode)
		episodes[key] = append(episodes[key], r)
	}
	for _, key := range slices.Sorted(maps.Keys(episodes)) {
		w.checkNotified(gateway.sink, episodes[key])
		w.checkEnded(episodes[key], sensors)
	}
	for _, h := range w.hosts {
		w.checkNoneLingers(h, gateway)
	}
	for _, s := range sensors {
		w.checkDips(all, gateway, s)
	}
}

// checkNoneLingers wants no alarm to come back as active once its episode has ended, and has been retired.
func (w *world) checkNoneLingers(h, gateway *host) {
	if h.drive == nil || h.drive.wasLost {
		return // It cannot know what it has retired.
	}
	for _, r := range h.core.Mesh.Custody.Reports(h.clock()) {
		if r.Active && h.retired[r.Name.String()] && gateway.retired[r.Name.String()] {
			w.fail("%v has taken back %v, which has ended", h, r.Name)
		}
	}
}

func sourceOf(r alarm.Report) ndn.Name {
	stream, _ := r.Name.Split()
	source, _ := stream.CutLast()
	return source
}

func (w *world) checkNoneDropped(all []alarm.Report, gateway *host, sensors []*sensor) {
	wanted := slices.Collect(maps.Keys(gateway.promised))
	for _, s := range sensors {
		wanted = slices.AppendSeq(wanted, maps.Keys(s.monitor.published))
	}
	held := map[string]bool{}
	for _, r := range all {
		held[r.Name.String()] = true
	}
	for _, name := range slices.Sorted(slices.Values(wanted)) {
		if !held[name] {
			w.fail("%s is neither in the gateway's custody nor in its logbook", name)
		}
	}
	for _, h := range w.hosts {
		if left := h.core.Mesh.Custody.Undelivered(); left > 0 {
			w.fail("%v has %d undelivered alarms", h, left)
		}
	}
}

// checkNotified wants the command to have heard each event of an episode. An acknowledgement spares it all but the end of what it has heard of.
func (w *world) checkNotified(command *sink, events []alarm.Report) {
	isSounding := slices.ContainsFunc(events, func(r alarm.Report) bool {
		return r.Event == "raised" && command.hasHeard(r) && !command.unsaved[r.Name.String()]
	})
	for _, r := range events {
		isOwed := r.AcknowledgedBy == nil || isSounding && r.Event == "cleared" && r.Rule != bareRule
		if isOwed && !command.hasHeard(r) {
			w.fail("nobody was notified of %v (%s %s)", r.Name, r.Rule, r.Event)
		}
	}
}

func (w *world) checkEnded(events []alarm.Report, sensors []*sensor) {
	first := events[0]
	isOrphan := slices.ContainsFunc(sensors, func(s *sensor) bool { return first.Name.HasPrefix(s.prefix) && s.monitor.orphans[first.Episode] })
	hasEnded := slices.ContainsFunc(events, func(r alarm.Report) bool { return r.Event == "cleared" || r.Note != "" })
	if first.Rule != bareRule && !isOrphan && (!hasEnded || events[len(events)-1].Active) {
		w.fail("the episode of %v (%s) never ends", first.Name, first.Rule)
	}
}

// checkDips wants one episode of the sensor's for each dip that it has sampled, and one of the gateway's for each that it has recorded.
func (w *world) checkDips(all []alarm.Report, gateway *host, s *sensor) {
	bySensor := w.episodesByDip(all, s.prefix, s)
	byGateway := w.episodesByDip(all, gateway.config.Name, s)
	recorded := map[*dip]bool{}
	for at, content := range gateway.export(s.spo2(), false) {
		if w.born[string(at.In(s.spo2()))] >= s.monitor.watchedFrom {
			recorded[s.monitor.dipOf(must(reading.Decode([]byte(content))).Samples[0].Value)] = true
		}
	}
	for _, d := range s.monitor.dips {
		check := func(source any, count int, isOwed bool, repeats int) {
			if count > 1+repeats || count == 0 && isOwed {
				w.fail("%v has raised %d episodes for the dip of %v at %v", source, count, s.prefix, d.from)
			}
		}
		check(s.prefix, len(bySensor[d]), d.isSampled && !d.isLost, d.repeats)
		check(gateway, len(byGateway[d]), recorded[d] && !w.wasActiveDuring(all, gateway.config.Name, s, d), min(gateway.losses, 1)+gateway.unsavedRuns)
	}
}

// episodesByDip has the IDs of the episodes that a source has raised for each of a wearer's dips.
func (w *world) episodesByDip(all []alarm.Report, source ndn.Name, s *sensor) map[*dip]map[string]bool {
	found := map[*dip]map[string]bool{}
	for _, r := range all {
		if r.Event != "raised" || !strings.HasSuffix(r.Rule, dipRule) || !r.Wearer.Equal(s.prefix) || !sourceOf(r).Equal(source) {
			continue
		}
		d := s.monitor.dipOf(float64(r.Value))
		if d == nil {
			w.fail("%v is a false alarm", r.Name)
		}
		if found[d] == nil {
			found[d] = map[string]bool{}
		}
		found[d][r.Episode] = true
	}
	return found
}

// wasActiveDuring reports whether a node's episode for another dip has spanned one. A node that
// misses the recovery between two dips takes them for one.
func (w *world) wasActiveDuring(all []alarm.Report, node ndn.Name, s *sensor, d *dip) bool {
	began := map[string]bool{}
	for _, r := range all {
		other := s.monitor.dipOf(float64(r.Value))
		if r.Event == "raised" && sourceOf(r).Equal(node) && r.Wearer.Equal(s.prefix) && other != nil && other.from < d.from {
			began[r.Episode] = true
		}
	}
	return slices.ContainsFunc(all, func(r alarm.Report) bool {
		// Links overstate an age, so the first good sample after a dip may seem to lie within it.
		at := w.now() - units.FromSeconds(r.Age)
		isAfter := at >= d.to || at >= d.from && r.AgeExact && r.Value == wellSpO2
		return began[r.Episode] && r.Event == "cleared" && isAfter
	})
}

func troubledStorm(seed uint64, planned trouble) *world {
	w := newWorld(seed)
	w.trouble = planned
	return w.storm()
}

func TestPromiseHoldsUnderFaultsAndAFloodOfFlapping(t *testing.T) {
	forEachSeed(t, 10, func(_ *testing.T, seed uint64) *world { return troubledStorm(seed, trouble{isFlood: true}) })
}

func TestDefectsAboutEpisodesAreCaught(t *testing.T) {
	forget := func(_ *host, sensors []*sensor) {
		for _, s := range sensors {
			s.monitor.forgets = true
			s.monitor.isDeaf = true
		}
	}
	for problem, planned := range map[string]trouble{
		"has raised 2 episodes": {spoil: forget},
		"never ends":            {spoil: forget},
		"has raised 0 episodes": {spoil: func(gateway *host, _ []*sensor) { gateway.config.Alarms = nil }},
		"nobody was notified":   {spoil: func(gateway *host, _ []*sensor) { gateway.sink.hidesFailures = true }},
		"nor in its logbook":    {isFlood: true, spoil: func(gateway *host, _ []*sensor) { gateway.discardsRetired = true }},
	} {
		t.Run(problem, func(t *testing.T) {
			t.Parallel()
			var found string
			for seed := uint64(0); seed < 20 && !strings.Contains(found, problem); seed++ {
				found = strings.Join(troubledStorm(seed, planned).problems, "\n")
			}
			testkit.Contains(t, found, problem)
		})
	}
}
