package report

import (
	"fmt"
	"math"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

func (c *chart) streamTracks(r *Report) (results, ages []track) {
	// A request is drawn until its node is due to ask again.
	type key struct{ stream, node string }
	pace := map[key]time.Duration{}
	for _, ask := range r.record.Scenario.Asks {
		k := key{ask.Stream.String(), ask.Node}
		pace[k] = max(pace[k], ask.Every)
	}
	for _, s := range r.Streams {
		var tally [columns][unanswered + 1]int
		var oldest skyline
		for i, q := range s.asked {
			every := pace[key{s.Stream, s.Node}]
			until := min(q.At+every, r.record.end())
			if i+1 < len(s.asked) && s.asked[i+1].At < q.At+every*3/2 {
				until = s.asked[i+1].At
			}
			for x, end := c.cover(q.At, until); x < end; x++ {
				tally[x][resultOf(q)]++
				if q.Answered {
					oldest[x] = max(oldest[x], 1, bar(float64(q.Age)/float64(*r.MaxAge), trackHeight-2))
				}
			}
		}
		t := track{Name: s.Stream, Detail: "at " + s.Node + ", never asked", Paths: lanes(&tally)}
		if s.Requests > 0 {
			t.Detail = fmt.Sprintf("at %s, %s answered", s.Node, percent(s.Availability))
			t.concern = 2 - *s.Availability - *s.FreshShare*1e-6 // the share of fresh answers only breaks ties
		}
		results = append(results, t)
		if s.Answered > 0 {
			ages = append(ages, track{
				Name: s.Stream, Detail: fmt.Sprintf("at %s, max %s", s.Node, s.age(s.MaxAge)),
				Paths: []path{oldest.path("age", trackHeight)}, concern: float64(*s.MaxAge),
			})
		}
	}
	return results, ages
}

// lanes gives each result a level of its own, so that it can be told without its colour.
// A lane is as thick as its result's share of the column.
func lanes(tally *[columns][unanswered + 1]int) (paths []path) {
	const lane = trackHeight / 3
	for result, class := range []string{"fresh", "stale", "unanswered"} {
		var s skyline
		for x, n := range tally {
			s[x] = bar(float64(n[result])/float64(max(n[fresh]+n[stale]+n[unanswered], 1)), lane)
		}
		paths = append(paths, s.path(class, (result+1)*lane))
	}
	return paths
}

// outageTracks gives one track to the links, or the nodes, that were out at just the same times.
func (c *chart) outageTracks(r *Report, h history) (tracks []track) {
	add := func(class, state string, all []spans, name func(int) string) {
		for _, same := range each.Group(each.Index(len(all)), func(i int) string { return fmt.Sprint(all[i]) }) {
			out := all[same[0]]
			if len(out) == 0 && class != "apart" {
				continue
			}
			var s skyline
			for _, span := range out {
				for x, end := c.cover(span[0], span[1]); x < end; x++ {
					s[x] = trackHeight / 2
				}
			}
			tracks = append(tracks, track{
				Name: someOf(same, name), Detail: fmt.Sprintf("%s for %s", state, seconds(out.total()).instant()),
				Paths: []path{s.path(class, trackHeight*3/4)}, concern: float64(out.total()),
			})
		}
	}
	add("cut", "cut", h.cut, func(i int) string { return linkName(r.Links[i].A, r.Links[i].B) })
	add("dead", "not running", h.dead, func(i int) string { return r.Nodes[i].Name })
	add("apart", "no path", h.apart, func(i int) string { return h.pairs[i][0] + " to " + h.pairs[i][1] })
	return tracks
}

func (c *chart) batteryTracks(r *Record) (tracks []track) {
	steps := map[string][]scenario.Event{}
	for _, node := range r.Scenario.Nodes {
		if node.Battery != nil {
			steps[node.Name] = []scenario.Event{{Percent: *node.Battery}}
		}
	}
	for _, e := range r.Scenario.Timeline {
		if e.Action == scenario.Battery && e.At <= r.Played {
			steps[e.A] = append(steps[e.A], e)
		}
	}
	for _, node := range r.Scenario.Nodes {
		all := steps[node.Name]
		if len(all) == 0 {
			continue
		}
		var s skyline
		for _, e := range all {
			for x, end := c.cover(e.At, r.end()); x < end; x++ {
				s[x] = bar(float64(e.Percent)/100, trackHeight-2)
			}
		}
		first, last := all[0].Percent, all[len(all)-1].Percent
		tracks = append(tracks, track{
			Name: node.Name, Detail: fmt.Sprintf("from %d%% to %d%%", first, last),
			Paths: []path{s.path("charge", trackHeight)}, concern: float64(-last),
		})
	}
	return tracks
}

func (c *chart) alarmTracks(r *Report) []track {
	return each.Map(r.Alarms, func(a alarmRow) track {
		if !a.Delivered {
			paths, marks := c.journey(time.Duration(a.RaisedAt), r.record.end(), "lost", "lost")
			return track{a.Rule, a.Event + " at " + a.Node + ", never delivered", paths, marks, math.Inf(1)}
		}
		paths, marks := c.journey(time.Duration(a.RaisedAt), time.Duration(*a.DeliveredAt), "carried", "delivered")
		return track{a.Rule, fmt.Sprintf("%s at %s, took %s", a.Event, a.Node, a.Delay), paths, marks, float64(*a.Delay)}
	})
}

// journey draws an alarm's way as a line of the given class, from the mark of its raising to the given end mark.
func (c *chart) journey(from, to time.Duration, class, endMark string) ([]path, []mark) {
	return []path{{class, fmt.Sprintf("M%d %dH%d", c.x(from), trackHeight/2, c.x(to))}}, []mark{{"raised", c.percent(from)}, {endMark, c.percent(to)}}
}
