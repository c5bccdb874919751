package faults

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/mono/agenda"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/block"
)

// world is one run. It has one goroutine and one source of randomness, so a seed repeats exactly.
type world struct {
	random *rand.Rand
	agenda.Agenda
	hosts   []*host
	links   []*link
	channel *channel         // nil unless the hosts have radios
	network *trust.Authority // nil with no keys
	// born is the truth about every reading and alarm, by name.
	born map[string]time.Duration
	// destroyed has the readings of which a fault may have destroyed the only copy, and flipped those
	// that were in a block which has been damaged on any node. Both are by name.
	destroyed, flipped map[string]bool
	codec              block.Codec
	trouble            trouble
	problems           []string
	story              []string
}

func newWorld(seed uint64) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0)), born: map[string]time.Duration{}, destroyed: map[string]bool{}, flipped: map[string]bool{}}
	if *alwaysKeyed {
		w.useKeys()
	}
	return w
}

func (w *world) now() time.Duration { return time.Duration(w.Now()) }

func (w *world) between(low, high time.Duration) time.Duration {
	return low + time.Duration(w.random.Int64N(int64(high-low)+1))
}

func (w *world) pass(d time.Duration) {
	if !w.Pass(d) {
		w.fail("a node spins, and never lets time pass")
	}
}

// until passes time until a condition holds, and returns how long that took, at most a minute.
func (w *world) until(done func() bool) time.Duration {
	began := w.now()
	for !done() && w.now()-began < time.Minute {
		w.pass(10 * time.Millisecond)
	}
	return w.now() - began
}

func (w *world) fail(format string, args ...any) {
	if len(w.problems) < 10 {
		w.problems = append(w.problems, fmt.Sprintf("at %v: ", w.now())+fmt.Sprintf(format, args...))
	}
}

func (w *world) tell(format string, args ...any) {
	w.story = append(w.story, fmt.Sprintf("%v: ", w.now().Round(time.Millisecond))+fmt.Sprintf(format, args...))
}

// host is a machine, whose node may be down.
type host struct {
	*world
	config config.Config
	core   *core.Core // nil while it is down
	drive  *drive     // nil with no state
	sensor *sensor
	sink   *sink // may be nil
	asker  *face.Face
	link   *radio.Link // nil without a radio

	key     *trust.Identity
	ledger  *trust.Ledger
	guard   *trust.Guard
	keyless bool // though the world has keys

	bootedAt time.Duration
	boots    int
	wall     time.Time // at the world's time 0
	timer    *agenda.Timer
	log      *slog.Logger // may be nil
	// promised are the alarms that the node has said are on its disk.
	promised map[string]bool
	// noted has those of them that this run has said it of.
	noted map[*custody.Alarm]bool
	// unsavedRuns counts the runs of a gateway that have ended while it could not save the state of its rules.
	unsavedRuns int
	// losses counts the faults that may have taken readings from its history. A review cannot always recognise an episode without them.
	losses int
	// share, if not 0, replaces the node's share for alarms, and retired then has those that have left its table.
	share   int
	retired map[string]bool
	// discardsRetired is a defect: they never reach its logbook.
	discardsRetired bool
}

func (w *world) add(name string, role config.Role, adjust ...func(*config.Config)) *host {
	h := &host{world: w, config: config.Default(), wall: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), promised: map[string]bool{}, retired: map[string]bool{}}
	h.config.Name = ndn.MustName(name)
	h.config.Role = role
	h.drive = newDrive(h)
	for _, change := range adjust {
		change(&h.config)
	}
	w.hosts = append(w.hosts, h)
	return h
}

func (w *world) startAll() {
	for _, h := range w.hosts {
		h.start()
	}
}

func (h *host) String() string   { return h.config.Name.String() }
func (h *host) clock() mono.Time { return mono.Time(h.now() - h.bootedAt) }

func (h *host) start() {
	if h.core != nil {
		return
	}
	outside := core.World{
		Random: rand.New(rand.NewPCG(h.random.Uint64(), 0)), Boot: fmt.Sprint(h.boots), OnAlarm: h.onAlarm, Log: h.log, Network: noSockets{},
		Wall: func(at mono.Time) time.Time { return h.wall.Add(h.bootedAt + time.Duration(at)) },
	}
	if h.drive != nil {
		outside.Disk = h.drive.mount()
	}
	h.unlock(&outside)
	h.noted = map[*custody.Alarm]bool{}
	h.core, h.timer = must(core.New(h.clock(), h.config, outside)), new(agenda.Timer)
	if h.share > 0 {
		h.shrinkShare()
	}
	if h.sink != nil {
		h.sink.restart()
		h.noteWatched()
	}
	h.asker = h.attach(h.checkAnswer)
	for _, l := range h.links {
		for _, e := range l.ends {
			if e.host == h && h.channel == nil {
				e.face = must(h.core.Faces.Add(h.clock(), face.Spec{MTU: 1400, Persistency: face.Permanent}, e))
				if !e.listens {
					h.core.Mesh.Router.Peer(h.clock(), e.face.ID(), true)
				}
			}
		}
	}
	if h.channel != nil {
		h.channel.tune(h)
	}
	h.checkPromises()
	if h.visit(func(mono.Time) {}); h.sensor != nil {
		h.sensor.connect()
	}
}

func (h *host) onAlarm() {
	h.notePromises()
	if h.sink != nil && h.core != nil {
		h.sink.wake()
	}
}

// noSockets is the mgmt.Network of a simulated host. Only its status is ever asked for.
type noSockets struct{ mgmt.Network }

func (noSockets) Listeners() []string { return nil }

// crash ends the node with no warning. A reboot is a loss of power, and also restarts its clock.
func (h *host) crash(reboot bool) {
	if h.core != nil && h.config.Role == config.Gateway && h.core.Journal.Err() != nil {
		h.unsavedRuns++
	}
	h.core = nil
	if h.drive != nil {
		h.drive.crash(reboot)
	}
	if reboot {
		h.losses++
		h.boots, h.bootedAt = h.boots+1, h.now()
	}
}

// visit does some work as the node's only owner, as a real node does under its lock.
func (h *host) visit(work func(mono.Time)) {
	if h.core == nil {
		return
	}
	work(h.clock())
	h.core.Faces.Flush()
	run := h.core
	h.timer.Set(&h.Agenda, min(run.NextWake(), mono.Never-mono.Time(h.bootedAt)).Add(h.bootedAt), func() {
		if h.core == run {
			h.visit(run.Wake)
		}
	})
}

// later visits the node after a while, unless it has crashed by then.
func (h *host) later(d time.Duration, work func(mono.Time)) {
	run := h.core
	h.After(d, func() {
		if h.core == run {
			h.visit(work)
		}
	})
}

// link is a radio path between two hosts.
type link struct {
	ends          [2]*end
	cut           bool
	loss          float64
	delay, jitter time.Duration
	bytes         int
}

type end struct {
	face.TransportFunc
	host *host
	face *face.Face
	// listens is set if the host is not configured with its peer.
	listens bool
}

func (w *world) join(a, b *host) *link {
	l := &link{ends: [2]*end{{host: a}, {host: b}}, delay: 2 * time.Millisecond}
	for i, from := range l.ends {
		to := l.ends[1-i]
		from.TransportFunc = func(frame []byte) {
			if l.bytes += len(frame); !l.cut && w.random.Float64() >= l.loss {
				w.After(l.delay+w.between(0, l.jitter), func() { to.host.visit(func(now mono.Time) { to.face.Receive(now, 0, frame) }) })
			}
		}
	}
	w.links = append(w.links, l)
	return l
}

func (l *link) String() string { return fmt.Sprint(l.ends[0].host, "-", l.ends[1].host) }

// attach connects an application.
func (h *host) attach(receive func(*ndn.Packet)) *face.Face {
	return must(h.core.Faces.Add(h.clock(), face.Spec{Local: true, Application: true}, face.TransportFunc(func(wire []byte) {
		h.later(0, func(mono.Time) {
			var frame ndn.Frame
			var packet ndn.Packet
			if frame.Parse(wire) == nil && packet.Parse(&frame.Header, frame.Payload) == nil {
				receive(&packet)
			}
		})
	})))
}

func (h *host) send(from *face.Face, header ndn.Header, wire []byte) {
	h.visit(func(now mono.Time) { from.Receive(now, 0, (&ndn.Frame{Header: header, Payload: wire}).Append(nil)) })
}

func must[V any](v V, err error) V {
	if err != nil {
		panic(err)
	}
	return v
}
