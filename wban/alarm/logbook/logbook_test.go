package logbook_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

var alice, bob = ndn.MustName("/alice"), ndn.MustName("/bob")

type node struct {
	*meshtest.Node
	net  *meshtest.Network
	book *logbook.Logbook
}

func start(t *testing.T) *node {
	n := &node{net: meshtest.New(t)}
	files := segment.InMemory(1 << 24)
	n.Node = n.net.Add("/gateway", meshtest.Gateway, func(m *meshtest.Node) {
		var err error
		n.book, err = logbook.Open(n.net.Now(), m.Journal, files, meshtest.Wall, m.Log)
		testkit.Check(t, err)
		n.book.Configure(n.net.Now(), 0)
		m.Drive(n.book)
	})
	return n
}

func (n *node) read(prefix ndn.Name) []logbook.Entry {
	entries, err := logbook.Read(prefix, time.Time{}, func(q history.Query) (page history.Page, err error) {
		n.book.Page(n.net.Now(), q, func(_ mono.Time, p history.Page, e error) { page, err = p, e })
		return page, err
	})
	testkit.Check(n.net, err)
	return entries
}

func TestEveryEntryComesBackInOrderFromFilesAndTails(t *testing.T) {
	n := start(t)
	const count = 1500
	for i := range count {
		report := alarm.Report{Name: alice, Wearer: alice, Rule: "spo2 < 90", Episode: fmt.Sprint(i)}
		n.book.AddAlarm(n.net.Now(), report, ndn.Origin{Born: n.net.Now().Add(-time.Duration(i%7) * time.Hour)})
		n.net.Pass(time.Second)
	}
	n.Restart()
	n.book.AddDeed(n.net.Now(), alice, logbook.Deed{Action: "paused"})

	entries := n.read(alice)
	testkit.Equal(t, len(entries), count+1)
	for i, entry := range entries[:count] {
		testkit.Equal(t, entry.Alarm.Episode, fmt.Sprint(i))
	}
	testkit.Equal(t, entries[count].Action, "paused")
	testkit.Equal(t, len(n.read(bob)), 0)
}

func TestAnAlarmAboutSeveralWearersNamesOnlyOneInEachEntry(t *testing.T) {
	n := start(t)
	report := alarm.Report{Name: n.Name, Wearer: alice, Wearers: []ndn.Name{alice, bob}, Rule: "no readings of hr from /alice, /bob", Fault: alarm.Silent}
	n.book.AddAlarm(n.net.Now(), report, ndn.Origin{})
	n.book.Erase(n.net.Now(), ndn.Under(alice), func(_ mono.Time, err error) { testkit.Check(t, err) })

	left := n.read(nil)
	testkit.Equal(t, len(left), 1)
	testkit.Equal(t, fmt.Sprint(left[0].Alarm.Rule, left[0].Alarm.Wearers), "/bob: silent[]")
}
