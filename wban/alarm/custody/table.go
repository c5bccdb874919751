// Package custody keeps each alarm until a gateway has it, and passes it from node to node.
//
// An alarm's state rises from held, through safe and delivered, to acknowledged. A node offers its
// alarms to the gateways and to a few other collectors (audience.go), if their state of them is lower. They fetch
// those that they lack, and answer with their own states, which is the receipt (offer.go and receipt.go). Offers
// are repeated until the receiver has caught up, so all holders that can reach each other come to agree.
//
// Three things always hold. A state never falls. A node that has a disk reports a state or a mark only once that
// is saved, unless the disk fails to take one of its own alarms. And an alarm that is undelivered or
// active is never dropped to make room: a node refuses new ones instead, fairly among wearers (room.go).
//
// The alarms of one spell of trouble make an Episode, which is acknowledged and retired as a whole (episode.go).
//
// The package is logic, and is not safe for concurrent use. It calls other nodes through an
// [rpc.Port], and saves alarms through the node's journal.
package custody

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/privacy"
)

// maxWire is the largest alarm, in bytes. Only one that names hundreds of wearers comes near it.
const maxWire = 8000

// Alarm is one event in custody.
type Alarm struct {
	alarm.Event
	Name ndn.Name
	ndn.Aged
	// State is the one that has been saved. It is 0 until the alarm is on the disk.
	State alarm.State
	// InMemory marks the exception: an alarm of this node's own, which is Held and
	// offered although the disk has failed to take it.
	InMemory bool
	// KeyDue is in the future while the alarm is encrypted, and its key is probably on the way. Nobody is told of it until then.
	KeyDue mono.Time
	// Of is its episode.
	Of *Episode
	// Notices has what the node's command and its webhook have been told of it.
	Notices [2]Notice
	// Serial is the number under which the alarm is saved. Once the alarm is removed, another may get it.
	Serial uint64

	own     bool // it comes from a sensor or a rule on this node
	subject ndn.Name
	claim   claim
	// cameByRadio is set if this run of the node has fetched it over a radio.
	cameByRadio bool
	// wasWithDeputy is set once a deputy has had it, and so has offered it to every collector.
	wasWithDeputy bool
	// condition is as for its episode.
	condition string
	// savedMarks is what the disk has of marks. Other nodes are told only that, since a crash could lose the rest.
	marks, savedMarks Marks
	// folded counts the raisings of earlier, unacknowledged episodes that were retired in favour of this one.
	folded uint64
	// proof is a gateway's signature on its delivery. It is nil with no keys.
	proof trust.Proof
	// unacceptable is set if other nodes would refuse its signature. It is then not offered.
	unacceptable bool
	// full is Name with the digest. A source with no clock and no state can use a name
	// twice, and the second alarm must not be taken for the first.
	full    ndn.Name
	target  alarm.State        // what State will be once the disk has caught up
	views   map[string]view    // by node
	offered map[string]offered // by node, where offers are paced
}

// Notice is the last successful notification of an alarm. Its Level is 0 if there has been none.
type Notice struct {
	Level int
	At    mono.Time
	// IsClosed is set once the sink has heard that a person has ended the episode.
	IsClosed bool
	// WasOutline is set if the alarm has been decrypted since.
	WasOutline bool
}

// Follower passes alarms on to some place outside the mesh.
type Follower interface {
	// Awaits reports whether it has yet to pass an alarm on.
	Awaits(*Alarm) bool
	// AlarmRemoved is called in time for the follower's writes to join the batch that deletes the alarm.
	// It is also called for an alarm that has been decrypted, which is then passed on as if it were new.
	AlarmRemoved(serial uint64)
}

type record struct {
	Packet journal.Packet `cbor:"1,keyasint"`
	State  alarm.State    `cbor:"2,keyasint"`
	// Notified is only in a record of the first release. It says that the command has run.
	Notified bool   `cbor:"3,keyasint,omitempty"`
	Proof    []byte `cbor:"4,keyasint,omitempty"`
	// Field 5 is retired, and older records may have it.
	Marks   Marks               `cbor:"6,keyasint,omitzero"`
	Notices map[int]savedNotice `cbor:"7,keyasint,omitempty"`
	Own     bool                `cbor:"8,keyasint,omitempty"`
	Folded  uint64              `cbor:"9,keyasint,omitempty"`
}

type savedNotice struct {
	_          struct{} `cbor:",toarray"`
	Level      int
	At         journal.Stamp
	IsClosed   bool
	WasOutline bool
}

// Router is what a Table uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	OverRadio(*routing.Node) bool
	Others() iter.Seq[*routing.Node]
	Slack(node ndn.Name, face uint64) time.Duration
	KnowsSleepers() bool
}

// Config is what a Table needs of its node.
type Config struct {
	Port    *rpc.Port
	Router  Router
	Journal *journal.Journal
	Random  *rand.Rand
	Log     *slog.Logger
	// Guard and Privacy are nil with no keys.
	Guard   *trust.Guard
	Privacy *privacy.Keeper
	// Share bounds the alarms that are not yet delivered.
	Share int
	// OnState hears each time that an alarm's State has risen.
	OnState func(mono.Time, *Alarm)
	// OnEnded, if set, hears that a person has ended an episode, on this node or another.
	OnEnded func(mono.Time, *Episode)
	// OnRetired, if set, is given each alarm that leaves the table for the history.
	OnRetired func(mono.Time, alarm.Report, ndn.Origin)
}

// Table is the alarms that one node has in custody.
type Table struct {
	Config
	followers []Follower

	alarms []*Alarm            // oldest first
	byName map[string][]*Alarm // likewise
	byFull map[string]*Alarm
	serial uint64

	episodes  []*Episode // oldest first
	bySubject map[string][]*Episode
	retired   retiredSet

	offerAt   mono.Time // when offers are next made
	offeredAt mono.Time // when they last were
	// hadUndelivered is set if some alarm was undelivered then.
	hadUndelivered bool
	line           line
	// silentAt is when the gateways count as silent unless one answers first, or mono.Never.
	silentAt mono.Time
}

var errFull = errors.New("this node's share for alarms is full")

// Open reads the alarms that the disk holds.
func Open(now mono.Time, config Config) (*Table, error) {
	t := &Table{Config: config, byName: map[string][]*Alarm{}, byFull: map[string]*Alarm{}, bySubject: map[string][]*Episode{}, offerAt: mono.Never, silentAt: mono.Never}
	rpc.Handle(config.Port, rpc.VerbAlarms, t.onOffer)
	if err := t.retired.load(config.Journal); err != nil {
		return nil, err
	}
	return t, journal.Load(config.Journal, journal.Alarms.All(), func(k journal.Key, r record) error {
		a, err := t.parse(config.Journal.Unpack(r.Packet))
		if err != nil {
			return fmt.Errorf("the store is damaged: alarm %d: %w", k.Number(0), err)
		}
		t.serial = k.Number(0) - 1
		t.restore(now, a, r)
		t.add(a)
		return nil
	})
}

func (t *Table) restore(now mono.Time, a *Alarm, r record) {
	a.State, a.target = r.State, r.State
	a.proof = r.Proof
	a.marks, a.savedMarks = r.Marks, r.Marks
	a.own = r.Own
	a.folded = r.Folded
	if r.Notified {
		a.Notices[0] = Notice{Level: 1, At: now}
	}
	for sink := range a.Notices {
		if saved, ok := r.Notices[sink]; ok {
			at, _ := t.Journal.Instant(saved.At)
			a.Notices[sink] = Notice{saved.Level, at, saved.IsClosed, saved.WasOutline}
		}
	}
}

func (t *Table) parse(packet ndn.Aged) (*Alarm, error) {
	var d ndn.Data
	if err := d.Parse(bytes.Clone(packet.Wire)); err != nil {
		return nil, err
	}
	if len(d.Wire) > maxWire || len(d.Name) > rpc.MaxName-40 || d.Damaged() {
		return nil, fmt.Errorf("an alarm must be undamaged, and at most %d bytes", maxWire)
	}
	event, err := privacy.DecodeAlarm(t.Privacy.Keys(), d.Content)
	if err != nil {
		return nil, err
	}
	a := &Alarm{Event: event, Name: d.Name, Aged: ndn.Aged{Wire: d.Wire, Origin: packet.Origin}, full: rpc.FullName(&d), views: map[string]view{}}
	a.subject = a.Source()
	if watched, ok := event.Watched(); ok && !t.isSensors(&d) {
		a.subject = watched
	}
	a.claim = claimOf(a.subject, a.Priority)
	a.condition = conditionOf(a)
	return a, nil
}

func conditionOf(a *Alarm) string { return string(a.Source()) + cmp.Or(string(a.Fault), a.Rule) }

// Source is the prefix of the sensor, or the name of the node, that has published the alarm.
func (a *Alarm) Source() ndn.Name {
	stream, _ := a.Name.Split()
	source, _ := stream.CutLast()
	return source
}

// IsOwn reports whether the alarm comes from a sensor or a rule on this node.
func (a *Alarm) IsOwn() bool { return a.own }

// isSensors reports whether a sensor's key has signed an alarm. Unlike a node, a sensor may not speak of other wearers.
func (t *Table) isSensors(d *ndn.Data) bool {
	if t.Guard == nil {
		return false
	}
	author, err := t.Guard.Author(d)
	return err == nil && !author.Kind.Links()
}

func (t *Table) add(a *Alarm) {
	t.serial++
	a.Serial = t.serial
	t.alarms = append(t.alarms, a)
	t.byName[string(a.Name)] = append(t.byName[string(a.Name)], a)
	t.byFull[string(a.full)] = a
	t.group(a)
}

// Follow adds a follower.
func (t *Table) Follow(f Follower) { t.followers = append(t.followers, f) }

// All returns the alarms, oldest first. Those whose State is 0 are not held yet.
func (t *Table) All() []*Alarm { return t.alarms }

// Find returns the alarm that an Interest names, with its digest or without, or nil.
// The form of a name does not tell whether it is an alarm's, since a periodic signal may be called "alarm" too.
func (t *Table) Find(name ndn.Name) *Alarm {
	if named := t.byName[string(name)]; len(named) > 0 {
		return named[0]
	}
	return t.byFull[string(name)]
}

// Undelivered counts the alarms that no gateway is known to have. They count against the share.
func (t *Table) Undelivered() (count int) {
	for _, a := range t.alarms {
		if a.target < alarm.Delivered {
			count++
		}
	}
	return count
}

// delivers reports whether an alarm that reaches this node is delivered. Every other holder may then
// let it go, so a gateway that has no disk only holds alarms, as any other node does.
func (t *Table) delivers() bool { return t.Router.Self().Info.Gateway && t.Journal.Durable() }

// diskFails reports whether the node has a disk, and cannot write to it.
func (t *Table) diskFails() bool { return t.Journal.Durable() && t.Journal.Err() != nil }

// TakeOwn puts an alarm from a source on this node in custody. A failing disk does not
// refuse it, since it has no other way out. If it is here already, that one is returned.
func (t *Table) TakeOwn(now mono.Time, packet ndn.Aged) (*Alarm, error) {
	a, err := t.take(now, packet, alarm.Held)
	if err == nil && a.State == 0 {
		a.own = true
		t.save(now, a)
		t.watchOwn(now, a)
	}
	return a, err
}

// watchOwn checks on one of this node's own alarms that is not saved yet. If the disk has failed, the alarm is held in memory.
func (t *Table) watchOwn(now mono.Time, a *Alarm) {
	if !t.diskFails() {
		t.offerSoon(now)
		return
	}
	a.InMemory = true
	t.publish(now, a, alarm.Held)
}

// take adds an alarm unless it is here already, and raises it to a state.
func (t *Table) take(now mono.Time, packet ndn.Aged, state alarm.State) (*Alarm, error) {
	a, err := t.parse(packet)
	if err != nil {
		return nil, err
	}
	switch known := t.byFull[string(a.full)]; {
	case known != nil:
		a = known
	case !t.admits(a.claim, state):
		return nil, errFull
	default:
		t.makeRoom(now)
		t.add(a)
		a.marks = a.Of.Marks()
		t.awaitKey(now, a)
	}
	t.raise(now, a, state)
	return a, nil
}

func (t *Table) remove(a *Alarm) {
	same := func(other *Alarm) bool { return other == a }
	t.alarms = slices.DeleteFunc(t.alarms, same)
	name := string(a.Name)
	t.byName[name] = slices.DeleteFunc(t.byName[name], same)
	if len(t.byName[name]) == 0 {
		delete(t.byName, name)
	}
	delete(t.byFull, string(a.full))
	t.Journal.Delete(journal.Alarms.Key(a.Serial))
	t.ungroup(a)
	for _, f := range t.followers {
		f.AlarmRemoved(a.Serial)
	}
}

// raise moves an alarm up to a state, which takes effect once it is saved. On a gateway the state is at least Delivered.
func (t *Table) raise(now mono.Time, a *Alarm, state alarm.State) {
	if t.delivers() {
		state = max(state, alarm.Delivered)
		if !t.proven(a) {
			t.keepProof(now, a, t.Guard.Self.Prove(trust.ForDelivery.Text(a.full)))
		}
	}
	if state >= alarm.Delivered && a.marks.By != "" {
		state = alarm.Acknowledged
	}
	state = min(state, alarm.Acknowledged)
	if state <= a.target {
		return
	}
	a.target = state
	marks := a.marks
	t.save(now, a)
	t.AfterWrite(now, func(now mono.Time) {
		a.InMemory = false
		a.savedMarks = a.savedMarks.join(marks)
		t.publish(now, a, state)
	})
}

// AfterWrite calls then once all that has been saved is on the disk, or at once if the node has none.
func (t *Table) AfterWrite(now mono.Time, then func(mono.Time)) {
	if t.Journal.Durable() {
		t.Journal.Sync(now, then)
	} else {
		then(now)
	}
}

// publish makes a state take effect. From here on it is what this node's offers and receipts say.
func (t *Table) publish(now mono.Time, a *Alarm, state alarm.State) {
	a.State = max(a.State, state)
	a.Of.ChangedAt = now
	if a.own || t.Router.Self().Info.Gateway || len(t.alarms) <= fewAlarms {
		t.offerAt = now
	} else { // Many alarms of other nodes change together, and then share an offer.
		t.offerAt = min(t.offerAt, max(now, t.offeredAt.Add(minOfferGap)))
	}
	t.Log.Info("alarm", "name", a.Name, "state", a.State)
	if a.State == alarm.Held && !t.onDisk(a) {
		t.Log.Warn("the alarm is held in memory only, since this node has no state folder or cannot write to it", "name", a.Name)
	}
	t.OnState(now, a)
}

// save writes an alarm with the journal's next batch, unless it has been removed.
func (t *Table) save(now mono.Time, a *Alarm) {
	if t.byFull[string(a.full)] != a || !t.Journal.Durable() {
		return
	}
	r := record{Packet: t.Journal.Pack(a.Aged), State: a.target, Proof: a.proof, Marks: a.marks, Notices: map[int]savedNotice{}, Own: a.own, Folded: a.folded}
	for sink, notice := range a.Notices {
		if notice.Level > 0 {
			r.Notices[sink] = savedNotice{Level: notice.Level, At: t.Journal.Stamp(notice.At), IsClosed: notice.IsClosed, WasOutline: notice.WasOutline}
		}
	}
	t.Journal.Put(now, journal.Alarms.Key(a.Serial), journal.Encode(r))
}
