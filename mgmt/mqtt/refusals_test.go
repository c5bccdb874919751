package mqtt

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
)

func TestTheSmallestRefusedSizeBecomesTheLimit(t *testing.T) {
	var limit sizeLimit
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 5000})
	for _, refused := range []int{3000, 900, 0, 1200} {
		limit.learn(refused)
	}
	testkit.Equal(t, limit.within(5000), sizes{most: 899, block: 600})
	testkit.Equal(t, limit.within(500), sizes{most: 500, block: 500})
}

func TestAHangUpOnlyMakesBlocksSmallerAndNotBelowWhatHasPassed(t *testing.T) {
	var limit sizeLimit
	limit.passed(700)
	limit.doubt(300)
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 5000})
	limit.doubt(2000)
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 1000})
	limit.doubt(1000)
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 700})
	limit.passed(1000)
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 5000})
}

func TestOnlyATopicThatWasTriedAloneIsHeldBack(t *testing.T) {
	s, now := newSuspects(), time.Unix(0, 0)
	alice, bob := flight{channel: channel{cursor.Live, "alice"}, sentAt: now}, flight{channel: channel{cursor.Live, "bob"}, sentAt: now}
	for range suspectAfter {
		testkit.Equal(t, s.verdict(now, bob.channel), withOthers)
		testkit.Equal(t, s.hungUp(now, []flight{bob, alice, bob, bob}), nil)
	}
	testkit.Equal(t, s.verdict(now, alice.channel), alone)
	s.answered(alice.channel)
	testkit.Equal(t, s.verdict(now, alice.channel), withOthers)

	for _, seconds := range []time.Duration{5, 10, 20, 40, 80, 160, 300, 300} {
		testkit.Equal(t, s.verdict(now, bob.channel), alone)
		bob.sentAt = now
		testkit.Equal(t, s.hungUp(now, []flight{bob}), &bob)
		now = now.Add(seconds * time.Second)
		testkit.Equal(t, s.verdict(now.Add(-1), bob.channel), heldBack)
	}
}

func TestABrokerThatIsSlowToHangUpCastsNoSuspicion(t *testing.T) {
	s, now := newSuspects(), time.Unix(0, 0)
	waited := flight{channel: channel{cursor.Alarms, "alice"}, sentAt: now.Add(-5 * time.Second)}
	for range 2 * suspectAfter {
		testkit.Equal(t, s.hungUp(now, []flight{waited}), nil)
	}
	testkit.Equal(t, s.verdict(now, waited.channel), withOthers)
}
