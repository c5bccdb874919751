package radio

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A sleeper broadcasts a poll at a steady interval, and listens briefly after it. Its
// neighbours time their frames from the last poll that they heard, each by its own clock.
// This file is the sleeper's side, sleeper.go the neighbours', and appointments.go is shared.

// The bounds of Config.Sleep. Beyond MaxSleep, a few sleepers in a row would outlast most Interests.
const (
	MinSleep = 100 * time.Millisecond
	MaxSleep = 2 * time.Second
)

const (
	dispatchPoll = 0x3D
	// listensUnit is that of the byte in which a poll says how long its sender will listen.
	listensUnit = 100 * time.Millisecond
	// linger is how long a sleeper listens after a poll or a frame: enough for two tries.
	linger = 40 * time.Millisecond
	// guard is how early it wakes for what it expects.
	guard = 10 * time.Millisecond
	// To find other sleepers, a sleeper listens for a whole interval after one poll in scanEvery, or after one in
	// scanEveryAlone while it has no neighbour.
	scanEvery, scanEveryAlone = 128, 8
	// firstScan is how long it listens after it has started.
	firstScan = 2 * MaxSleep
)

// Receiver is a Device whose receiver can be switched off. Over any other, a sleeping
// link only ignores what comes.
type Receiver interface {
	// Listen must not block or call back. The receiver is on until the first call.
	Listen(on bool)
}

// duty is a sleeper's own schedule.
type duty struct {
	asleep                    bool
	pollAt, scanAt, scannedAt mono.Time
	// until is the end of the present spell of listening, appointments apart.
	until mono.Time
	// switchAt is when the receiver may next have to go on or off.
	switchAt mono.Time
}

func (l *Link) sleeps() bool { return l.config.Sleep > 0 }

// startDuty draws the polls' phase, so that nodes which start together do not poll together.
func (l *Link) startDuty(now mono.Time) {
	if l.sleeps() {
		l.duty.pollAt = now.Add(l.jitter(l.config.Sleep))
		l.everyone.air.ListensUntil = now.Add(firstScan)
		l.planScan(now)
	}
}

func (l *Link) planScan(now mono.Time) {
	mean := scanEvery * l.config.Sleep
	l.duty.scannedAt, l.duty.scanAt = now, now.Add(mean/2+l.jitter(mean))
}

func (l *Link) scanIsDue(now mono.Time) bool {
	alone := !slices.ContainsFunc(l.neighbours, func(n *neighbour) bool { return n != l.everyone && !n.gone })
	return now >= l.duty.scanAt || alone && now.Sub(l.duty.scannedAt) >= scanEveryAlone*l.config.Sleep
}

func (l *Link) stayAwake(until mono.Time) { l.duty.until = max(l.duty.until, until) }

// poll broadcasts a poll if one is due. It does not wait for a frame in flight, since neighbours keep time by the
// polls.
func (l *Link) poll(now mono.Time) {
	d, every := &l.duty, l.config.Sleep
	if !l.sleeps() || !l.up || now < d.pollAt {
		return
	}
	d.pollAt = d.pollAt.Add((now.Sub(d.pollAt)/every + 1) * every)
	l.stayAwake(now.Add(linger))
	if l.scanIsDue(now) {
		l.stayAwake(d.pollAt)
		l.planScan(now)
	}
	p := poll{every, max(l.everyone.air.ListensUntil.Sub(now), 0), l.badge(now)}
	f := l.dataFrame(ieee802154.Broadcast(), p.append(nil))
	l.transmit(now, l.everyone, f.Append(nil))
}

// poll says that its sender sleeps, and is listening now.
type poll struct {
	every time.Duration
	// listens is how long the sender promises to keep its receiver on, beyond the moment after each poll.
	listens time.Duration
	badge   badge
}

func (p poll) append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(append(dst, dispatchPoll), uint16(p.every.Milliseconds()))
	return p.badge.append(append(dst, byte(min(p.listens/listensUnit, math.MaxUint8))))
}

// parsePoll reports false if the payload is not a poll.
func parsePoll(payload []byte) (poll, bool) {
	const badgeAt = 4
	if len(payload) < badgeAt+badgeSize || payload[0] != dispatchPoll {
		return poll{}, false
	}
	p := poll{time.Duration(binary.BigEndian.Uint16(payload[1:])) * time.Millisecond, time.Duration(payload[3]) * listensUnit, parseBadge(payload[badgeAt:])}
	return p, p.every >= MinSleep && p.every <= MaxSleep
}

// switchReceiver turns a sleeper's receiver on or off, as the present needs.
func (l *Link) switchReceiver(now mono.Time) {
	d := &l.duty
	if !l.sleeps() || !l.up {
		d.switchAt = mono.Never
		return
	}
	from, until := l.nextSpell(now)
	asleep := now < from && !l.flight.busy
	d.switchAt = min(until, d.pollAt)
	if now < from {
		d.switchAt = min(from, d.pollAt)
	}
	if asleep == d.asleep {
		return
	}
	l.listen(now)
	d.asleep = asleep
	if r, ok := l.config.Device.(Receiver); ok {
		r.Listen(!asleep)
	}
}

// nextSpell returns the earliest period of listening that is not over. If that has begun, from is now.
func (l *Link) nextSpell(now mono.Time) (from, until mono.Time) {
	from, until = mono.Never, mono.Never
	consider := func(start, end mono.Time) {
		start = max(start, now)
		if now < end && start < from {
			from, until = start, end
		}
	}
	consider(now, max(l.duty.until, l.everyone.air.ListensUntil))
	for _, n := range l.neighbours {
		consider(now, n.soughtUntil)
		if n.gone && n.sleeps() {
			consider(n.nextPoll(now))
		}
	}
	for _, a := range l.appointments {
		if start, end, ok := a.next(now); ok && a.here {
			consider(start.Add(-guard), end)
		}
	}
	return from, until
}
