package table

import (
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/wallclock"
)

// zoning is what a clock notes while it makes instants of times that state no zone.
type zoning struct {
	wallclock.Clock
	// first is the first row's instant. It is zero unless the rows are being followed.
	first time.Time
	// skipped is about the first row whose time does not exist in the zone.
	skipped error
}

// setZones gives the clock the zone that its labels state, or else that in which it is to follow the rows.
func (l *layout) setZones() {
	c := l.clock
	if c == nil {
		return
	}
	c.labelZone = wallclock.InLabel(strings.Join(collect(c.columns(), l.label), " "))
	if c.labelZone == nil && !l.yearless && l.options.Period == 0 && l.pace.start == "" {
		c.zone = l.options.Zone
	}
}

// isZoneless reports whether the rows have dates, and no zone.
func (c *clock) isZoneless() bool {
	return c.isDated() && !c.first.zoned && (c.count == 0 || c.unit == sheetDay)
}

// follow turns what a wall clock shows since the first row into the time that has passed.
func (c *clock) follow(at time.Duration, group, line int) time.Duration {
	if c.zone == nil || !c.isZoneless() {
		return at
	}
	z := &c.zoning
	z.Zone = c.zone
	instant, err := z.Read(time.UnixMicro(c.epoch()).Add(at).UTC(), group)
	if err != nil && z.skipped == nil {
		z.skipped = &Error{line, err} // It is only a doubt, since the order of the dates may yet be overturned.
	}
	if z.first.IsZero() {
		z.first = instant
		c.followedFrom = c.epoch()
	}
	return instant.Sub(z.first)
}

// timeOfDay returns what the wall clock showed at a row's time, in microseconds since midnight.
func (c *clock) timeOfDay(at time.Duration) int64 {
	wall := c.origin + at.Microseconds()
	if first := c.zoning.first; !first.IsZero() {
		instant := first.Add(at).In(c.zone)
		_, offset := instant.Zone()
		wall = instant.UnixMicro() + int64(offset)*second
	}
	return (wall%day + day) % day
}

// Stated returns what the rows so far state of the time of a row.
func (r *Reader) Stated(at time.Duration) wallclock.Start {
	c := r.clock
	if start, err := wallclock.ParseStart(r.pace.start); err == nil {
		if c != nil {
			start.Time = start.Time.Add(at + time.Duration(c.origin)*time.Microsecond)
		}
		start.Doubt = r.pace.startDoubt
		return start
	}
	if c == nil || !c.started || c.count > 0 && !c.isDated() || c.short.count > 0 && c.unit != time.Minute {
		return wallclock.Start{}
	}
	start := c.start(at)
	if !r.IsDated() {
		start.Kind = wallclock.TimeOfDay
	} else if !c.calendar.startIsSure() {
		start.Doubt = c.calendar.doubtOfStart()
	}
	return start
}

// start takes the clock to be dated.
func (c *clock) start(at time.Duration) wallclock.Start {
	instant := time.UnixMicro(c.epoch()).Add(at).UTC()
	ownZone := time.FixedZone("", int(c.first.offset/second))
	switch {
	case !c.zoning.first.IsZero():
		return wallclock.Start{Kind: wallclock.Followed, Time: c.zoning.first.Add(at).In(c.zone)}
	case c.first.zoneName != "":
		start := wallclock.Start{Kind: wallclock.Zoneless, Abbreviation: c.first.zoneName}
		start.Time = instant.Add(time.Duration(c.first.offset) * time.Microsecond)
		if _, known := zoneOffset(c.first.zoneName); known {
			start.Usual = ownZone
		}
		return start
	case c.first.zoned, c.count > 0 && c.unit != sheetDay:
		return wallclock.Start{Kind: wallclock.Zoned, Time: instant.In(ownZone)}
	case c.labelZone != nil:
		zoned, _, _ := wallclock.Instants(instant, c.labelZone) // A fixed zone skips no time.
		return wallclock.Start{Kind: wallclock.Zoned, Time: zoned.In(c.labelZone)}
	}
	return wallclock.Start{Kind: wallclock.Zoneless, Time: instant}
}
