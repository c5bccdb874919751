package faults

import (
	"bytes"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
)

var (
	seeds     = flag.Uint64("seeds", 200, "how many seeds of faults to run")
	firstSeed = flag.Uint64("first-seed", 0, "the first of those seeds")
)

// forEachSeed runs a storm for each seed that the flags ask for. A costly kind of storm gets only one in so many.
func forEachSeed(t *testing.T, oneIn uint64, run func(t *testing.T, seed uint64) *world) {
	for seed := *firstSeed / oneIn; seed < (*firstSeed+*seeds)/oneIn; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			if w := run(t, seed); len(w.problems) > 0 {
				t.Errorf("%s\nafter:\n%s", strings.Join(w.problems, "\n"), strings.Join(w.story, "\n"))
			}
		})
	}
}

const (
	stormTime = 60 * time.Second
	// calmTime outlasts the longest wait before a node tries again.
	calmTime = 45 * time.Second
)

func recording(c *config.Config) { c.Record = []ndn.Name{ndn.MustName("/ward")} }

// build makes a random tree of four to eight nodes, and adds some loops.
func (w *world) build() (gateway *host, sensors []*sensor) {
	gateway = w.add("/gateway", config.Gateway, recording)
	for n := range 2 + w.random.IntN(4) {
		h := w.add(fmt.Sprint("/middle", n), []config.Role{config.Cognitive, config.Relay}[w.random.IntN(2)])
		if h.config.Collects() && w.random.IntN(3) == 0 {
			recording(&h.config)
		} else if w.random.IntN(4) == 0 {
			h.drive = nil
		}
	}
	for n := range 1 + w.random.IntN(2) {
		sensors = append(sensors, w.add(fmt.Sprint("/sensor", n), config.Sensor).wear(fmt.Sprint("/ward/", n), "hr"))
	}
	for _, s := range sensors {
		s.noisy = true
		s.spool.blockRows = 2 + w.random.IntN(12)
	}
	for n, h := range w.hosts[1:] {
		first, second := w.random.IntN(n+1), w.random.IntN(2*n+2)
		if w.join(h, w.hosts[first]); second <= n && second != first {
			w.join(h, w.hosts[second])
		}
	}
	return gateway, sensors
}

func pick[V any](w *world, from []V) V { return from[w.random.IntN(len(from))] }

// disturb makes one thing happen. Each fault ends by itself.
func (w *world) disturb(gateway *host, sensors []*sensor) {
	h, l, s, lasts := pick(w, w.hosts), pick(w, w.links), pick(w, sensors), w.between(0, 20*time.Second)
	switch choice := w.random.IntN(22); {
	case choice < 3:
		w.tell("cut %v for %v", l, lasts)
		l.cut = true
		w.After(lasts, func() { l.cut = false })
	case choice < 5:
		l.loss, l.jitter = w.random.Float64()/2, w.between(0, 400*time.Millisecond)
		w.tell("%v loses %.2f and delays by up to %v, for %v", l, l.loss, l.jitter, lasts)
		w.After(lasts, func() { l.loss, l.jitter = 0, 0 })
	case choice < 8:
		w.tell("%v crashes for %v; reboot: %v", h, lasts/2, choice == 5)
		h.crash(choice == 5)
		w.After(lasts/2, h.start)
	case choice == 8:
		h.wall = pick(w, []time.Time{time.Unix(0, 0), h.wall.Add(time.Hour), h.wall.AddDate(0, 0, -1), h.wall.AddDate(1, 0, 0)})
		w.tell("the clock of %v jumps to %v", h, h.wall)
	case choice == 9 && h.drive != nil:
		full := pick(w, []*bool{&h.drive.crowded, &h.drive.full})
		*full = true
		w.tell("the disk of %v is full for %v; even for alarms: %v", h, lasts, h.drive.full)
		w.After(lasts, func() { *full = false })
	case choice == 10 && h.drive != nil && h != gateway && w.random.IntN(2) == 0:
		w.tell("%v loses its disk", h)
		h.crash(true)
		h.drive.wipe()
		h.drive.wasLost = true
		h.promised = map[string]bool{}
		if h.sensor != nil {
			h.sensor.loseSpool()
		}
		if h.sensor != nil && h.sensor.monitor != nil {
			h.sensor.monitor.loseDisk()
		}
		w.After(lasts, h.start)
	case choice == 11 && gateway.core != nil && len(gateway.alarms()) > 0:
		w.attend(gateway, sensors)
	case choice < 15:
		w.tell("%v raises %v", s.host, s.raise())
	case choice == 15 && h.drive != nil:
		h.crash(false)
		w.tell("%v crashes for %v, and a bit flips in %v", h, lasts/2, h.damageABlock())
		w.After(lasts/2, h.start)
	case choice == 16 && s.monitor != nil && len(s.outbox) == 0:
		isLost := w.random.IntN(3) == 0
		w.tell("%v restarts; its sensor loses the state of its rules: %v", s.host, isLost)
		s.host.crash(false)
		if isLost {
			s.monitor.loseState()
		}
		s.host.start()
	case h.core != nil:
		h.checkStore()
		h.send(h.asker, ndn.Header{WantTrail: true}, (&ndn.Interest{Name: s.streams[0], CanBePrefix: true}).Append(nil))
	}
}

// damageABlock flips a bit in one of the blocks of a node that is down, and returns the block's name. It is nil if there are none.
func (h *host) damageABlock() ndn.Name {
	files := h.drive.history
	if len(files.files) == 0 {
		return nil
	}
	name := pick(h.world, files.names())
	records := must((&segment.Store{Folder: files}).Records(name)).Records
	if len(records) == 0 {
		return nil
	}
	record := pick(h.world, records)
	h.losses++
	files.flip(name, bytes.Index(must(files.Read(name)), record)+h.random.IntN(len(record)))

	// A record is an array that starts with the block's packet.
	fields := must(journal.Decode[[]any](journal.Record{Value: record}))
	b := must(block.Parse(ndn.Aged{Wire: fields[0].([]byte)}))
	isSource := h.sensor != nil && b.Stream.HasPrefix(h.sensor.prefix) || b.Stream.Equal(oldStream)
	for at := b.Span.First(); b.Span.Has(at); at = at.Next() {
		h.flipped[string(at.In(b.Stream))] = true
		if isSource {
			h.destroyed[string(at.In(b.Stream))] = true
		}
	}
	return block.Name(b.Stream, b.Span)
}

// oldStream is what some gateways have recorded under an earlier release.
var oldStream = ndn.MustName("/ward/earlier/hr")

func storm(seed uint64, adjust ...func(*drive)) *world { return newWorld(seed).storm(adjust...) }

func (w *world) storm(adjust ...func(*drive)) *world {
	gateway, sensors := w.build()
	w.planTrouble(gateway, sensors)
	for _, h := range w.hosts {
		w.tell("%v is a %s; disk: %v; records: %v", h, h.config.Role, h.drive != nil, h.config.Record)
		for _, change := range adjust {
			if h.drive != nil {
				change(h.drive)
			}
		}
	}
	w.tell("links: %v", w.links)
	var inherited contents
	if w.random.IntN(4) == 0 {
		inherited = gateway.inherit(oldStream, 40)
		gateway.start()
		w.pass(w.between(0, 100*time.Millisecond))
		w.tell("the gateway is killed as it converts its history")
		gateway.crash(w.random.IntN(2) == 0)
	}
	for w.startAll(); w.now() < stormTime; w.pass(w.between(0, time.Second)) {
		w.disturb(gateway, sensors)
	}
	gateway.sink.failure = 0
	w.calmDown(sensors)
	w.pass(calmTime)
	w.checkRoutes()
	w.checkAlarmsAgree(gateway)
	for _, s := range sensors {
		w.checkReadingsAgree(s, s.streams[0])
	}
	gateway.checkRecorded(oldStream, inherited)
	w.checkNoBacklog()
	for _, s := range sensors {
		s.paused = false
	}
	w.pass(recoveryTime)
	w.checkAlarmsAgree(gateway)
	w.checkEpisodes(gateway, sensors)
	s := pick(w, sensors)
	w.checkTakeover(s, gateway, pick(w, s.holders(gateway)))
	return w
}

// calmDown waits for the faults to end. Every node then reads its files, which spares waiting minutes for it to find their damage by itself.
func (w *world) calmDown(sensors []*sensor) {
	for _, s := range sensors {
		s.paused = true // so that no later reading repairs what the faults have left
	}
	w.pass(20 * time.Second)
	for _, h := range w.hosts {
		h.items(ndn.MustName("/ward"), false)
	}
}

func TestPromiseHoldsUnderFaults(t *testing.T) {
	forEachSeed(t, 1, func(_ *testing.T, seed uint64) *world { return storm(seed) })
}

func TestPromiseHoldsUnderFaultsWithKeys(t *testing.T) {
	forEachSeed(t, 10, func(t *testing.T, seed uint64) *world {
		w := newWorld(seed).useKeys().storm()
		for _, h := range w.hosts {
			testkit.Equal(t, h.ledger.Digest(), w.hosts[0].ledger.Digest())
		}
		return w
	})
}

// In this storm an offer finds a restarted sensor's node with the alarm still on its way to the disk.
func TestANodeThatWasStillWritingAnAlarmHearsOfItsAcknowledgement(t *testing.T) {
	testkit.Equal(t, storm(2447).problems, nil)
}

// A receipt that comes before the write is the classic way to break custody.
func TestEarlyReceiptsAreCaught(t *testing.T) {
	var problems []string
	for seed := range uint64(10) {
		problems = append(problems, storm(seed, func(d *drive) { d.liesOfAlarms = true }).problems...)
	}
	testkit.Contains(t, strings.Join(problems, "\n"), "has lost the alarm")
}

// A sensor lets go of a block that its node has reported as written, so the block must then outlast a loss of power.
func TestBlocksThatAreReportedEarlyAreCaught(t *testing.T) {
	for _, lies := range []bool{false, true} {
		w := newWorld(1)
		gateway := w.add("/gateway", config.Gateway, recording)
		wrist := w.add("/wrist", config.Sensor)
		wrist.drive.liesOfBlocks = lies
		s := wrist.wear("/ward/alice", "hr")
		s.spool.blockRows = 3
		link := w.join(wrist, gateway)
		link.cut = true
		w.startAll()
		for range 10 {
			w.pass(8 * time.Second)
			wrist.crash(true)
			wrist.start()
		}
		link.cut = false
		w.calmDown([]*sensor{s})
		w.checkReadingsAgree(s, s.streams[0])
		if lies {
			testkit.Contains(t, strings.Join(w.problems, "\n"), "/gateway has not recorded")
		} else {
			testkit.Equal(t, w.problems, nil)
		}
	}
}

func TestASeedRepeats(t *testing.T) {
	first, second := storm(1), storm(1)
	testkit.Equal(t, []int{int(first.Added()), first.links[0].bytes}, []int{int(second.Added()), second.links[0].bytes})
}
