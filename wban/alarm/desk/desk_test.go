package desk_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

var nurse = logbook.Person{By: "nurse", Via: "uid 7"}

// gateway is a desk that has a command, which the test stands in for.
type gateway struct {
	*meshtest.Node
	*desk.Desk
	net *meshtest.Network
	seq int
	// failing is the episode for which the command fails.
	failing string
}

func start(t *testing.T) *gateway {
	g := &gateway{net: meshtest.New(t)}
	files := segment.InMemory(1 << 20)
	g.Node = g.net.Add("/gateway", meshtest.Gateway, func(n *meshtest.Node) {
		now := g.net.Now()
		book, err := logbook.Open(now, n.Journal, files, meshtest.Wall, n.Log)
		testkit.Check(t, err)
		book.Configure(now, 0)
		table, err := custody.Open(now, custody.Config{
			Port: n.Port, Router: n.Router, Journal: n.Journal, Log: n.Log, Random: rand.New(rand.NewPCG(1, 1)), Share: 100,
			OnState: func(mono.Time, *custody.Alarm) {},
		})
		testkit.Check(t, err)
		g.Desk, err = desk.Open(now, desk.Config{Custody: table, Logbook: book, Journal: n.Journal, Wall: meshtest.Wall, OnWork: func() {}})
		testkit.Check(t, err)
		g.Settings = desk.Settings{Has: [2]bool{desk.Command: true}, Escalate: 2 * time.Minute}
		n.Drive(table, book, g.Desk)
	})
	return g
}

// tell gives the gateway a wearer's events. "+a" raises the episode a, and "-a" clears it. It returns the first one's name.
func (g *gateway) tell(wearer, steps string) (first ndn.Name) {
	for i, step := range strings.Fields(steps) {
		content, err := alarm.Event{Rule: "spo2 < 90", Raised: step[0] == '+', Episode: step[1:]}.Encode()
		testkit.Check(g.net, err)
		d := ndn.Data{Name: ndn.MustName(fmt.Sprint(wearer, "/alarm/v=1/seq=", g.seq)), MetaInfo: alarm.Meta(), Content: content}
		g.seq++
		_, err = g.Custody.TakeOwn(g.net.Now(), ndn.Aged{Wire: d.Append(nil), Origin: ndn.Origin{Born: g.net.Now()}})
		testkit.Check(g.net, err)
		g.net.Pass(20 * time.Millisecond)
		if i == 0 {
			first = d.Name
		}
	}
	return first
}

// told lets a time pass, runs the command for all that is then due, and lists that as the steps of tell with their levels.
func (g *gateway) told(after time.Duration) string {
	g.net.Pass(after)
	var all []string
	for {
		n, _ := g.Next(g.net.Now(), desk.Command, alarm.Medium)
		if n == nil {
			return strings.Join(all, " ")
		}
		all = append(all, fmt.Sprint(map[string]string{"raised": "+", "cleared": "-"}[n.Event], n.Episode, n.Level))
		g.Settle(g.net.Now(), n, n.Episode != g.failing)
	}
}

func (g *gateway) acknowledge(name ndn.Name) {
	g.Acknowledge(g.net.Now(), name, nurse, func(_ mono.Time, _ []alarm.Report, err error) { testkit.Check(g.net, err) })
	g.net.Pass(time.Second)
}

func (g *gateway) pause(name ndn.Name, length time.Duration) (result error) {
	g.Pause(g.net.Now(), name, length, nurse, func(_ mono.Time, err error) { result = err })
	g.net.Pass(time.Second)
	return result
}

func (g *gateway) deeds() (all []string) {
	entries, err := logbook.Read(nil, time.Time{}, func(q history.Query) (page history.Page, err error) {
		g.Logbook.Page(g.net.Now(), q, func(_ mono.Time, p history.Page, e error) { page, err = p, e })
		return page, err
	})
	testkit.Check(g.net, err)
	for _, e := range entries {
		all = append(all, strings.Join([]string{e.By, e.Via, e.Action, e.Prefix}, ", "))
	}
	return all
}

func TestEachEventIsToldOnceEvenAcrossARestart(t *testing.T) {
	g := start(t)
	g.tell("/alice", "+a -a")
	testkit.Equal(t, g.told(0), "+a1 -a1")
	g.net.Pass(2 * time.Second)
	g.Restart()
	g.tell("/alice", "+b")
	testkit.Equal(t, g.told(0), "+b1")
}

func TestWearersTakeTurns(t *testing.T) {
	g := start(t)
	g.tell("/bob", "+a -a +b -b")
	g.tell("/alice", "+x")
	testkit.Equal(t, g.told(0), "+a1 +x1 -a1 +b1 -b1")
}

func TestAFailureIsRetriedEverMoreSlowlyAndHoldsUpOnlyItsOwnEpisode(t *testing.T) {
	g := start(t)
	g.failing = "a"
	g.tell("/alice", "+a -a +b")
	testkit.Equal(t, g.told(0), "+a1 +b1")
	testkit.Equal(t, g.told(time.Second), "+a1")
	testkit.Equal(t, g.told(time.Second), "")
	g.failing = ""
	testkit.Equal(t, g.told(time.Second), "+a1 -a1")
}

func TestAnAlarmEscalatesUntilItIsAcknowledgedAndItsEndIsStillTold(t *testing.T) {
	g := start(t)
	name := g.tell("/alice", "+a")
	testkit.Equal(t, g.told(0), "+a1")
	testkit.Equal(t, g.told(time.Minute), "")
	g.Restart()
	testkit.Equal(t, g.told(time.Minute), "+a2")
	testkit.Equal(t, g.told(2*time.Minute), "+a3")
	testkit.Equal(t, g.told(2*time.Minute), "+a4")

	g.acknowledge(name)
	testkit.Equal(t, g.told(time.Hour), "")
	testkit.Equal(t, len(g.Reports(g.net.Now(), desk.Filter{Active: true})), 1)
	g.tell("/alice", "-a")
	testkit.Equal(t, g.told(0), "-a1")
	testkit.Equal(t, len(g.Reports(g.net.Now(), desk.Filter{Active: true})), 0)
	testkit.Equal(t, g.deeds(), []string{"nurse, uid 7, acknowledged, /alice"})
}

func TestOfEndedEpisodesOnlyTheLatestEscalatesAndOnlyTwice(t *testing.T) {
	g := start(t)
	g.tell("/alice", "+a -a +b -b")
	g.told(0)
	testkit.Equal(t, []string{g.told(time.Hour), g.told(time.Hour), g.told(time.Hour)}, []string{"+b2 -b1", "+b3 -b1", ""})
}

func TestAPausedAlarmStaysListedAndComesBackByItself(t *testing.T) {
	g := start(t)
	name := g.tell("/alice", "+a")
	g.told(0)
	testkit.Check(t, g.pause(name, time.Minute))
	g.Restart()
	testkit.Equal(t, g.Reports(g.net.Now(), desk.Filter{Active: true})[0].PausedUntil != nil, true)
	g.tell("/bob", "+b")
	testkit.Equal(t, g.told(50*time.Second), "+b1")
	testkit.Equal(t, g.told(10*time.Second), "+a2")
	testkit.Equal(t, len(g.Pauses()), 0)
}

func TestWhatComesAndGoesDuringAWearersPauseIsNeverTold(t *testing.T) {
	g := start(t)
	alice := ndn.MustName("/alice")
	testkit.Check(t, g.pause(alice, time.Hour))
	g.tell("/alice/chest", "+a -a +b")
	testkit.Equal(t, g.told(10*time.Minute), "")

	testkit.Check(t, g.pause(alice, 0))
	testkit.Equal(t, g.told(0), "+b1")
	testkit.Equal(t, g.deeds()[0], "nurse, uid 7, paused, /alice")
	testkit.Contains(t, strings.Join(g.deeds(), "\n"), "nurse, a pause, acknowledged, /alice/chest", "nurse, uid 7, resumed, /alice")
}

func TestBadPauses(t *testing.T) {
	g := start(t)
	testkit.Fails(t, g.pause(ndn.MustName("/alice"), 13*time.Hour), "up to 12 hours")
	testkit.Fails(t, g.pause(ndn.MustName("/*"), time.Hour), "no wildcard")
	testkit.Fails(t, g.pause(ndn.MustName("/alice"), 0), "has no pause")
	testkit.Fails(t, g.pause(ndn.MustName("/alice/alarm/v=1/seq=9"), time.Hour), "holds no alarm")
}

func TestSinceListsOnlyTheEpisodesThatHaveChanged(t *testing.T) {
	g := start(t)
	name := g.tell("/alice", "+a")
	g.tell("/bob", "+b")
	filter := desk.Filter{Since: new(g.net.Now())}
	testkit.Equal(t, len(g.Reports(g.net.Now(), filter)), 0)
	g.acknowledge(name)
	testkit.Equal(t, len(g.Reports(g.net.Now(), filter)), 1)
}

func TestTheCommandHearsThatAPersonHasEndedAnEpisode(t *testing.T) {
	g := start(t)
	name := g.tell("/alice", "+a")
	g.told(0)
	g.End(g.net.Now(), name, nurse, func(_ mono.Time, _ []alarm.Report, err error) { testkit.Check(t, err) })
	testkit.Equal(t, g.told(time.Second), "-a1")
	g.net.Pass(2 * time.Second)
	g.Restart()
	testkit.Equal(t, g.told(time.Hour), "")
}

func TestTheLastWordOnAnEpisodeIsThatItHasClearedHoweverItsEventsCome(t *testing.T) {
	g := start(t)
	g.tell("/alice", "-a")
	testkit.Equal(t, g.told(0), "-a1")
	g.tell("/alice", "+a")
	testkit.Equal(t, g.told(0), "+a1 -a1")
}

func TestADecryptedAlarmIsToldAgainUnlessItIsAcknowledgedAndItsEndIsToldEitherWay(t *testing.T) {
	for isAcknowledged, want := range map[bool]string{false: "+a1", true: ""} {
		g := start(t)
		name := g.tell("/alice", "+a")
		g.Custody.Notify(g.net.Now(), g.Custody.Find(name), int(desk.Command), custody.Notice{Level: 1, At: g.net.Now(), WasOutline: true})
		if isAcknowledged {
			g.acknowledge(name)
		}
		testkit.Equal(t, g.told(0), want)
		g.tell("/alice", "-a")
		testkit.Equal(t, g.told(0), "-a1")
	}
}
