package radio

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// Both ends of a link know the packets that cross it, and draw the same conclusions: when the
// next reading is due, and that an alarm is under way. So each knows when the other listens,
// and nothing is sent to agree on it.

const (
	// updateSpan is how long past its time an announced update is waited for.
	updateSpan = time.Second
	// updateTries is how many periods that is done for, since one update may be lost.
	updateTries = 3
	// Both ends listen for alarmLinger after each step of an alarm's delivery, and for at most longestAlarmWait
	// for the answer to an urgent Interest.
	alarmLinger, longestAlarmWait = 500 * time.Millisecond, 30 * time.Second
	// maxAppointments bounds a link's appointments. Traffic that has none waits for the next poll.
	maxAppointments = 256
)

// appointment is a time at which one or both ends of a link listen: for span, and again every period.
type appointment struct {
	with *neighbour
	// here is set if this end listens, and there if the neighbour does.
	here, there bool
	// subject is a hash of the stream, or of the name that is asked for.
	subject      uint32
	from         mono.Time
	span, period time.Duration
	times        int
	// born is when the reading that announced it was captured.
	born mono.Time
}

// next returns the appointment's first span that is not over, if there is one.
func (a *appointment) next(now mono.Time) (start, end mono.Time, ok bool) {
	for i := range a.times {
		start = a.from.Add(time.Duration(i) * a.period)
		end = start.Add(a.span)
		if now < end {
			return start, end, true
		}
	}
	return 0, 0, false
}

// Expect makes an appointment for a stream's next reading, if the end that receives it sleeps. The sending end keeps
// to the last appointment until its bundle has crossed.
func (n *neighbour) Expect(now mono.Time, e face.Expectation) {
	period := min(e.Period, longestPeriod)
	a := appointment{
		with: n, here: e.Incoming, there: !e.Incoming, subject: crc32.ChecksumIEEE(e.Stream),
		from: e.Born.Add(period), span: min(period, updateSpan), period: period, times: updateTries, born: e.Born,
	}
	switch {
	case e.Incoming && n.link.sleeps():
		n.link.appoint(now, a)
	case !e.Incoming && n.sleeps() && len(n.announced) < maxAppointments:
		n.announced = append(n.announced, a)
	}
}

// crossed is told of each packet that has crossed the link, and works out when both ends will listen next.
func (n *neighbour) crossed(now mono.Time, header *ndn.Header, packet []byte, incoming bool) {
	l := n.link
	var p ndn.Packet
	if !l.sleeps() && !n.sleeps() || p.Parse(header, packet) != nil {
		return
	}
	name, _ := p.Name().CutDigest()
	subject := crc32.ChecksumIEEE(name)
	switch {
	// A beacon or a bundle has no answer to stay awake for. A bundle's receiver listens on, in case its confirmation is lost.
	case wellknown.IsBeacon(name):
	case wellknown.IsBundle(name) && incoming:
		l.stayAwake(now.Add(linger))
	case wellknown.IsBundle(name):
		n.awakeUntil = max(n.awakeUntil, now.Add(linger))
	case n.concernsAlarm(now, &p, subject):
		a := appointment{with: n, here: true, there: true, subject: subject, from: now, born: now}
		if p.Kind == ndn.KindInterest { // Its answer replaces the appointment with an empty one.
			a.span, a.times = min(p.Interest.PendingFor(), longestAlarmWait), 1
		}
		l.appoint(now, a)
		n.bothStayAwake(now.Add(alarmLinger))
	default:
		n.bothStayAwake(now.Add(linger))
	}
}

// bothStayAwake keeps this link listening until an instant, and notes that the neighbour does the same.
func (n *neighbour) bothStayAwake(until mono.Time) {
	n.link.stayAwake(until)
	n.awakeUntil = max(n.awakeUntil, until)
}

// concernsAlarm reports whether a packet is a step in an alarm's delivery. It uses only what both ends of the
// link can see. An answer carries no urgency, so it is recognised by the appointment that its Interest made.
func (n *neighbour) concernsAlarm(now mono.Time, p *ndn.Packet, subject uint32) bool {
	if p.Kind == ndn.KindInterest {
		return p.Header.Urgency == ndn.UrgentAlarm
	}
	return p.Data.Class == ndn.Emergency || slices.ContainsFunc(n.link.appointments, func(a appointment) bool {
		return a.with == n && a.subject == subject && a.period == 0 && now < a.from.Add(a.span)
	})
}

// longestPeriod keeps the sums of periods from overflowing.
const longestPeriod = 365 * 24 * time.Hour

// appoint replaces the appointment with the same subject, unless a later reading made that.
func (l *Link) appoint(now mono.Time, a appointment) {
	l.appointments = slices.DeleteFunc(l.appointments, func(old appointment) bool {
		_, _, ahead := old.next(now)
		return !ahead || old.with.face.Closed()
	})
	at := slices.IndexFunc(l.appointments, func(old appointment) bool {
		return old.with == a.with && old.here == a.here && old.subject == a.subject
	})
	switch {
	case at >= 0 && a.born >= l.appointments[at].born:
		l.appointments[at] = a
	case at < 0 && len(l.appointments) < maxAppointments:
		l.appointments = append(l.appointments, a)
	}
}
