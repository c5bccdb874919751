package medium

import (
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

// fullMargin is how far above the sensitivity a signal has the best link quality, in dB.
const fullMargin = 30

// reach is a path with a station at its end.
type reach struct {
	Path
	to   *Station
	fade fade
}

type listener struct {
	reaches []reach // from this station
	reachOf uint64  // the sum of the versions, the map's and the medium's, that reaches is for

	quietAt  mono.Time // when all that it hears or sends has ended
	overlaps uint64    // rises when a signal starts before then
	onSince  mono.Time // when its receiver was switched on; mono.Never while that is off
}

// arrival is a frame on its way into one receiver.
type arrival struct {
	to       *Station
	fate     fate
	lqi      uint8
	overlaps uint64 // the receiver's, before the frame began
}

// Listen switches a station's receiver, which is on at first. It hears only the frames that it is on for the whole of.
func (s *Station) Listen(now mono.Time, on bool) {
	if !on {
		s.onSince = mono.Never
	} else if s.onSince == mono.Never {
		s.onSince = now
	}
}

// occupy marks a station's air as busy for a time. Signals that overlap there spoil each other.
func (l *listener) occupy(from, until mono.Time) {
	if from < l.quietAt {
		l.overlaps++
	}
	l.quietAt = max(l.quietAt, until)
}

func (m *Medium) reachesFrom(s *Station) []reach {
	if version := m.version + m.paths.version; s.reachOf != version {
		s.reaches, s.reachOf = nil, version
		for _, other := range m.Stations() {
			if path, ok := m.paths.Path(s.name, other.name); ok {
				s.reaches = append(s.reaches, reach{path, other, newFade(m.fadeSeed, s.name, other.name)})
			}
		}
	}
	return s.reaches
}

// probe decides whether a signal fades or is lost on one path. Collisions are settled later, when the frame ends.
func (m *Medium) probe(at mono.Time, r reach) arrival {
	a := arrival{to: r.to, overlaps: r.to.overlaps}
	margin := m.paths.Power - r.Attenuation - m.paths.Sensitivity
	if m.paths.Fading {
		margin += r.fade.gain(at)
	}
	if margin < 0 {
		a.fate = faded
		return a
	}
	a.lqi = uint8(max(1, 255*(1-r.Loss)*min(1, margin/fullMargin)))
	if delivery := (1 - r.Loss) * (1 - m.paths.Loss); delivery < 1 && m.random.Float64() >= delivery {
		a.fate = lost
	}
	return a
}

// radiate starts a frame. Where it is too weak to be received it disturbs nothing,
// whereas one that falls to a loss rate still fills the receiver's air.
func (m *Medium) radiate(from, until mono.Time, s *Station) {
	s.Counters.Frames++
	s.Counters.AirTime += until.Sub(from)
	s.occupy(from, until)
	s.arrivals = s.arrivals[:0]
	for _, r := range m.reachesFrom(s) {
		a := m.probe(from, r)
		s.arrivals = append(s.arrivals, a)
		if a.fate != faded {
			r.to.occupy(from, until)
		}
	}
}

// land ends a frame. Every fate is settled before an acknowledgement takes the air,
// and that before any receiver is called.
func (m *Medium) land(at, now mono.Time, s *Station, frame outgoing) {
	addressee := m.owners[frame.to] // nil for a broadcast, or an address not yet seen
	meant := func(a arrival) bool { return !a.to.detached && (addressee == nil || addressee == a.to) }
	for i := range s.arrivals {
		a := &s.arrivals[i]
		if a.fate != faded && a.overlaps != a.to.overlaps {
			a.fate = collided
		}
		if a.to.onSince > at.Add(-ieee802154.AirTime(len(frame.wire))) {
			a.fate = unheard
		}
		if meant(*a) {
			a.to.Counters.count(a.fate)
		}
	}
	for _, a := range s.arrivals {
		if frame.wantsAck && a.fate == received && meant(a) {
			m.expectAck(at, a.to, s, frame.sequence, addressee != nil)
		}
	}
	if m.OnAir != nil {
		m.OnAir(now, s, frame.wire)
	}
	for _, a := range s.arrivals {
		if a.fate == received && !a.to.detached {
			a.to.receive(now, frame.wire, a.lqi)
		}
	}
}
