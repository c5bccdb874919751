// Package wallclock turns the dates and times that recordings state into instants. Many state no zone,
// so a time may be skipped or come twice when the clocks change for the summer.
//
// A wall time is held as the instant at which a clock in UTC would show it. The readers of package
// source describe their first samples with a Start, and follow a change of the clocks with a Clock.
package wallclock

import (
	"errors"
	"regexp"
	"strconv"
	"time"
)

// Kind is how much is stated of a time.
type Kind int

// The kinds.
const (
	// Unstated is the kind of a recording that only counts from its start.
	Unstated Kind = iota
	TimeOfDay
	// DateOnly is a day that a user has named.
	DateOnly
	// Zoneless is a date and a time in no stated zone.
	Zoneless
	// Followed is Zoneless, but a Clock has made an instant of it and of every later time.
	Followed
	// Zoned is an instant.
	Zoned
)

// Start is what is stated of a recording's first sample.
type Start struct {
	Kind Kind
	// Time is an instant if the kind is Followed or Zoned, and otherwise a wall time.
	Time time.Time
	// Abbreviation is set for a Zoneless time that names its zone as CST does, which several zones share.
	// Usual is then the likeliest of them, or nil if none is known.
	Abbreviation string
	Usual        *time.Location
	// Doubt is set if the date can be read in several ways. The time of day is sure even then.
	Doubt error
}

// ParseStart reads a start that a user gives. It takes nothing relative, such as 2h ago, since that would differ each time.
func ParseStart(text string) (Start, error) {
	for kind, layouts := range map[Kind][]string{
		Zoned:    {time.RFC3339, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04Z07:00", "2006-01-02 15:04Z07:00"},
		Zoneless: {"2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04", "2006-01-02 15:04"},
		DateOnly: {time.DateOnly},
	} {
		for _, layout := range layouts {
			if t, err := time.Parse(layout, text); err == nil {
				return Start{Kind: kind, Time: t}, nil
			}
		}
	}
	return Start{}, errors.New("use a time such as 2026-01-31T08:00:00Z or '2026-01-31 08:00', or a date such as 2026-01-31")
}

var (
	offsetPattern = regexp.MustCompile(`^(?i:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$`)
	labelPattern  = regexp.MustCompile(`(?:UTC|GMT|(?:^|[^A-Za-z])(?i:utc|gmt))(?: ?([+-][\d:]+))?(?:$|[^A-Za-z])`)
)

// ParseZone reads a zone's name, such as Europe/Berlin or UTC, or a fixed offset, such as +01:00.
func ParseZone(text string) (*time.Location, error) {
	if zone := Fixed(text); zone != nil {
		return zone, nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" {
		return nil, errors.New("use a name that this machine knows, such as Europe/Berlin or UTC, or an offset such as +01:00")
	}
	return zone, nil
}

// Fixed returns the zone that is written as UTC or as an offset from it, or else nil.
func Fixed(text string) *time.Location {
	if text == "UTC" || text == "utc" || text == "GMT" || text == "Z" {
		return time.UTC
	}
	parts := offsetPattern.FindStringSubmatch(text)
	if parts == nil {
		return nil
	}
	hours, _ := strconv.Atoi(parts[2])
	minutes, _ := strconv.Atoi(parts[3]) // There may be none.
	seconds := hours*3600 + minutes*60
	if parts[1] == "-" {
		seconds = -seconds
	}
	return time.FixedZone(text, seconds)
}

// InLabel returns the zone that a label states, as "Time (UTC)" and "Date GMT+2" do, or else nil.
func InLabel(label string) *time.Location {
	switch parts := labelPattern.FindStringSubmatch(label); {
	case parts == nil:
		return nil
	case parts[1] == "":
		return time.UTC
	default:
		return Fixed(parts[1])
	}
}
