package radio

import (
	"encoding/binary"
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
	// dispatchPoll starts a poll. The interval follows, as two bytes of milliseconds.
	dispatchPoll = 0x3D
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
		l.duty.until = now.Add(firstScan)
		l.planScan(now)
		l.switchReceiver(now)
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
	f := l.dataFrame(ieee802154.Broadcast(), binary.BigEndian.AppendUint16([]byte{dispatchPoll}, uint16(every.Milliseconds())))
	l.transmit(now, l.everyone, f.Append(nil))
}

// parsePoll returns the interval in a poll, or 0 if the payload is not one.
func parsePoll(payload []byte) time.Duration {
	if len(payload) < 3 || payload[0] != dispatchPoll {
		return 0
	}
	if every := time.Duration(binary.BigEndian.Uint16(payload[1:])) * time.Millisecond; every >= MinSleep && every <= MaxSleep {
		return every
	}
	return 0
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
	consider(now, l.duty.until)
	for _, n := range l.neighbours {
		consider(now, n.soughtUntil)
		if n.gone && n.sleeps() {
			consider(n.nextPoll(now))
		}
	}
	for _, a := range l.appointments {
		if start, end, ok := a.next(now); ok {
			consider(start.Add(-guard), end)
		}
	}
	return from, until
}
