package members

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/handover"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/survey"
)

// node is a node with the parts that make a map.
type node struct {
	*meshtest.Node
	atlas    *Atlas
	survey   *survey.Survey
	handover *handover.Handover
	erased   ndn.Name
}

func (n *node) isErased(name ndn.Name) bool { return n.erased != nil && name.HasPrefix(n.erased) }

type listener struct {
	meshtest.NopListener
	node *node
}

func (l listener) OnNode(now mono.Time, other *routing.Node) {
	if other != l.node.Router.Self() {
		l.node.survey.OnNode(now, other)
	}
	l.node.atlas.OnChange(now)
}

// ward is a network whose first node, /desk, is watched.
type ward struct {
	*meshtest.Network
	t     *testing.T
	nodes map[string]*node
}

// newWard takes links such as "desk-a".
func newWard(t *testing.T, links ...string) *ward {
	w := &ward{meshtest.New(t), t, map[string]*node{}}
	for _, link := range links {
		a, b, _ := strings.Cut(link, "-")
		w.Connect(w.node(a).Node, w.node(b).Node)
	}
	w.look()
	w.Pass(30 * time.Second)
	return w
}

func (w *ward) node(name string) *node {
	if w.nodes[name] != nil {
		return w.nodes[name]
	}
	n := new(node)
	w.nodes[name] = n
	w.Add("/"+name, meshtest.Collector, func(machine *meshtest.Node) {
		n.Node = machine
		n.handover = handover.New(n.Port, n.Router, n.Forwarder.Store())
		n.survey = survey.New(survey.Config{Router: n.Router, Port: n.Port, Takeovers: n.handover.Takeovers, OnReport: func(now mono.Time) { n.atlas.OnChange(now) }})
		var err error
		n.atlas, err = OpenAtlas(AtlasConfig{Roster: NewRoster(n.Router, n.Log), Survey: n.survey, Journal: n.Journal, Wall: meshtest.Wall, IsErased: n.isErased})
		testkit.Check(w.t, err)
		n.Listener = listener{node: n}
		n.Drive(n.handover, n.survey, n.atlas)
	})
	return n
}

func (w *ward) look() Topology { return w.nodes["desk"].atlas.Topology(w.Now()) }

func (w *ward) link(a, b string) *meshtest.Link { return w.Link(w.nodes[a].Node, w.nodes[b].Node) }

func (w *ward) sense(name, stream string) {
	w.nodes[name].AddProducer(ndn.MustName(stream), 1, func(mono.Time, []byte) {})
}

func (w *ward) links() (all []string) {
	for _, l := range w.look().Links {
		all = append(all, fmt.Sprint(l.From, " ", l.To, " ", l.State))
	}
	slices.Sort(all)
	return all
}

func (w *ward) partitions() map[string]int {
	all := map[string]int{}
	for _, n := range w.look().Nodes {
		all[n.Name.String()] = n.Partition
	}
	return all
}

// events leaves out the starts and the joins.
func (w *ward) events() (all []string) {
	for _, e := range w.look().Events {
		if e.Kind != Started && e.Kind != Joined {
			all = append(all, fmt.Sprint(e.Kind, " ", e.Nodes, " ", e.Wearers))
		}
	}
	return all
}

func TestABrokenLinkStaysOnTheMapThoughThereIsAWayRound(t *testing.T) {
	w := newWard(t, "desk-a", "desk-b", "a-b")
	for _, ends := range [][2]string{{"a", "desk"}, {"a", "b"}} {
		w.link(ends[0], ends[1]).Cut = true
		w.Pass(3 * time.Minute) // with nobody looking
		testkit.Contains(t, fmt.Sprint(w.links()), fmt.Sprintf("/%s /%s cut", ends[0], ends[1]))
		testkit.Equal(t, w.partitions(), map[string]int{"/desk": 0, "/a": 0, "/b": 0})
		w.link(ends[0], ends[1]).Cut = false
		w.Pass(3 * time.Minute)
		testkit.Equal(t, w.links(), []string{"/a /b up", "/a /desk up", "/b /desk up"})
	}
	testkit.Equal(t, w.events(), []string{"link-cut [/a /desk] []", "link-healed [/a /desk] []", "link-cut [/a /b] []", "link-healed [/a /b] []"})
}

func TestOnePartitionIsOneEventAndStillOneAfterARestart(t *testing.T) {
	w := newWard(t, "desk-hub", "hub-a", "a-b", "a-c")
	w.sense("b", "/bob/hr")
	w.Pass(time.Minute)
	w.link("hub", "a").Cut = true
	w.Pass(time.Minute)
	want := map[string]int{"/desk": 0, "/hub": 0, "/a": 1, "/b": 1, "/c": 1}
	testkit.Equal(t, w.partitions(), want)
	lostAt := w.look().Nodes[0].LostAt

	w.nodes["desk"].Restart()
	w.look()
	w.Pass(time.Minute)
	testkit.Equal(t, w.partitions(), want)
	testkit.Equal(t, w.links(), []string{"/a /b unknown", "/a /c unknown", "/a /hub cut", "/hub /desk up"})
	testkit.Equal(t, w.look().Nodes[0].LostAt, lostAt)
	testkit.Equal(t, fmt.Sprint(w.look().Nodes[1].Wearers), "[/bob]")

	w.link("hub", "a").Cut = false
	w.Pass(time.Minute)
	testkit.Equal(t, w.events(), []string{"lost [/a /b /c] [/bob]", "back [/a /b /c] [/bob]"})
	testkit.Equal(t, strings.Count(fmt.Sprint(w.links()), " up"), 4)
}

func TestNodesThatWereLostOneAfterTheOtherAreTwoPartitionsUntilTheyAreForgotten(t *testing.T) {
	w := newWard(t, "desk-a", "a-b")
	w.link("a", "b").Cut = true
	w.Pass(2 * time.Minute)
	w.link("desk", "a").Cut = true
	w.Pass(time.Minute)
	testkit.Equal(t, w.partitions(), map[string]int{"/desk": 0, "/a": 1, "/b": 2})
	w.Pass(listedFor)
	testkit.Equal(t, w.partitions(), map[string]int{"/desk": 0})
}

func TestALowBatteryAndItsHandoversToAThirdNodeAreRecordedOnce(t *testing.T) {
	w := newWard(t, "desk-hub", "hub-bed")
	w.sense("bed", "/alice/hr")
	bed := w.nodes["bed"]
	d := ndn.Data{Name: ndn.MustName("/alice/hr/v=1/seq=0"), MetaInfo: ndn.MetaInfo{Freshness: time.Hour}}
	testkit.Check(t, d.Parse(d.Append(nil)))
	store := bed.Forwarder.Store()
	store.Insert(w.Now(), store.Key(d.Name), &d, cs.Arrival{Origin: ndn.Origin{Born: w.Now()}})
	w.Pass(time.Minute)
	bed.handover.SetBattery(w.Now(), new(9))
	w.Pass(8 * time.Minute)
	bed.handover.SetBattery(w.Now(), new(80))
	w.Pass(time.Minute)
	testkit.Equal(t, slices.Sorted(slices.Values(w.events())), []string{"battery-low [/bed] [/alice]", "charged [/bed] []", "handed-over [/bed /hub] [/alice]"})
}

func TestAWearerStaysWithItsLastNodeUntilItTurnsUpOnAnother(t *testing.T) {
	w := newWard(t, "desk-a", "desk-b")
	w.sense("a", "/alice/hr")
	w.Pass(time.Minute)
	w.nodes["a"].Restart()
	w.Pass(time.Minute)
	testkit.Equal(t, fmt.Sprint(w.look().Nodes[0].Wearers), "[/alice]")
	w.sense("b", "/alice/hr")
	w.Pass(time.Minute)
	testkit.Equal(t, fmt.Sprint(w.look().Nodes[0].Wearers, w.look().Nodes[1].Wearers), "[] [/alice]")
	testkit.Contains(t, fmt.Sprint(w.events()), "moved [/a /b] [/alice]")
}

func TestAnErasedWearerLeavesNoTraceOnTheDisk(t *testing.T) {
	w := newWard(t, "desk-a", "a-alice")
	w.sense("a", "/alice/hr")
	w.Pass(time.Minute)
	w.link("desk", "a").Cut = true
	w.Pass(time.Minute)
	desk := w.nodes["desk"]
	saved := func() (text string) {
		testkit.Check(t, desk.Disk.Load(journal.Everything(), func(r journal.Record) error {
			text += string(r.Value)
			return nil
		}))
		return text
	}
	testkit.Contains(t, saved(), "alice")
	desk.erased = ndn.MustName("/alice")
	desk.atlas.Erase(w.Now(), desk.isErased)
	w.link("desk", "a").Cut = false
	w.Pass(time.Minute)
	testkit.Equal(t, strings.Contains(saved(), "alice"), false)
	testkit.Equal(t, w.events(), []string{"lost [/a] []", "back [/a] []"})
}

func TestFlappingLinksDoNotPushOutTheOtherEvents(t *testing.T) {
	w := newWard(t, "desk-a")
	atlas, pair := w.nodes["desk"].atlas, []ndn.Name{ndn.MustName("/a"), ndn.MustName("/desk")}
	for range 2 * maxEvents {
		atlas.record(w.Now(), LinkCut, pair, nil)
	}
	w.Pass(time.Minute)
	w.nodes["desk"].Restart()
	events := w.look().Events
	testkit.Equal(t, len(events), maxEvents)
	testkit.Equal(t, events[0].Kind, Started)
}

func TestANodeThatNobodyWatchesAsksAndSavesNothing(t *testing.T) {
	w := newWard(t, "desk-a", "a-b")
	testkit.Equal(t, w.nodes["a"].Calls("links"), 0)
	testkit.Equal(t, len(w.nodes["a"].atlas.places), 0)
}
