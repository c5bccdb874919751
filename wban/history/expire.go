package history

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

// expire deletes a reading and all before it.
func (a *Archive) expire(now mono.Time, s *stream, last reading.Position) {
	floor := last.Next()
	if len(s.Spans) > 0 && s.Spans[0].First().Compare(last) <= 0 {
		a.journal.Clear(now, journal.Range{From: s.all().From, To: s.key(floor)})
	}
	if a.follower != nil {
		a.follower.ReadingsExpiring(s.number, floor)
	}
	s.Floor = [2]uint64{floor.Epoch, floor.Seq}
	s.Spans = s.Spans.From(floor)
	s.Marks = slices.DeleteFunc(s.Marks, func(m mark) bool { return reading.Position{Epoch: m.Epoch, Seq: m.Seq}.Compare(floor) < 0 })
	a.listener.OnExpired(s.Name, floor)
	a.touch(now, s)
}

// NextWake is when Wake next has work, or mono.Never.
func (a *Archive) NextWake() mono.Time { return a.sweepAt }

// Wake deletes what has passed the retention.
func (a *Archive) Wake(now mono.Time) {
	if now < a.sweepAt {
		return
	}
	a.sweepAt = mono.Never
	left, resumed := uint64(sweepStep), a.sweeping
	for name, s := range a.streams.All() {
		if len(s.Spans) == 0 {
			if !resumed { // it has been empty for a whole sweep
				a.forget(now, name, s)
				continue
			}
		} else if last, due := a.lastExpired(now, s); due && left > 0 {
			last, left = s.within(last, left)
			a.expire(now, s, last)
		}
		a.sweepAt = now.Add(max(a.retain/marksPerRetention, time.Second))
	}
	if a.sweeping = left == 0; a.sweeping {
		a.sweepAt = now.Add(sweepPause)
	}
}

func (a *Archive) lastExpired(now mono.Time, s *stream) (last reading.Position, ok bool) {
	for _, m := range slices.Backward(s.Marks) {
		if born, _ := a.journal.Instant(m.Born); now.Sub(born) > a.retain {
			return reading.Position{Epoch: m.Epoch, Seq: m.Seq}, true
		}
	}
	return last, false
}

// within returns last, or an earlier reading if more than count lie up to it, and what is left of count.
func (s *stream) within(last reading.Position, count uint64) (reading.Position, uint64) {
	for _, span := range s.Spans {
		if span.Epoch == last.Epoch {
			span.To = min(span.To, last.Seq)
		}
		if span.Epoch > last.Epoch || span.From > span.To {
			break
		}
		if span.To-span.From >= count-1 {
			return reading.Position{Epoch: span.Epoch, Seq: span.From + count - 1}, 0
		}
		count -= span.To - span.From + 1
	}
	return last, count
}

func (a *Archive) forget(now mono.Time, name ndn.Name, s *stream) {
	a.streams.Delete(name)
	if a.follower != nil {
		a.follower.StreamRemoved(s.number)
	}
	a.journal.Delete(journal.Recorded.Key(s.number))
	a.journal.Delete(journal.Recorded.Key(s.number, 1))
	a.journal.Touch(now)
}

// Erase deletes the streams under a prefix.
func (a *Archive) Erase(now mono.Time, under ndn.Name) {
	for name, s := range a.streams.Under(under) {
		a.journal.Clear(now, s.all())
		a.forget(now, name, s)
	}
}
