// Package mesh is what makes soma nodes one network: it routes between them,
// collects and records readings, and carries alarms to a gateway.
//
// An Agent is logic, with one owner. It reaches other nodes through its forwarder,
// and its disk through a journal, so the same code runs in virtual time.
package mesh

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/keysync"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rivals"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/mesh/survey"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	// FaceID is the agent's, on its forwarder.
	FaceID = rpc.FaceID
	// MaxName is the longest name of a node, in bytes on the wire.
	MaxName = rpc.MaxNodeName
	// RouteOrigin marks the routes that are learned from other nodes.
	RouteOrigin = routing.Origin
)

// Region is the forwarding hint that reaches a node. Its forwarder must answer to it.
func Region(node ndn.Name) ndn.Name { return rpc.Region(node) }

// Config describes an agent.
type Config struct {
	Name ndn.Name
	Role string
	// Collects makes it fetch periodic streams' newest readings, and take custody of alarms.
	Collects bool
	// Gateway makes it take delivery of alarms, and publish its store's ranking.
	Gateway bool
	Record  []ndn.Name
	Retain  time.Duration
	Rules   []Rule
	// Sparing lets partners leave their on-demand readings unadvertised, unless it has Record or Rules.
	Sparing bool
	// AlarmShare bounds the undelivered alarms.
	AlarmShare int

	Forwarder *fw.Forwarder
	Faces     *face.Table
	Registry  *registry.Registry
	Journal   *journal.Journal
	Random    *rand.Rand
	Log       *slog.Logger
	// Guard is nil with no keys.
	Guard *trust.Guard
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	// OnPurge hears that a reading of a stream has left the store, since its key is revoked. With keys it must be set.
	OnPurge func(stream ndn.Name)
	// OnAlarm, if set, hears that NextToNotify may have something.
	OnAlarm func()
}

// Agent is one node's part of the mesh.
type Agent struct {
	config    Config
	store     *cs.Store
	port      *rpc.Port
	router    *routing.Router
	archive   *history.Archive
	catalog   *replica.Catalog
	collector *replica.Collector
	custody   *custody.Table
	keys      *keysync.Sync
	survey    *survey.Survey
	rivals    *rivals.Watch

	peers      peers
	watchdog   watchdog
	policy     policy
	handover   handover
	inputs     nametree.Map[*input]
	reviewAt   mono.Time
	reviewedAs *trust.Identity
	last       mono.Time // the latest instant seen
}

// New attaches an agent to its forwarder, and reads what the journal holds.
func New(now mono.Time, config Config) (a *Agent, err error) {
	a = &Agent{config: config, store: config.Forwarder.Store(), port: rpc.New(config.Name, config.Forwarder, config.Random), last: now}
	a.port.OnInterest, a.port.Guard = a.serveKept, config.Guard
	last, err := journal.LoadMeta[uint64](config.Journal, journal.MetaIncarnation)
	if err != nil {
		return nil, err
	}
	a.router = routing.New(now, routing.Config{
		Name: config.Name, Incarnation: routing.NextIncarnation(last, reading.ClockEpoch(config.Wall(now)), config.Random),
		Info: routing.Info{Role: config.Role, Collects: config.Collects, Gateway: config.Gateway, Records: len(config.Record) > 0},
		Port: a.port, Forwarder: config.Forwarder, Random: config.Random, Producers: config.Registry,
		MediumOf: a.mediumOf, AirOf: a.airOf, Speaks: a.speaks, Holdings: a.Digest, Hurry: func() bool { return a.custody.Undelivered() > 0 },
		OnNode: a.onNode, OnDigest: a.onDigest, OnCaller: a.onCaller, OnClaim: a.onClaim,
	})
	a.port.Slack = a.router.Slack
	a.keys = keysync.New(config.Guard, a.port, a.router.NameOn, config.Random)
	a.survey = survey.New(a.router, a.port)
	a.rivals = rivals.New(a.port, a.router, holdings{a}, config.Log)
	if a.archive, err = history.Open(now, config.Journal, config.Record, config.Retain); err != nil {
		return nil, err
	}
	a.catalog = replica.NewCatalog(now, replica.Config{Port: a.port, Router: a.router, Store: a.store, Archive: a.archive, Registry: config.Registry, Guard: config.Guard, OnPurge: config.OnPurge})
	a.archive.OnChange, a.archive.OnExpire = a.catalog.Changed, a.dropExpired
	a.collector = replica.NewCollector(a.catalog)
	a.collector.Wants = a.wants
	a.collector.Sparing = config.Sparing && len(config.Record) == 0 && len(config.Rules) == 0
	a.collector.IsRadio = func(id uint64) bool { f := config.Faces.Get(id); return f != nil && f.Radio }
	a.collector.OnFetched = a.recordFetched
	a.collector.OnAdvert = a.rivals.OnReading
	a.custody, err = custody.Open(custody.Config{
		Port: a.port, Router: a.router, Journal: config.Journal, Random: config.Random, Guard: config.Guard, Share: config.AlarmShare, OnState: a.onAlarmState,
	})
	if err != nil {
		return nil, err
	}
	a.port.OnContact = a.custody.Hasten
	a.startWatchdog(now)
	if a.review(now); config.Guard != nil {
		config.Guard.OnChange(a.onKeys)
	}
	a.startHandover()
	a.saveIncarnation(now)
	config.Forwarder.SetAgent(a, &a.port.Face)
	return a, errors.Join(a.loadPeers(), a.setPolicy(now, a.store.Config()),
		config.Forwarder.AddNextHop(now, ndn.MustName(rpc.CallPrefix), fw.NextHop{Face: FaceID}))
}

// Reload replaces the store's ranking, what is recorded, and the rules. After an error nothing has changed.
func (a *Agent) Reload(now mono.Time, ranking cs.Config, record []ndn.Name, retain time.Duration, rules []Rule) error {
	if err := a.setPolicy(now, ranking); err != nil {
		return err
	}
	a.config.Record, a.config.Retain, a.config.Rules = record, retain, rules
	a.archive.Configure(now, record, retain)
	a.setRules(now)
	a.collector.Sparing = a.collector.Sparing && len(record)+len(rules) == 0
	info := a.router.Self().Info
	info.Records = len(record) > 0
	a.router.SetInfo(now, info)
	for n := range a.router.Others() {
		a.onNode(now, n)
	}
	a.collector.LookAgain(now)
	return nil
}

func (a *Agent) saveIncarnation(now mono.Time) {
	a.config.Journal.Put(now, journal.Meta.Key(journal.MetaIncarnation), journal.Encode(a.router.Self().Incarnation))
}

func (a *Agent) onNode(now mono.Time, n *routing.Node) {
	if n == a.router.Self() {
		a.saveIncarnation(now)
		a.beginAlarmEpoch() // A twin may have the same one.
		a.reportTwins()
		return
	}
	if a.collects() {
		a.collector.OnNode(now, n)
	}
	a.custody.OnNode(now)
	a.adoptPolicy(n)
	a.survey.OnNode(now, n)
	a.reportReach(n)
}

// collects reports whether this node fetches any stream's readings with nobody asking.
func (a *Agent) collects() bool {
	return a.config.Collects || len(a.config.Rules) > 0 || a.inputs.Len() > 0
}

func (a *Agent) onDigest(now mono.Time, node ndn.Name, digest uint64) {
	a.collector.OnDigest(now, node, digest)
}

// Digest changes whenever what this node holds does.
func (a *Agent) Digest() uint64 { return a.catalog.Digest() }

// Serve handles what has come for the agent. Call it after each packet; it is cheap
// when there is nothing.
func (a *Agent) Serve(now mono.Time) {
	a.last = now
	a.port.Serve(now)
	a.router.CheckRIB(now)
}

// NextWake is when Wake next has work, or mono.Never.
func (a *Agent) NextWake() mono.Time {
	if a.port.Busy() {
		return a.last
	}
	return min(a.port.NextWake(), a.router.NextWake(), a.custody.NextWake(), a.watchdog.due, a.watchdog.checkAt,
		a.catalog.NextWake(), a.collector.NextWake(), a.archive.NextWake(), a.handover.due, a.keys.NextWake(), a.survey.NextWake(), a.rivals.NextWake(), a.reviewAt)
}

// Wake does what has come due: alarms before readings.
func (a *Agent) Wake(now mono.Time) {
	a.port.Wake(now)
	a.router.Wake(now)
	if a.keys.Wake(now); a.reviewAt <= now {
		a.review(now)
	}
	a.wakeWatchdog(now)
	a.custody.Wake(now)
	a.catalog.Wake(now)
	a.collector.Wake(now)
	a.archive.Wake(now)
	a.wakeHandover(now)
	a.survey.Wake(now)
	a.rivals.Wake(now)
	a.Serve(now)
}
