package radio

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAPollsIntervalMustBeOneThatCanBeSet(t *testing.T) {
	const rest = "\x14\x08\x01\x02\x03"
	want := poll{500 * time.Millisecond, 2 * time.Second, badge{rank: Sensor, hub: 0x010203, settled: true}}
	testkit.Equal(t, string(want.append(nil)), "\x3D\x01\xF4"+rest)
	for payload, valid := range map[string]bool{
		"\x3D\x01\xF4" + rest: true, "\x3D\x01\xF4" + rest + "later fields": true,
		"\x3D\x00\x00" + rest: false, "\x3D\xFF\xFF" + rest: false, "\x3D\x01\xF4" + rest[:4]: false, "\x3E\x01\xF4" + rest: false,
	} {
		p, ok := parsePoll([]byte(payload))
		testkit.Equal(t, ok && p == want, valid)
	}
}

// Its device has no switch, as with zep://.
func TestASleeperTakesNothingBetweenPolls(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	producer.config.Sleep = time.Second
	producer.startDuty(a.now)
	a.pass(2 * firstScan)
	for !producer.duty.asleep || producer.duty.pollAt.Sub(a.now) < time.Second/2 {
		a.pass(step)
	}
	before := producer.Total(a.now)
	consumer.neighbours[1].air.Sleep = 0 // as if it had heard no poll
	consumer.ask("/p/1")
	a.pass(time.Second / 4)
	after := producer.Total(a.now)
	testkit.Equal(t, []int{len(producer.got), int(after.Frames - before.Frames)}, []int{0, 0})
	testkit.Equal(t, []time.Duration{after.Listening - before.Listening, after.Asleep - before.Asleep}, []time.Duration{0, time.Second / 4})
	a.pass(2 * time.Second) // the sender learns from the first poll, and may be resting then
	testkit.Equal(t, len(producer.got), 1)
}

func TestBothEndsAgreeThatASleeperListensAroundAnUrgentExchange(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	consumer.config.Sleep = time.Second
	consumer.startDuty(a.now)
	a.pass(2 * firstScan)
	consumer.askUrgently("/p/offer")
	for range 2000 {
		a.pass(step)
		testkit.Equal(t, consumer.duty.asleep, false)
	}
	producer.put("/p/offer", 10)
	a.pass(10 * step)
	testkit.Equal(t, len(consumer.got), 1)
	believed := producer.neighbours[1].awakeUntil
	testkit.Equal(t, believed.Sub(a.now) > alarmLinger-10*step, true)
	testkit.Equal(t, consumer.duty.until >= believed.Add(-lastStart), true)
	for _, s := range a.stations {
		_, _, waits := s.appointments[0].next(a.now)
		testkit.Equal(t, waits, false)
	}
}
