package follow

import (
	"cmp"
	"hash/crc32"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm/custody"
)

// acknowledgementLag is how long an acknowledgement may have taken to come from another node, for it to be told of after a restart.
const acknowledgementLag = 10 * time.Minute

func nameSum(a *custody.Alarm) uint32 { return crc32.ChecksumIEEE(a.Name) }

// addAlarms moves a page's cursor past the alarms that are ready, and adds those that are wanted.
func (f *Feed) addAlarms(now mono.Time, q Request, page *Page) {
	held := f.Custody.All()
	isNew := q.After == Cursor{}
	first, isHeld := slices.BinarySearchFunc(held, q.After.Alarm, func(a *custody.Alarm, serial uint64) int { return cmp.Compare(a.Serial, serial) })
	switch {
	case isHeld && nameSum(held[first]) == q.After.AlarmName:
		first++
	case q.After.Run != f.Run: // A restart may give a removed alarm's number to another, so the numbers say nothing.
		first = 0
		page.Next.Alarm = 0
	}
	if q.Alarms && !isNew {
		f.addAcknowledgements(now, q, page)
	}
	hasGap := false
	for _, a := range held[first:] {
		report := f.Custody.Report(now, a)
		isWanted := q.Alarms && report.Concerns(q.Prefix)
		// It is about to be saved or decrypted. Those behind it wait, since a cursor cannot skip one.
		if a.State == 0 && f.Custody.Journal.Err() == nil || isWanted && now < a.KeyDue {
			break
		}
		if q.Alarms && !isNew && !hasGap && a.Serial != page.Next.Alarm+1 {
			hasGap = true
			page.Events = append(page.Events, Event{Kind: LostAlarms, Cursor: page.Next})
		}
		page.Next.Alarm = a.Serial
		page.Next.AlarmName = nameSum(a)
		switch {
		case !isWanted:
		case !isNew:
			page.Events = append(page.Events, Event{Kind: Alarm, Alarm: &report, Cursor: page.Next})
		case report.Active && a == a.Of.Lead(): // A new subscriber begins with the episodes that go on.
			page.Events = append(page.Events, Event{Kind: Alarm, Alarm: &report})
		}
	}
}

// addAcknowledgements tells of those of episodes that the subscriber has heard of. Any other's events say so themselves.
func (f *Feed) addAcknowledgements(now mono.Time, q Request, page *Page) {
	for _, e := range f.Custody.Episodes() {
		isRecent := e.ChangedAt >= q.After.At
		if q.After.Run != f.Run {
			isRecent = e.ChangedAt != 0 || time.UnixMicro(e.Marks().At).Add(acknowledgementLag).Unix() >= q.After.Wall
		}
		if !isRecent || e.Marks().By == "" || e.Lead().Serial > page.Next.Alarm {
			continue
		}
		if report := f.Custody.Report(now, e.Lead()); report.Concerns(q.Prefix) {
			page.Events = append(page.Events, Event{Kind: Acknowledged, Alarm: &report, Cursor: page.Next})
		}
	}
}
