package coverage

import (
	"bufio"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/export"
)

const csvHeader = "wearer,signal,date,time_zone,covered,due_s,lacking_s,longest_gap_start,longest_gap_end,longest_gap_cause," +
	"state,last_heard,backlog,backlog_state,backlog_age_s,hub,hub_reachable,hub_battery,sensor_battery"

// WriteCSV writes a row for each signal and day. What is not known is empty.
func (r *Report) WriteCSV(w io.Writer) error {
	out := bufio.NewWriter(w)
	_, _ = out.WriteString(csvHeader + "\n") // Flush reports a failure.
	for i := range r.Wearers {
		wearer := &r.Wearers[i]
		for _, s := range wearer.Signals {
			names := []string{export.TextField(wearer.Name.String()), export.TextField(s.Name())}
			present := slices.Concat(s.fields(), wearer.fields())
			for _, day := range s.Days {
				row := slices.Concat(names, []string{day.Date, export.TextField(r.TimeZone)}, day.fields(), present)
				_, _ = out.WriteString(strings.Join(row, ",") + "\n")
			}
		}
	}
	return out.Flush()
}

// Name is the last component of the signal's stream, as it is written in a name.
func (s *Signal) Name() string {
	uri := s.Stream.String()
	return uri[strings.LastIndex(uri, "/")+1:]
}

func (d *DayShare) fields() []string {
	fields := []string{number(d.Covered), number(&d.Due), number(&d.Lacking)}
	if gap := d.LongestGap; gap != nil {
		return append(fields, instant(&gap.Start), instant(&gap.End), string(gap.Cause))
	}
	return append(fields, "", "", "")
}

func (s *Signal) fields() []string {
	return []string{string(s.State), instant(s.LastHeard), number(s.Backlog.Readings), string(s.Backlog.State), number(s.Backlog.Age)}
}

func (w *Wearer) fields() []string {
	fields := []string{"", "", ""}
	if hub := w.Hub; hub != nil {
		fields = []string{export.TextField(hub.Node.String()), strconv.FormatBool(hub.Reachable), number(hub.Battery)}
	}
	if w.SensorBattery == nil {
		return append(fields, "")
	}
	return append(fields, number(&w.SensorBattery.Value))
}

func number[N ~int | ~uint64 | ~float64](n *N) string {
	if n == nil || math.IsInf(float64(*n), 0) {
		return ""
	}
	return strconv.FormatFloat(float64(*n), 'f', -1, 64)
}

func instant(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.Format(time.RFC3339)
}
