package derive

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// value is a reading, as far as rules need it.
type value struct {
	name   ndn.Name // This is the name of a source's Data, and is nil in a derived value.
	sample reading.Sample
	unit   string
	// time is zero if the sensor's clock is not set.
	time time.Time
	// born and newest are the captures of the oldest and the newest sample that went into it.
	born, newest mono.Time
	staleAt      mono.Time
	// due is when the next reading is expected, or mono.Never if the producer has not said.
	due               mono.Time
	atLeast, periodic bool
	// paced is set on a source's value if its producer withholds samples.
	paced bool
}

// valueOf reads the last sample of SenML, or a number in plain text. A boolean is 1 or 0, and a text is no value.
func valueOf(d *ndn.Data, origin ndn.Origin) (v *value, ok bool) {
	v = &value{
		name: d.Name.Clone(), born: origin.Born, newest: origin.Born.Add(d.Spread), staleAt: origin.StaleAt(d.Freshness),
		due: mono.Never, atLeast: origin.AtLeast, periodic: d.Class == ndn.Periodic,
	}
	if d.Period > 0 {
		v.due = origin.Born.Add(d.Period)
	}
	r, err := reading.Decode(d.Content)
	if err == nil {
		v.sample, v.unit = r.Samples[len(r.Samples)-1], r.Unit
		v.time, v.paced = r.Time, r.Next > 0
		return v, !v.sample.IsText()
	}
	v.sample.Value, err = strconv.ParseFloat(strings.TrimSpace(string(d.Content)), 64)
	return v, err == nil && !math.IsNaN(v.sample.Value) && v.sample.InRange()
}

func (v *value) fresh(now mono.Time) bool { return v != nil && now < v.staleAt }

// replaces reports whether v is newer than old. It can be so under the same name, since some producers never
// change their names.
func (v *value) replaces(now mono.Time, old *value) bool {
	return old == nil || !v.name.Equal(old.name) || v.sample.Text() != old.sample.Text() || v.fresh(now) && !old.fresh(now)
}

// join returns a value, with no sample yet, that is as old as the oldest input and fresh only while all are.
func join(now mono.Time, inputs []*stream) *value {
	v := *inputs[0].latest
	v.name = nil
	v.due = mono.Never
	for _, input := range inputs {
		in := input.latest
		v.born, v.newest = min(v.born, in.born), max(v.newest, in.newest)
		v.staleAt = min(v.staleAt, in.staleAt)
		v.atLeast, v.periodic = v.atLeast || in.atLeast, v.periodic || in.periodic
		if in.time.Before(v.time) { // So if one input has no time, the result has none.
			v.time = in.time
		}
		if in.due > now {
			v.due = min(v.due, in.due)
		}
	}
	return &v
}

func (v *value) meta() ndn.MetaInfo {
	m := ndn.MetaInfo{Freshness: v.lifetime(), Spread: v.newest.Sub(v.born)}
	if v.due != mono.Never {
		m.Period = v.due.Sub(v.born)
	}
	if v.periodic {
		m.Class = ndn.Periodic
	}
	return m
}

func (v *value) lifetime() time.Duration { return v.staleAt.Sub(v.born) }
