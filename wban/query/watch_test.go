package query

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// transcript has all that a watch has told its caller.
type transcript struct {
	t  *testing.T
	mu sync.Mutex
	// events has each value, and each gap as "gap first-last".
	events  []string
	notices []string
}

// watch starts a watch of hr that lasts until the test ends.
func (n *network) watch(options WatchOptions) *transcript {
	w := &transcript{t: n.t}
	add := func(to *[]string, text string) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		*to = append(*to, text)
		return nil
	}
	options.Timeout = 20 * time.Second
	options.Reading = func(a Answer) error { return add(&w.events, strings.TrimSuffix(a.Quantity(), " bpm")) }
	options.Gap = func(g Gap) error { return add(&w.events, fmt.Sprintf("gap %d-%d", g.From, g.To)) }
	options.Notice = func(text string) { _ = add(&w.notices, text) }
	go func() { _ = Watch(n.t.Context(), n.client, hr, options) }()
	synctest.Wait()
	return w
}

// want gives the watch time to finish all that it can, and then compares the events.
func (w *transcript) want(events string) {
	w.t.Helper()
	time.Sleep(5 * time.Minute)
	w.mu.Lock()
	defer w.mu.Unlock()
	testkit.Equal(w.t, strings.Join(w.events, ", "), events)
}

func (w *transcript) wantNotice(text string) {
	w.t.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	testkit.Contains(w.t, strings.Join(w.notices, "\n"), text)
}

func TestWatchStartsAtTheNewestReadingAndFollows(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 2)
		w := n.watch(WatchOptions{})
		n.publish(1, 3, 4)
		w.want("1002, 1003, 1004")
		w.wantNotice("has nothing new")
	})
}

func TestWatchThatStartsBeforeItsSensorMissesNothing(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.change(func() { n.noRoute = true })
		w := n.watch(WatchOptions{})
		n.publish(1, 0, 2)
		n.change(func() { n.noRoute = false })
		w.want("1000, 1001, 1002")
		w.wantNotice("waiting for /alice/hr to appear")
	})
}

func TestWatchFillsInAfterACutAndReportsWhatIsLost(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 0)
		w := n.watch(WatchOptions{})
		n.change(func() { n.noRoute = true })
		n.publish(1, 1, 5)
		n.forget(1, 2, 3)
		n.change(func() { n.noRoute = false })
		w.want("1000, 1001, gap 2-3, 1004, 1005")
		w.wantNotice("cannot be reached")
	})
}

func TestWatchPassesOverALongHoleAsOneGap(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 900)
		n.forget(1, 2, 898)
		n.watch(WatchOptions{After: new(at(1, 0))}).want("1001, gap 2-898, 1899, 1900")
	})
}

func TestWatchFinishesEachEpochBeforeTheNext(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 2)
		n.publish(2, 0, 1)
		n.publish(3, 0, 0)
		// The third epoch's link is out of date, and the second epoch has no link at all.
		n.change(func() { n.readings[len(n.readings)-1].Previous = at(2, 0).In(nil) })
		n.watch(WatchOptions{After: new(at(1, 0))}).want("1001, 1002, 2000, 2001, 3000")
	})
}

func TestWatchWaitsForAHolderThatIsOutOfReach(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 3)
		n.leaveWithHolder(1, 2, false)
		w := n.watch(WatchOptions{After: new(at(1, 0))})
		n.change(func() { n.noRoute = true })
		time.Sleep(10 * time.Second)
		n.leaveWithHolder(1, 2, true)
		w.want("1001, 1002, 1003")
		w.wantNotice("waiting for /hub")
	})
}

func TestWatchSinceStartsAtTheOldestReadingWithinThatTime(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 9)
		n.watch(WatchOptions{Since: 2500 * time.Millisecond}).want("1007, 1008, 1009")
	})
}

func TestWatchSinceFindsAnEpochThatOnlyAHolderKnows(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.publish(1, 0, 1)
		n.leaveWithHolder(0, 1, true)
		n.publish(2, 0, 1)
		n.watch(WatchOptions{Since: time.Hour}).want("1000, 1001, 2000, 2001")
	})
}

func TestWatchPollsAProducerThatDoesNotNumberItsData(t *testing.T) {
	scenario(t, func(_ *testing.T, n *network) {
		n.put(hr.Append(ndn.Numbered(ndn.TypeVersion, 10)), []byte("resting"))
		w := n.watch(WatchOptions{})
		time.Sleep(10 * time.Second)
		n.put(hr.Append(ndn.Numbered(ndn.TypeVersion, 25)), []byte("72"))
		w.want(`"resting", 72`)
	})
}

func TestWatchEndsWithItsCallersError(t *testing.T) {
	scenario(t, func(t *testing.T, n *network) {
		n.publish(1, 0, 0)
		full := errors.New("the disk is full")
		err := Watch(t.Context(), n.client, hr, WatchOptions{Reading: func(Answer) error { return full }})
		testkit.Equal(t, err, full)
	})
}

func TestWatchGivesUpOnAStreamThatNeverAppears(t *testing.T) {
	scenario(t, func(t *testing.T, n *network) {
		n.change(func() { n.noRoute = true })
		err := Watch(t.Context(), n.client, hr, WatchOptions{Timeout: time.Minute})
		testkit.Equal(t, errors.Is(err, ErrUnknown), true)
	})
}
