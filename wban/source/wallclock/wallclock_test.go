package wallclock

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/soma-ndn/soma/internal/testkit"
)

func berlin(t *testing.T) *time.Location {
	zone, err := ParseZone("Europe/Berlin")
	testkit.Check(t, err)
	return zone
}

func wall(t *testing.T, text string) time.Time {
	start, err := ParseStart(text)
	testkit.Check(t, err)
	return start.Time
}

// In Berlin the hour from 02:00 came twice on 27 October 2024, first at 00:00 UTC and then at 01:00.
func TestTheOrderOfRowsShowsTheTurnOfARepeatedHour(t *testing.T) {
	for name, c := range map[string]struct{ shown, utc string }{
		"oldest first":     {"01:40 02:00 02:20 02:40 02:00 02:20 02:40 03:00", "23:40 00:00 00:20 00:40 01:00 01:20 01:40 02:00"},
		"newest first":     {"03:00 02:40 02:20 02:00 02:40 02:20 02:00 01:40", "02:00 01:40 01:20 01:00 00:40 00:20 00:00 23:40"},
		"half-hourly":      {"01:30 02:00 02:30 02:00 02:30 03:00", "23:30 00:00 00:30 01:00 01:30 02:00"},
		"hourly":           {"01:00 02:00 02:00 03:00", "23:00 00:00 01:00 02:00"},
		"a repeated row":   {"02:05 02:10 02:10 02:15", "00:05 00:10 00:10 00:15"},
		"one out of place": {"02:05 02:15 02:10 02:20", "00:05 00:15 00:10 00:20"},
		"after a pause":    {"00:10 02:05 02:10", "22:10 00:05 00:10"},
	} {
		t.Run(name, func(t *testing.T) {
			clock := Clock{Zone: berlin(t)}
			var instants [2][]string
			for shown := range strings.FieldsSeq(c.shown) {
				for series := range instants {
					instant, err := clock.Read(wall(t, "2024-10-27 "+shown), series)
					testkit.Check(t, err)
					instants[series] = append(instants[series], instant.UTC().Format("15:04"))
				}
			}
			testkit.Equal(t, strings.Join(instants[0], " "), c.utc)
			testkit.Equal(t, strings.Join(instants[1], " "), c.utc)
		})
	}
}

func TestATimeThatTheClocksSkipIsRefused(t *testing.T) {
	_, _, err := Instants(wall(t, "2024-03-31 02:30"), berlin(t))
	testkit.Fails(t, err, "no 2024-03-31 02:30:00 in Europe/Berlin", "--zone", "+01:00")
}

func TestZonesAreReadFromFlagsAndLabels(t *testing.T) {
	offset := func(zone *time.Location) string {
		if zone == nil {
			return "none"
		}
		return time.Unix(0, 0).In(zone).Format("-07:00")
	}
	for text, want := range map[string]string{"UTC": "+00:00", "+5:30": "+05:30", "-0800": "-08:00", "UTC+2": "+02:00", "+15": "none", "": "none", "Mars/Hellas": "none"} {
		zone, _ := ParseZone(text)
		testkit.Equal(t, text+offset(zone), text+want)
	}
	for text, want := range map[string]string{"Time (UTC)": "+00:00", "time_utc": "+00:00", "startTimeGMT": "+00:00", "Date, GMT-05:00": "-05:00", "Outcome time": "none"} {
		testkit.Equal(t, text+offset(InLabel(text)), text+want)
	}
}

func TestAStartIsNeverRelative(t *testing.T) {
	_, err := ParseStart("2h")
	testkit.Fails(t, err, "2026-01-31")
}
