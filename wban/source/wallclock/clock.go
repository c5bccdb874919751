package wallclock

import (
	"fmt"
	"time"
)

const day = 24 * time.Hour

// Layout writes a wall time in a message.
const Layout = "2006-01-02 15:04:05.999999"

// Instants returns when the clocks of a zone show a wall time. The two differ only in the hour that comes
// twice. It fails if the clocks skip that time, and then reads it as if they had not changed yet.
func Instants(wall time.Time, zone *time.Location) (early, late time.Time, err error) {
	before, after := offsetsAround(wall, zone)
	early, late = wall.Add(-before), wall.Add(-after)
	switch isEarly, isLate := offsetAt(early, zone) == before, offsetAt(late, zone) == after; {
	case isEarly && isLate:
		return early, late, nil
	case isEarly:
		return early, early, nil
	case isLate:
		return late, late, nil
	}
	return early, early, fmt.Errorf("there was no %s in %s, since the clocks went forward; "+
		"pass --zone with the recording's zone, or with an offset such as %s if its clock did not change",
		wall.Format(Layout), Name(zone), early.Add(-day).In(zone).Format("-07:00"))
}

// offsetsAround returns a zone's offsets well before and well after a wall time.
func offsetsAround(wall time.Time, zone *time.Location) (before, after time.Duration) {
	return offsetAt(wall.Add(-day), zone), offsetAt(wall.Add(day), zone)
}

func offsetAt(t time.Time, zone *time.Location) time.Duration {
	_, seconds := t.In(zone).Zone()
	return time.Duration(seconds) * time.Second
}

// Name names a zone in a message.
func Name(zone *time.Location) string {
	if zone == time.Local {
		return "this machine's zone"
	}
	return zone.String()
}

// Clock reads a file's wall times in the order of the file, which shows in which turn of a repeated hour each one lies.
type Clock struct {
	Zone *time.Location

	// The zone has the offset calm for an hour on either side of calmAt. That saves most lookups.
	calmAt time.Time
	calm   time.Duration
	series []series
}

// series is the rows of one signal, or of all if each row has every signal.
type series struct {
	previous time.Time
	// step is the last move that was not 0. It is negative in a file that has the newest first.
	step time.Duration
}

// Read returns the instant of a series' next row. Series are numbered from 0. It fails as Instants does.
func (c *Clock) Read(wall time.Time, number int) (instant time.Time, err error) {
	for len(c.series) <= number {
		c.series = append(c.series, series{})
	}
	s := &c.series[number]
	if c.isCalm(wall) {
		instant = wall.Add(-c.calm)
	} else {
		var early, late time.Time
		early, late, err = Instants(wall, c.Zone)
		instant = s.choose(early, late)
	}
	if !s.previous.IsZero() && !instant.Equal(s.previous) {
		s.step = instant.Sub(s.previous)
	}
	s.previous = instant
	return instant, err
}

func (c *Clock) isCalm(wall time.Time) bool {
	if !c.calmAt.IsZero() && wall.Sub(c.calmAt).Abs() < time.Hour {
		return true
	}
	before, after := offsetsAround(wall, c.Zone)
	if before == after {
		c.calmAt, c.calm = wall, before
	}
	return before == after
}

// choose takes the instant that is nearer to the row before, unless that shows the clock turning
// back: by more than a row that is merely out of place, or by exactly the step between rows.
func (s *series) choose(early, late time.Time) time.Time {
	if s.previous.IsZero() {
		return early
	}
	near, far := early, late
	if late.Sub(s.previous).Abs() < early.Sub(s.previous).Abs() {
		near, far = late, early
	}
	change := late.Sub(early)
	toNear, toFar := near.Sub(s.previous), far.Sub(s.previous)
	if s.step < 0 {
		toNear, toFar = -toNear, -toFar
	}
	turnsBack := toNear <= -change/4 || toNear == 0 && s.step.Abs() == change
	if turnsBack && toFar > 0 {
		return far
	}
	return near
}
