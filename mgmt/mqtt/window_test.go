package mqtt

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
)

// fill takes every place that a lane may have.
func fill(w *window, lane cursor.Lane) (count int) {
	for ; w.hasRoom(lane); count++ {
		w.enter(lane)
	}
	return count
}

func TestEachLaneLeavesPlacesToTheMoreUrgent(t *testing.T) {
	for places, want := range map[int][]int{20: {12, 4, 4}, 3: {1, 1, 1}, 1: {1, 0, 0}} {
		w := newWindow(places)
		testkit.Equal(t, []int{fill(w, cursor.Backlog), fill(w, cursor.Live), fill(w, cursor.Alarms)}, want)
	}
}

func TestTheWindowFollowsTheDelayOfAnswers(t *testing.T) {
	w := newWindow(65535)
	answer := func(count int, trip time.Duration) {
		for range count {
			w.enter(cursor.Live)
			w.leave(cursor.Live, trip)
		}
	}
	answer(1000, 250*time.Millisecond)
	full := w.mostReadings()
	testkit.Equal(t, w.readings, full)
	answer(full-minWindow, 3*time.Second) // a queue
	testkit.Equal(t, w.readings, minWindow)
	answer(1000, 3*time.Second) // a slower path
	testkit.Equal(t, w.readings, full)
}
