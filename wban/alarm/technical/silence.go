package technical

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// A slow stream is silent after this many of its periods.
	silentPeriods = 3
	// settleFor lets the wearers of one cut come back together, before the alarm is revised to name the rest.
	settleFor = 10 * time.Second
	// maxNameBytes bounds the wearers' names in one alarm, and maxInText those that are spelt out in its text.
	maxNameBytes, maxInText = 5000, 5
	// wearerOverhead is what an alarm takes for a wearer, beside the name.
	wearerOverhead = 12
)

// stream is one whose readings are expected.
type stream struct {
	name ndn.Name
	// expectedAt is when this run began to expect it, and producedAt when it last had a producer within reach, if wasProduced.
	expectedAt, producedAt  mono.Time
	isProduced, wasProduced bool
	// heardAt is the capture of its newest reading, if wasHeard.
	heardAt  mono.Time
	wasHeard bool
	// period is what that reading announced, and gaps are the last two times between readings.
	period   time.Duration
	gaps     [2]time.Duration
	onDemand bool
	// isIrregular is set if its producer sends each reading as it comes and states no period, as for a weight. No silence is then an alarm.
	isIrregular bool
}

// cut is the streams that one episode is about. It is saved, so its fields are numbered.
type cut struct {
	Key     string     `cbor:"1,keyasint"`
	Streams []ndn.Name `cbor:"2,keyasint"`

	// reviseAt is when to revise the alarm, if isShrinking.
	reviseAt    mono.Time
	isShrinking bool
}

// pollStreams brings the expected streams up to date. A new one starts from its newest reading in the store.
func (w *Watch) pollStreams(now mono.Time) {
	before := w.streams
	w.streams = map[string]*stream{}
	if w.Silence == 0 {
		return
	}
	for _, name := range w.Expected() {
		s := before[string(name)]
		if s == nil {
			s = &stream{name: name, expectedAt: now}
			var d ndn.Data
			if newest := w.Store.NewestOf(name); newest != nil && d.Parse(newest.Wire()) == nil {
				s.hear(&d, newest.Origin())
			}
		}
		w.streams[string(name)] = s
	}
}

// OnReading must hear of each reading that reaches the node.
func (w *Watch) OnReading(stream ndn.Name, d *ndn.Data, origin ndn.Origin) {
	if s := w.streams[string(stream)]; s != nil && (!s.wasHeard || origin.Born > s.heardAt) {
		s.hear(d, origin)
	}
}

func (s *stream) hear(d *ndn.Data, origin ndn.Origin) {
	if s.wasHeard {
		s.gaps = [2]time.Duration{origin.Born.Sub(s.heardAt), s.gaps[0]}
	}
	s.heardAt = origin.Born
	s.wasHeard = true
	s.onDemand = d.Class != ndn.Periodic
	s.isIrregular = d.Class == ndn.Periodic && d.Period == 0 && d.Freshness > 0
	s.period = d.Period
	if r, err := reading.Decode(d.Content); err == nil {
		s.period = max(s.period, r.Next)
	}
}

// limit is how long a stream may go without a reading. It is 0 if no readings are due at any particular time.
func (s *stream) limit(least time.Duration) time.Duration {
	// A stated period counts for more than one gap, which may have been an outage.
	usual := max(s.period, min(s.gaps[0], s.gaps[1]))
	if !s.wasHeard || s.onDemand || usual == 0 {
		return 0
	}
	return max(least, silentPeriods*usual)
}

// overdue is for how long a stream has been silent beyond what is allowed. It is negative until then.
func (w *Watch) overdue(now mono.Time, s *stream) time.Duration {
	if s.isIrregular {
		return -w.Silence
	}
	since := s.expectedAt
	if s.wasHeard {
		since = max(since, s.heardAt)
	}
	limit := s.limit(w.Silence)
	overdue := -w.Silence
	if limit > 0 {
		overdue = now.Sub(since) - limit
	}
	switch {
	case s.isProduced:
	case s.wasProduced: // Its sensor has stopped or is cut off, so its alarms cannot come either, however slow it is.
		overdue = max(overdue, now.Sub(max(since, s.producedAt))-w.Silence)
	case limit == 0:
		overdue = now.Sub(since) - w.Silence
	}
	return overdue
}

// isBack reports whether a stream that was silent is known to be well again. After a restart that takes news.
func (w *Watch) isBack(now mono.Time, s *stream) bool {
	isRecent := s.wasHeard && now.Sub(s.heardAt) < max(s.limit(w.Silence), w.Silence)
	if s.isIrregular {
		return true
	}
	if s.isProduced {
		return isRecent || s.limit(w.Silence) == 0
	}
	return isRecent && s.heardAt >= s.expectedAt && w.overdue(now, s) < 0
}

// findCut raises one alarm once some stream is silent. The alarm also takes in the streams that
// are well on their way to that, since one cut silences them at slightly different times.
func (w *Watch) findCut(now mono.Time) {
	named := map[string]bool{}
	for _, c := range w.cuts {
		for _, name := range c.Streams {
			named[string(name)] = true
		}
	}
	var fading []ndn.Name
	isAnySilent := false
	for key, s := range w.streams {
		s.isProduced = w.IsProduced(s.name)
		if s.isProduced {
			s.producedAt = now
			s.wasProduced = true
		}
		overdue := w.overdue(now, s)
		isFading := overdue >= -w.Silence/3 || s.wasProduced && !s.isProduced && !s.isIrregular
		if isFading && !named[key] && !w.IsExplained(s.name) {
			fading = append(fading, s.name)
			isAnySilent = isAnySilent || overdue >= 0
		}
	}
	if isAnySilent {
		slices.SortFunc(fading, ndn.Name.Compare)
		w.raiseCut(now, fitting(fading))
	}
}

// fitting returns as many of some streams as one alarm can name. The rest get the next alarm.
func fitting(streams []ndn.Name) []ndn.Name {
	bytes := 0
	var last ndn.Name
	for i, name := range streams {
		if wearer, _ := name.CutLast(); !wearer.Equal(last) {
			last = wearer
			bytes += len(wearer.String()) + wearerOverhead
		}
		if bytes > maxNameBytes && i > 0 {
			return streams[:i]
		}
	}
	return streams
}

// raiseCut gives the same streams the same key, so that a wearer at the edge of range counts as flapping.
func (w *Watch) raiseCut(now mono.Time, streams []ndn.Name) {
	c := &cut{Key: fmt.Sprint("silent ", crc32.ChecksumIEEE(journal.Encode(streams))), Streams: streams}
	w.cuts = append(w.cuts, c)
	w.episodes.Raise(now.Sub(w.began), c.Key, w.describe(now, streams))
}

// reviewCuts clears each alarm whose streams are all back. If only some are, it goes on for the others.
func (w *Watch) reviewCuts(now mono.Time) {
	at := now.Sub(w.began)
	raised := w.episodes.Raised()
	w.cuts = slices.DeleteFunc(w.cuts, func(c *cut) bool {
		left := slices.DeleteFunc(slices.Clone(c.Streams), func(name ndn.Name) bool {
			s := w.streams[string(name)]
			return s == nil || w.isBack(now, s)
		})
		switch {
		case len(left) == 0:
			e := raised[c.Key]
			e.Value = 0
			w.episodes.Clear(at, c.Key, e)
			return true
		case len(left) == len(c.Streams):
			c.isShrinking = false
		case !c.isShrinking:
			c.isShrinking = true
			c.reviseAt = now.Add(settleFor)
		case now >= c.reviseAt:
			c.Streams = left
			w.episodes.Revise(at, c.Key, w.describe(now, left))
			w.save(now)
		}
		return false
	})
}

// describe makes the event for some silent streams. Its value is the longest silence among them.
func (w *Watch) describe(now mono.Time, streams []ndn.Name) alarm.Event {
	signals := map[string]bool{}
	var longest time.Duration
	for _, name := range streams {
		_, signal := name.CutLast()
		signals[string(signal.Value)] = true
		s := w.streams[string(name)]
		if s.wasHeard {
			longest = max(longest, now.Sub(s.heardAt))
		}
	}
	wearers := wearersOf(streams)
	var names []string
	for _, wearer := range wearers {
		names = append(names, wearer.String())
	}
	e := alarm.Silent.Event(fmt.Sprintf("no readings of %s from %s", abridge(slices.Sorted(maps.Keys(signals))), abridge(names)))
	e.Wearers = wearers
	e.Value = cmp.Or(longest, w.Silence).Round(time.Second).Seconds()
	e.Unit = "s"
	return e
}

func abridge(words []string) string {
	if len(words) <= maxInText {
		return fmt.Sprintf("%.600s", strings.Join(words, ", "))
	}
	return fmt.Sprintf("%s and %d more", abridge(words[:maxInText]), len(words)-maxInText)
}

func wearersOf(streams []ndn.Name) (wearers []ndn.Name) {
	for _, name := range streams {
		wearer, _ := name.CutLast()
		wearers = append(wearers, wearer)
	}
	slices.SortFunc(wearers, ndn.Name.Compare)
	return slices.CompactFunc(wearers, ndn.Name.Equal)
}
