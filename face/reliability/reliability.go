// Package reliability is NDNLPv2's link reliability, as NFD does it: each frame is
// acknowledged, and sent again a few times if it is not. It is best effort, and
// has one owner.
package reliability

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/rtt"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// FieldSize is the bytes that a TxSequence or an Ack takes in a frame.
	FieldSize = 12

	maxResends = 3
	// lossAfter is how many later frames are acknowledged before one counts as lost.
	lossAfter = 3
	// ackDelay is how long an Ack waits for a frame to ride on.
	ackDelay = 5 * time.Millisecond
	// window bounds the frames that await an Ack, the Acks that await sending, and
	// the Sequences that are remembered. Past it the oldest is forgotten.
	window = 256
)

type unacked struct {
	frame     ndn.Frame
	sentAt    mono.Time
	deadline  mono.Time
	resends   int
	overtaken int
}

// Link is one face's state. The zero value is ready.
type Link struct {
	nextTx   uint64
	unacked  []unacked // in order of sending
	estimate rtt.Estimator

	acks   []uint64
	ackDue mono.Time
	seen   []uint64 // the latest Sequences that came, oldest first
}

// Track gives a frame its TxSequence, and keeps a copy to send again. The frame
// has a Sequence, by which the receiver knows a repeat.
func (l *Link) Track(now mono.Time, f *ndn.Frame) {
	if l.nextTx == 0 {
		l.nextTx = f.Sequence // The Sequence is random, so a restart does not repeat it.
	}
	f.HasTxSequence = true
	kept := *f
	kept.Header, kept.Payload = f.Clone(), bytes.Clone(f.Payload)
	kept.Acks = nil
	f.TxSequence = l.await(now, kept, 0).TxSequence
}

// await gives a frame the next TxSequence, starts to wait for its Ack, and returns the numbered frame.
func (l *Link) await(now mono.Time, f ndn.Frame, resends int) ndn.Frame {
	l.nextTx++
	f.TxSequence = l.nextTx
	l.unacked = push(l.unacked, unacked{frame: f, sentAt: now, deadline: now.Add(l.estimate.Timeout()), resends: resends})
	return f
}

func push[V any](queue []V, v V) []V {
	if len(queue) == window {
		queue = slices.Delete(queue, 0, 1)
	}
	return append(queue, v)
}

// Receive handles the Acks in a frame, and queues an Ack for the frame itself. It reports whether the frame is a
// repeat, which the caller drops.
func (l *Link) Receive(now mono.Time, f *ndn.Frame) (repeat bool) {
	for _, ack := range f.Acks {
		l.onAck(now, ack)
	}
	if !f.HasTxSequence {
		return false
	}
	if len(l.acks) == 0 {
		l.ackDue = now.Add(ackDelay)
	}
	l.acks = push(l.acks, f.TxSequence)
	if !f.HasSequence {
		return false
	}
	if slices.Contains(l.seen, f.Sequence) {
		return true
	}
	l.seen = push(l.seen, f.Sequence)
	return false
}

func (l *Link) onAck(now mono.Time, ack uint64) {
	at := slices.IndexFunc(l.unacked, func(u unacked) bool { return u.frame.TxSequence == ack })
	if at < 0 {
		return
	}
	l.estimate.Add(now.Sub(l.unacked[at].sentAt)) // Each sending has its own number, so the round trip is never ambiguous.
	for i := range at {
		l.unacked[i].overtaken++
		if l.unacked[i].overtaken == lossAfter {
			l.unacked[i].deadline = now
		}
	}
	l.unacked = slices.Delete(l.unacked, at, at+1)
}

// TakeAcks returns up to most of the Acks that are owed.
func (l *Link) TakeAcks(most int) (acks []uint64) {
	n := max(min(most, len(l.acks)), 0)
	acks, l.acks = l.acks[:n], l.acks[n:]
	return acks
}

// AcksDue reports whether Acks have waited long enough to go in a frame of their own.
func (l *Link) AcksDue(now mono.Time) bool { return len(l.acks) > 0 && l.ackDue <= now }

// Overdue returns the frames to send again, and counts those that are given up.
func (l *Link) Overdue(now mono.Time) (again []ndn.Frame, lost int) {
	var overdue []unacked
	l.unacked = slices.DeleteFunc(l.unacked, func(u unacked) bool {
		if u.deadline <= now {
			overdue = append(overdue, u)
		}
		return u.deadline <= now
	})
	for _, u := range overdue {
		if u.resends == maxResends {
			lost++
		} else {
			again = append(again, l.await(now, u.frame, u.resends+1))
		}
	}
	return again, lost
}

// NextWake is when there are next frames or Acks to send, or mono.Never.
func (l *Link) NextWake() mono.Time {
	next := mono.Never
	if len(l.acks) > 0 {
		next = l.ackDue
	}
	for i := range l.unacked {
		next = min(next, l.unacked[i].deadline)
	}
	return next
}
