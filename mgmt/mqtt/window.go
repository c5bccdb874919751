package mqtt

import (
	"sync"
	"time"

	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
)

const (
	// The window for readings moves between these, as far as the broker's Receive Maximum allows.
	minWindow, maxWindow = 4, 512
	// maxQueueDelay is how much longer than twice its best a round trip may take before the window shrinks.
	maxQueueDelay = 300 * time.Millisecond
)

// window bounds the messages that the broker has yet to answer, and gives a free place to the most urgent lane.
//
// Readings leave some places to alarms, and the backlog leaves some to live readings. An alarm would still wait
// behind all that is queued on a slow link, so the readings' window shrinks when answers come late.
type window struct {
	mu      sync.Mutex
	changed sync.Cond
	closed  bool

	places   int // This bounds all lanes together.
	readings int // This is the present bound on the two lanes of readings.
	inFlight [cursor.Lanes]int
	waiting  [cursor.Lanes]bool
	bestTrip time.Duration
}

func newWindow(receiveMaximum int) *window {
	w := &window{places: min(receiveMaximum, maxWindow)}
	w.changed.L = &w.mu
	w.readings = min(4*minWindow, w.mostReadings())
	return w
}

// allBut returns how many places are left after reserving 1/part of them, or at least one. It always leaves one.
func allBut(places, part int) int { return max(places-max(places/part, 1), 1) }

func (w *window) mostReadings() int { return allBut(w.places, 8) }

// enter waits for a place, and returns false if the window is closed first. Each lane has one caller.
func (w *window) enter(lane cursor.Lane) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting[lane] = true
	for !w.closed && !w.hasRoom(lane) {
		w.changed.Wait()
	}
	w.waiting[lane] = false
	w.inFlight[lane]++
	w.changed.Broadcast()
	return !w.closed
}

func (w *window) hasRoom(lane cursor.Lane) bool {
	readings := w.inFlight[cursor.Live] + w.inFlight[cursor.Backlog]
	switch {
	case readings+w.inFlight[cursor.Alarms] >= w.places:
		return false
	case lane == cursor.Alarms:
		return true
	case w.waiting[cursor.Alarms] || readings >= w.readings:
		return false
	case lane == cursor.Live:
		return true
	default:
		return !w.waiting[cursor.Live] && readings < allBut(w.readings, 4)
	}
}

// leave frees the place of a message that the broker has answered after a round trip.
func (w *window) leave(lane cursor.Lane, trip time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.inFlight[lane]--
	if w.bestTrip == 0 || trip < w.bestTrip {
		w.bestTrip = trip
	}
	switch {
	case trip <= 2*w.bestTrip+maxQueueDelay:
		w.readings = min(w.readings+1, w.mostReadings())
	case w.readings > minWindow:
		w.readings--
	default:
		w.bestTrip = trip / 2 // So few messages cannot be queueing, so the path itself has become slower.
	}
	w.changed.Broadcast()
}

// giveBack frees a place that has not been used.
func (w *window) giveBack(lane cursor.Lane) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.inFlight[lane]--
	w.changed.Broadcast()
}

// awaitEmpty waits until nothing is in flight, or the window is closed.
func (w *window) awaitEmpty() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.closed && w.inFlight != [cursor.Lanes]int{} {
		w.changed.Wait()
	}
}

func (w *window) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.closed = true
	w.changed.Broadcast()
}
