package follow

import (
	"cmp"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// A page has up to pageReadings readings, from up to pageArrivals arrivals under any prefix. Forwarding waits while it is made.
const pageReadings, pageArrivals = 256, 16384

// run is some readings of one arrival, on their way from the history.
type run struct {
	arrival
	positions []reading.Position
	found     []ndn.Aged
}

// addReadings completes a page, and gives it to done.
func (f *Feed) addReadings(now mono.Time, prefix ndn.Name, page *Page, done func(mono.Time, Page, error)) {
	switch next := &page.Next; {
	case next.Arrival == 0:
		next.Arrival = f.last + 1
	case next.Arrival < f.floor:
		next.Arrival = f.floor
		next.Seq = 0
		page.Events = append(page.Events, Event{Kind: LostReadings, Cursor: *next})
	}
	before := page.Next
	runs := f.takeRuns(prefix, page)
	var failure error
	unfinished := 1 // This counts the reads, plus one for the loop that starts them.
	finish := func(now mono.Time) {
		unfinished--
		if unfinished > 0 {
			return
		}
		if failure != nil { // The readings stay due, and must not hold up the alarms.
			runs = nil
			page.Next = before
			page.More = false
		}
		for _, r := range runs {
			f.addRun(r, page)
		}
		page.At = now
		done(now, *page, nil)
	}
	for _, r := range runs {
		unfinished++
		f.History.GetAll(now, r.stream.name, r.positions, func(now mono.Time, found []ndn.Aged, err error) {
			r.found = found
			failure = cmp.Or(failure, err)
			finish(now)
		})
	}
	finish(now)
}

// takeRuns moves a page's cursor past the readings that it is to have.
func (f *Feed) takeRuns(prefix ndn.Name, page *Page) (runs []*run) {
	next := &page.Next
	first, _ := slices.BinarySearchFunc(f.log, next.Arrival, func(a arrival, serial uint64) int { return cmp.Compare(a.Serial, serial) })
	room := uint64(pageReadings)
	for i, a := range f.log[first:] {
		if room == 0 || i == pageArrivals {
			page.More = true
			break
		}
		span := a.Span
		if a.Serial == next.Arrival {
			span.From = max(span.From, next.Seq)
		}
		next.Arrival = a.Serial + 1
		next.Seq = 0
		if span.From > span.To || !a.stream.name.HasPrefix(prefix) {
			continue
		}
		if span.To-span.From >= room {
			span.To = span.From + room - 1
			next.Arrival = a.Serial
			next.Seq = span.To + 1
			page.More = true
		}
		r := &run{arrival: a}
		for at := span.First(); span.Has(at); at = at.Next() {
			r.positions = append(r.positions, at)
		}
		runs = append(runs, r)
		room -= uint64(len(r.positions))
	}
	return runs
}

// addRun leaves out what has been deleted meanwhile. What cannot be decrypted arrives again once there are new keys.
func (f *Feed) addRun(r *run, page *Page) {
	for i, found := range r.found {
		at := r.positions[i]
		if found.Wire == nil {
			if f.History.Spans(r.stream.name).Has(at) {
				r.stream.unread = r.stream.unread.Add(reading.Only(at))
			}
			continue
		}
		cursor := page.Next
		cursor.Arrival = r.Serial
		cursor.Seq = at.Seq + 1
		page.Events = append(page.Events, Event{Kind: Reading, Reading: found, Cursor: cursor})
	}
}
