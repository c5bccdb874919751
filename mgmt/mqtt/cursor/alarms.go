package cursor

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
)

// source is the progress of one stream of alarms on the present connection.
type source struct {
	attempt
	// handedOut has the state in which each alarm was last handed out, by its serial.
	handedOut map[uint64]alarm.State
}

// nextAlarms gives the sources equal shares, so that one with many old alarms holds up no other.
func (c *Cursor) nextAlarms(now mono.Time, limit int) (batch []Item) {
	var streams []ndn.Name
	due := map[string][]*custody.Alarm{}
	for _, a := range c.custody.All() {
		if a.State <= c.ledger.alarm(a.Serial) || now < a.KeyDue {
			continue
		}
		stream, _ := a.Name.Split()
		if a.State <= c.source(stream).handedOut[a.Serial] {
			continue
		}
		if due[string(stream)] == nil {
			streams = append(streams, stream)
		}
		due[string(stream)] = append(due[string(stream)], a)
	}
	for _, stream := range streams {
		if len(batch) == limit {
			break
		}
		alarms := due[string(stream)]
		share := c.source(stream).allow(now, max(limit/len(streams), 1))
		for _, a := range alarms[:min(share, len(alarms))] {
			batch = append(batch, c.handOutAlarm(now, stream, a))
		}
	}
	return batch
}

func (c *Cursor) source(stream ndn.Name) *source {
	s := c.sources[string(stream)]
	if s == nil {
		s = &source{handedOut: map[uint64]alarm.State{}}
		c.sources[string(stream)] = s
	}
	return s
}

func (c *Cursor) handOutAlarm(now mono.Time, stream ndn.Name, a *custody.Alarm) Item {
	s := c.source(stream)
	state := a.State // The alarm may have moved on by the time that the broker answers.
	s.handedOut[a.Serial] = state
	settle := func(now mono.Time, outcome Outcome) {
		// Once an alarm is refused, those behind it go again too, even if the broker takes them.
		// Otherwise a subscriber would hear "raised" after the "cleared" that ended it.
		if _, held := s.handedOut[a.Serial]; !held || c.sources[string(stream)] != s {
			return
		}
		switch outcome {
		case Taken:
			s.probing = false
			c.ledger.markAlarm(now, a.Serial, state)
		case Refused:
			c.sources[string(stream)] = &source{attempt: afterRefusal(now), handedOut: map[uint64]alarm.State{}}
		case TooLarge:
			s.tooLarge++
		}
	}
	return Item{Stream: stream, Alarm: new(c.custody.Report(now, a)), Settle: settle}
}

// Awaits implements custody.Follower, for the present broker.
func (c *Cursor) Awaits(a *custody.Alarm) bool {
	return len(c.ledger.index.Brokers) > 0 && c.ledger.alarm(a.Serial) == 0
}

// AlarmRemoved implements custody.Follower.
func (c *Cursor) AlarmRemoved(serial uint64) {
	c.ledger.forgetAlarm(serial)
	for name, s := range c.sources {
		if _, has := s.handedOut[serial]; !has {
			continue
		}
		delete(s.handedOut, serial)
		if len(s.handedOut) == 0 {
			delete(c.sources, name)
		}
	}
}
