package alarm

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

// Two sensors that have been given one prefix by mistake publish the same signals. Nobody can
// tell which is on the wearer. Taking their samples in turn would restart every hold, so the
// samples of a rival, which is any sensor but the usual one, are kept apart. A rule raises an
// alarm if any sensor meets its condition, and clears it only once all agree.

// ObserveRival is ObserveSample for a sample from a rival, which the caller names.
func (m *Monitor) ObserveRival(now, oldest, newest time.Duration, rival, signal string, sample reading.Sample) {
	if !m.Watches(signal) || m.lacksNumber(signal, sample) {
		return
	}
	if m.rivals[rival] == nil {
		m.rivals[rival] = map[string]reading.Sample{}
	}
	m.rivals[rival][signal] = sample
	m.signals[signal].seenAt = max(m.signals[signal].seenAt, oldest)
	m.apply(now, newest, signal)
}

// DismissRival forgets a rival's last sample of a signal, once it no longer publishes that.
func (m *Monitor) DismissRival(rival, signal string) {
	delete(m.rivals[rival], signal)
	if len(m.rivals[rival]) == 0 {
		delete(m.rivals, rival)
	}
}

// decide applies a condition to the values of each sensor, and returns those that settled the matter.
func (m *Monitor) decide(c *condition, raising bool) (values map[string]reading.Sample, met bool) {
	values = m.values
	met = c.met(values, raising)
	for _, rival := range slices.Sorted(maps.Keys(m.rivals)) {
		if met == raising {
			break // One sensor is enough to raise an alarm, and to keep it from clearing.
		}
		values = maps.Clone(m.values)
		maps.Copy(values, m.rivals[rival])
		met = c.met(values, raising)
	}
	return values, met
}
