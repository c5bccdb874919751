package intake

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/lines"
)

const (
	// maxLead is how far a sender's clock may be ahead of ours, and how near to now a date with no zone must be.
	maxLead = time.Minute
	// firstYear lies after those at which clocks start when they have not been set.
	firstYear = 2002
)

// date gives each value its time, or refuses it. It goes from the last to the first, since the last is the nearest to the arrival.
func (p *parser) date() {
	var board uptime
	// sharing counts the values so far of each signal that have one time.
	type instant struct {
		signal     string
		unixMicros int64
	}
	sharing := map[instant]int{}
	for _, v := range slices.Backward(p.values) {
		var err error
		switch {
		case v.stamp.Kind == lines.Unix || v.stamp.Zoneless:
			v.Time, err = p.ownDate(v.stamp)
			v.IsDated = true
		case v.stamp.Kind == lines.Uptime:
			err = board.place(&v, p.Arrived)
		default:
			v.Time = p.Arrived.Add(seconds(v.stamp.Seconds))
		}
		at := instant{v.Signal, v.Time.UnixMicro()}
		later := sharing[at]
		sharing[at]++
		if err == nil && later > 0 {
			v.Time = v.Time.Add(-time.Duration(later) * p.Period)
			v.Inexact = v.Inexact || p.Period == 0 && !v.IsDated
		}
		if err == nil && v.Time.Before(p.Arrived) && v.Time.Year() < firstYear && p.Arrived.Year() >= firstYear {
			err = fmt.Errorf("its time is %s, so the sender's clock is not set; leave the time out until it is", timeText(v.Time))
		}
		if err != nil {
			p.refuse(v.Record, v.Signal, err)
			continue
		}
		p.batch.Samples = append(p.batch.Samples, v.Sample)
	}
	slices.Reverse(p.batch.Samples)
}

func (p *parser) ownDate(stamp lines.Stamp) (time.Time, error) {
	zone := cmp.Or(p.Zone, time.Local)
	date, _ := stamp.Date(zone)
	switch {
	case stamp.Zoneless && p.Zone == nil && date.Sub(p.Arrived).Abs() > maxLead:
		return date, errors.New("its date has no zone; end it with Z or an offset such as +01:00, or name the zone")
	case date.Sub(p.Arrived) > maxLead:
		return date, fmt.Errorf("its time is %s, which is in the future, since the clock here says %s", timeText(date), timeText(p.Arrived))
	}
	return date, nil
}

// uptime dates values by a clock that counts from the board's start. It takes the last of them to be from the arrival.
type uptime struct {
	// The value after the present one had the stamp stamp, and was placed at at. At is zero until there has been one.
	stamp float64
	at    time.Time
	// hasRestarted is set once the clock has stepped back, since nothing says for how long the board was off.
	hasRestarted bool
}

func (u *uptime) place(v *value, arrived time.Time) error {
	switch earlier := u.stamp - v.stamp.Seconds; {
	case u.at.IsZero():
		u.at = arrived
	case earlier != 0 && v.lacksTimeUnit:
		return errors.New("its time has no unit; call it time_ms or time_s, or give the unit of times")
	case earlier < 0:
		u.hasRestarted = true
	default:
		u.at = u.at.Add(-seconds(earlier))
	}
	u.stamp = v.stamp.Seconds
	v.Time = u.at
	v.Inexact = u.hasRestarted
	return nil
}

func seconds(s float64) time.Duration { return time.Duration(math.Round(s*1e6)) * time.Microsecond }

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339) }
