package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/reorder"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

// Dating settles what a recording does not say of its place in time.
type Dating struct {
	// Start, unless it is zero, replaces the recording's own. A date alone leaves it its time of day.
	Start wallclock.Start
	// Zone is that of times which state none. If it is nil, this machine's is assumed.
	Zone *time.Location
}

// Dated is a recording with its place in time. Its signals are fixed, and a sample's At is the time
// that has really passed since Start, even if the clocks were changed meanwhile.
type Dated struct {
	Source
	Start time.Time

	dating Dating
	own    wallclock.Start
	notes  []string
	latest time.Duration
}

// startStater is a Source that can say when it began.
type startStater interface{ stated() wallclock.Start }

// OpenDated opens a file or "-" as a recording that has ended. A pipe is first copied to a temporary file.
func OpenDated(uri string, options Options, dating Dating) (*Dated, error) {
	if strings.Contains(uri, "://") {
		return nil, fmt.Errorf("%s is not a recording: use a file (a table, EDF or WFDB), or - for one on standard input", uri)
	}
	options.dated = true
	if dating.Start.Kind == wallclock.Unstated {
		options.zone = dating.zone()
	}
	s, err := Open(uri, options)
	if err != nil {
		return nil, err
	}
	d := &Dated{Source: s, dating: dating}
	if stater, ok := s.(startStater); ok {
		d.own = stater.stated()
	}
	if d.Start, err = d.findStart(); err != nil {
		return nil, errors.Join(locate(placeOf(uri), err), s.Close())
	}
	return d, nil
}

func placeOf(uri string) string {
	if uri == "-" {
		return "standard input"
	}
	return uri
}

func (d Dating) zone() *time.Location { return cmp.Or(d.Zone, time.Local) }

// openCopy reads a pipe to its end, and opens what came as it would a file.
func openCopy(place string, r io.ReadCloser, options Options) (s Source, err error) {
	copied, err := reorder.TempFile()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, copied.Close())
		}
	}()
	file := &spool{in: r, copied: copied}
	if _, err := io.Copy(io.Discard, file); err != nil {
		return nil, locate(place, err)
	}
	if s, err := openCopiedEDF(place, file, options); !errors.Is(err, errNoRecording) {
		return s, err
	}
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	return openRegular(place, file, options)
}

func (d *Dated) findStart() (time.Time, error) {
	own, given := d.own, d.dating.Start
	switch {
	case given.Kind == wallclock.DateOnly && own.Kind == wallclock.Unstated:
		d.note("neither the recording nor --start has a time of day, so midnight was assumed")
		return d.instantOf(given.Time)
	case given.Kind == wallclock.DateOnly:
		return d.startOnDay(given.Time)
	case given.Kind != wallclock.Unstated:
		return d.replaceStart()
	case own.Kind == wallclock.Unstated:
		return time.Time{}, errors.New("the recording has no date; pass --start with the time of its first row, as in --start 2026-01-31T08:00:00Z")
	case own.Kind == wallclock.TimeOfDay:
		return time.Time{}, fmt.Errorf("the recording starts at %s, and has no date; pass --start with that day, as in --start 2026-01-31",
			own.Time.Format(time.TimeOnly))
	case own.Doubt != nil:
		return time.Time{}, own.Doubt
	case own.Abbreviation != "":
		return d.startByAbbreviation()
	case own.Kind == wallclock.Zoneless:
		return d.instantOf(own.Time)
	case own.Kind == wallclock.Followed:
		d.noteZone(own.Time)
	case d.dating.Zone != nil:
		d.note("the recording states its own zone, so --zone was not used")
	}
	return own.Time, nil
}

// startOnDay keeps the recording's time of day, and any zone that it states.
func (d *Dated) startOnDay(day time.Time) (time.Time, error) {
	own := d.own.Time
	if d.own.Kind != wallclock.TimeOfDay {
		d.note("--start has replaced the recording's own date")
	}
	start := time.Date(day.Year(), day.Month(), day.Day(), own.Hour(), own.Minute(), own.Second(), own.Nanosecond(), own.Location())
	if d.own.Kind == wallclock.Zoned || own.Location() != time.UTC {
		return start, nil
	}
	return d.instantOf(start)
}

func (d *Dated) replaceStart() (time.Time, error) {
	own, given := d.own, d.dating.Start
	const clock = "15:04:05.999999"
	switch {
	case own.Kind == wallclock.Unstated:
	case own.Kind != wallclock.TimeOfDay:
		d.note("--start has replaced the recording's own start, %s", own.Time.Format(wallclock.Layout))
	case own.Time.Format(clock) != given.Time.Format(clock):
		d.note("--start has replaced the recording's own time of day, %s; give only a date to keep that", own.Time.Format(clock))
	}
	if given.Kind == wallclock.Zoned {
		return given.Time, nil
	}
	return d.instantOf(given.Time)
}

// startByAbbreviation prefers the user's zone to the usual meaning of a name such as CST.
func (d *Dated) startByAbbreviation() (time.Time, error) {
	own, zone := d.own, d.dating.zone()
	early, late, _ := wallclock.Instants(own.Time, zone) // A time that the zone skips is not of that zone.
	for _, instant := range []time.Time{early, late} {
		if name, _ := instant.In(zone).Zone(); name == own.Abbreviation {
			return instant, nil
		}
	}
	if d.dating.Zone != nil || own.Usual == nil {
		return d.instantOf(own.Time)
	}
	start, _, err := wallclock.Instants(own.Time, own.Usual)
	d.note("the zone %s was taken for %s; pass --zone if that is wrong", own.Abbreviation, start.In(own.Usual).Format("-07:00"))
	return start, err
}

// instantOf places a wall time in the zone, and notes what that assumes.
func (d *Dated) instantOf(wall time.Time) (time.Time, error) {
	early, late, err := wallclock.Instants(wall, d.dating.zone())
	d.noteZone(early)
	if !early.Equal(late) {
		d.note("%s came twice, since the clocks went back, and the first was assumed; for the second pass --zone %s",
			wall.Format(wallclock.Layout), late.In(d.dating.zone()).Format("-07:00"))
	}
	return early, err
}

func (d *Dated) noteZone(start time.Time) {
	if d.dating.Zone == nil {
		d.note("no zone is stated, so this machine's was assumed, in which the recording starts at %s; pass --zone if that is wrong",
			start.Local().Format(wallclock.Layout+" MST (-07:00)"))
	}
}

func (d *Dated) note(format string, args ...any) {
	d.notes = append(d.notes, fmt.Sprintf(format, args...))
}

// Next implements Source.
func (d *Dated) Next() (Sample, error) {
	sample, err := d.Source.Next()
	d.latest = max(d.latest, sample.At)
	return sample, err
}

// Notes adds what was assumed about the date, and about a change of the clocks among the samples so far.
func (d *Dated) Notes() []string {
	notes := slices.Concat(d.Source.Notes(), d.notes)
	start := d.Start.In(d.dating.zone())
	_, change := start.ZoneBounds()
	if change.IsZero() || change.After(start.Add(d.latest)) || change.Format("-07:00") == start.Format("-07:00") {
		return notes
	}
	changed := fmt.Sprintf("the clocks changed on %s", change.Format(time.DateOnly))
	switch d.own.Kind {
	case wallclock.Followed:
		return append(notes, fmt.Sprintf("%s, and the recording's clock was taken to have changed with them; if it did not, pass --zone %s",
			changed, start.Format("-07:00")))
	case wallclock.TimeOfDay, wallclock.Zoneless:
		return append(notes, changed+", and the recording's times were taken to run on evenly")
	default:
		return notes
	}
}
