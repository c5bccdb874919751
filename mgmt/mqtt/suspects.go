package mqtt

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
)

const (
	// suspectAfter is how many hang-ups make a topic suspect. One is any outage.
	suspectAfter = 2
	// refusalTime is how soon after a message a hang-up can be its refusal. A later one comes from a broker that is
	// overloaded or has lost its leader: NATS hangs up when it has failed to store a message for some 5 s.
	refusalTime = 3 * time.Second
	// The time for which a topic is held back doubles between these.
	minHold, maxHold = 5 * time.Second, 5 * time.Minute
)

var errBlamed = errors.New("the broker hangs up on the topic")

func blame(topic string) error {
	return fmt.Errorf("%w %s, which is held back so that the others go on", errBlamed, topic)
}

// channel is a topic within one lane. A message that the broker hangs up on is the first of its channel on every
// connection, while another lane may get smaller messages through on the same topic.
type channel struct {
	lane  cursor.Lane
	topic string
}

// verdict says how a channel's next message may be sent.
type verdict int

const (
	withOthers verdict = iota
	alone
	heldBack
)

// suspects finds the topics on which a broker hangs up. In MQTT 3.1.1 that is the only way to refuse a message,
// and one such message would otherwise end every connection, and hold up all other wearers' alarms.
//
// A channel that is unanswered at several hang-ups in a row is tried alone. If the broker hangs up then, the channel
// is to blame. Any answer clears it. There are at most two entries for each stream. It is safe for concurrent use.
type suspects struct {
	mu      sync.Mutex
	entries map[channel]suspect
}

type suspect struct {
	hangUps   int
	hold      time.Duration
	heldUntil time.Time
}

func newSuspects() *suspects { return &suspects{entries: map[channel]suspect{}} }

func (s *suspects) verdict(now time.Time, c channel) verdict {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch entry := s.entries[c]; {
	case now.Before(entry.heldUntil):
		return heldBack
	case entry.hangUps >= suspectAfter:
		return alone
	default:
		return withOthers
	}
}

func (s *suspects) answered(c channel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.entries, c)
}

// hungUp notes the messages that were unanswered at a hang-up. It returns the one that is to blame, if any is.
func (s *suspects) hungUp(now time.Time, lost []flight) (blamed *flight) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.ContainsFunc(lost, func(f flight) bool { return now.Sub(f.sentAt) > refusalTime }) {
		return nil
	}
	seen := map[channel]bool{}
	for _, f := range lost {
		if seen[f.channel] {
			continue
		}
		seen[f.channel] = true
		entry := s.entries[f.channel]
		entry.hangUps++
		if entry.hangUps > suspectAfter {
			entry.hold = min(max(2*entry.hold, minHold), maxHold)
			entry.heldUntil = now.Add(entry.hold)
			blamed = &f
		}
		s.entries[f.channel] = entry
	}
	return blamed
}
