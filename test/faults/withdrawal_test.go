package faults

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

var withdrawn = ndn.MustName("/ward/withdrawn")

// traces lists the parts of a host's disk that name the wearer who is erased.
func (h *host) traces() (parts []string) {
	if h.drive == nil {
		return nil
	}
	note := func(part string, content []byte) {
		if bytes.Contains(content, []byte("withdrawn")) {
			parts = append(parts, part)
		}
	}
	for r := range h.drive.alarms.All() {
		note(fmt.Sprintf("soma.db %q", r.Key), r.Value)
	}
	for part, f := range map[string]*folder{"latest": h.drive.latest, "history": h.drive.history, "logbook": h.drive.logbook} {
		for _, name := range f.names() {
			note(part+"/"+name, f.files[name].data)
			for _, record := range must((&segment.Store{Folder: f}).Records(name)).Records {
				batch, _ := s2.Decode(nil, record[1:]) // Only the log's records are compressed.
				note(part+"/"+name, batch)
			}
		}
	}
	return parts
}

// holds reports whether a running node has anything of that wearer in its store, its history or its custody.
func (h *host) holds() bool {
	for range h.core.Forwarder.Store().All(withdrawn, nil) {
		return true
	}
	for _, a := range h.core.Mesh.Custody.All() {
		if a.Name.HasPrefix(withdrawn) || a.Concerns(withdrawn) {
			return true
		}
	}
	streams, _ := h.core.Mesh.History.Count(ndn.Under(withdrawn))
	return streams > 0
}

// decide has a gateway make an order, and waits until that is on its disk.
func (h *host) decide(order func(*orders.Book, mono.Time, ndn.Name, string) error, prefix ndn.Name) {
	isSaved := false
	h.visit(func(now mono.Time) {
		must(0, order(h.core.Mesh.Orders, now, prefix, "tester"))
		h.core.Journal.Sync(now, func(mono.Time) { isSaved = true })
	})
	h.until(func() bool { return isSaved })
}

func (h *host) erasure() orders.Erasure { return h.core.Mesh.Orders.Erasures(withdrawn)[0] }

func (h *host) unconfirmed() (nodes []string) {
	for _, o := range h.erasure().Nodes {
		if !o.IsConfirmed {
			nodes = append(nodes, o.Node.String())
		}
	}
	return nodes
}

// startAfterErasing starts a node without holding it to the alarms that it has promised to keep.
func (h *host) startAfterErasing() {
	clear(h.promised)
	h.start()
}

// unsettle makes one fault that destroys no reading. Each ends by itself.
func (w *world) unsettle() {
	h, l, lasts := pick(w, w.hosts), pick(w, w.links), w.between(0, 15*time.Second)
	switch choice := w.random.IntN(8); {
	case choice < 2:
		w.tell("cut %v for %v", l, lasts)
		l.cut = true
		w.After(lasts, func() { l.cut = false })
	case choice == 2:
		w.tell("%v is lossy for %v", l, lasts)
		l.loss, l.jitter = w.random.Float64()/2, w.between(0, 400*time.Millisecond)
		w.After(lasts, func() { l.loss, l.jitter = 0, 0 })
	case choice < 6 && h.core != nil:
		w.tell("%v crashes for %v; reboot: %v", h, lasts/2, choice == 5)
		h.crash(choice == 5)
		w.After(lasts/2, h.startAfterErasing)
	case choice == 6:
		h.wall = pick(w, []time.Time{time.Unix(0, 0), h.wall.AddDate(0, 0, -1), h.wall.AddDate(1, 0, 0)})
		w.tell("the clock of %v jumps to %v", h, h.wall)
	case choice == 7 && h.drive != nil:
		w.tell("the disk of %v is full for %v", h, lasts)
		h.drive.full = true
		w.After(lasts, func() { h.drive.full = false })
	}
}

// withdrawalStorm erases a wearer while its hub and one other node are away, and while faults go on. The
// wearer's sensor never obeys: it goes on publishing, and offers its old blocks whenever its node restarts.
func (w *world) withdrawalStorm() *world {
	gateway, others := w.build()
	gateway.config.Alarms = []watchdog.Rule{{Prefix: withdrawn, Rule: must(alarm.ParseRule("age(hr) > 3s"))}}
	hub := w.add("/hub", config.Cognitive, recording)
	s := hub.wear(withdrawn.String(), "hr", "spo2")
	s.spool.blockRows = 5
	w.join(hub, pick(w, w.hosts[:len(w.hosts)-1]))
	w.startAll()
	w.pass(15 * time.Second)
	s.raise()
	others[0].raise()
	w.pass(5 * time.Second)
	away := []*host{hub, pick(w, w.hosts[1:])}
	for _, h := range away {
		h.crash(false)
	}
	w.pass(5 * time.Second)
	if len(hub.traces()) == 0 || !gateway.holds() {
		w.fail("there is nothing to erase")
	}

	gateway.decide((*orders.Book).Erase, withdrawn)
	for _, h := range away {
		w.After(w.between(5*time.Second, 30*time.Second), h.startAfterErasing)
	}
	for end := w.now() + 40*time.Second; w.now() < end; w.pass(w.between(0, time.Second)) {
		w.unsettle()
		w.checkConfirmations(gateway)
	}
	w.calmDown(others)
	w.pass(calmTime)
	w.checkConfirmations(gateway)
	if left := gateway.unconfirmed(); len(left) > 0 || gateway.erasure().Confirmed != len(w.hosts) {
		w.fail("%v have not confirmed", left)
	}
	for _, other := range others {
		w.checkReadingsAgree(other, other.streams[0])
	}
	if !slices.ContainsFunc(gateway.episodes(""), func(r alarm.Report) bool { return r.Name.HasPrefix(others[0].prefix) }) {
		w.fail("the gateway has lost another wearer's alarm")
	}
	return w
}

// checkConfirmations wants nothing of the wearer on the disk of any node that the gateway lists as confirmed.
func (w *world) checkConfirmations(gateway *host) {
	if gateway.core == nil {
		return
	}
	for _, o := range gateway.erasure().Nodes {
		h := w.hosts[slices.IndexFunc(w.hosts, func(h *host) bool { return h.config.Name.Equal(o.Node) })]
		if !o.IsConfirmed {
			continue
		}
		// A node with no disk forgets the order when it restarts, until a neighbour tells it again.
		knows := h.core != nil && h.core.Mesh.Orders.IsErased(withdrawn)
		if traces := h.traces(); len(traces) > 0 || knows && h.holds() {
			w.fail("%v has confirmed, and has the wearer in memory or in %v", h, traces)
		}
	}
}

func TestAnErasureReachesEveryNodeUnderFaults(t *testing.T) {
	forEachSeed(t, 10, func(_ *testing.T, seed uint64) *world { return newWorld(seed).withdrawalStorm() })
}

func TestAnErasureReachesEveryNodeUnderFaultsWithKeys(t *testing.T) {
	forEachSeed(t, 40, func(_ *testing.T, seed uint64) *world { return newWorld(seed).useKeys().withdrawalStorm() })
}

// study is a gateway, a hub at the wearer's home, and a phone that has been near both.
type study struct {
	*world
	gateway, phone, hub *host
	atWork, atHome      *link
}

func newStudy(withKeys bool) study {
	w := newWorld(1)
	if withKeys {
		w.useKeys()
	}
	s := study{world: w, gateway: w.add("/gateway", config.Gateway, recording), phone: w.add("/phone", config.Cognitive), hub: w.add("/hub", config.Cognitive)}
	s.hub.wear(withdrawn.String(), "hr").spool.blockRows = 5
	s.atWork, s.atHome = w.join(s.phone, s.gateway), w.join(s.phone, s.hub)
	return s
}

func TestAnErasureAndItsReceiptTravelByACarriedNode(t *testing.T) {
	for _, withKeys := range []bool{false, true} {
		s := newStudy(withKeys)
		s.startAll()
		s.pass(30 * time.Second)
		s.hub.sensor.paused = true
		s.atHome.cut = true
		s.pass(time.Minute)
		_, atHome := s.hub.core.Mesh.History.Count(ndn.Under(withdrawn))
		// Routing forgets the hub, once both of the others have restarted.
		for _, h := range []*host{s.gateway, s.phone} {
			h.crash(true)
		}
		s.gateway.wall = time.Unix(0, 0)
		s.startAll()
		s.pass(5 * time.Second)
		s.gateway.decide((*orders.Book).Erase, withdrawn)
		s.pass(5 * time.Second)
		testkit.Equal(t, s.gateway.unconfirmed(), []string{"/hub"})

		carry := func(from, to *link) {
			from.cut = true
			s.phone.crash(true)
			s.pass(time.Minute)
			to.cut = false
			s.phone.start()
			s.pass(30 * time.Second)
		}
		carry(s.atWork, s.atHome)
		testkit.Equal(t, [][]string{s.hub.traces(), s.phone.traces(), s.gateway.unconfirmed()}, [][]string{nil, nil, {"/hub"}})
		carry(s.atHome, s.atWork)
		testkit.Equal(t, [][]string{s.gateway.traces(), s.gateway.unconfirmed(), s.problems}, [][]string{nil, nil, nil})
		hub := s.gateway.erasure().Nodes[1]
		testkit.Equal(t, []any{hub.Node.String(), hub.Deleted.Readings, atHome > 25}, []any{"/hub", atHome, true})
	}
}

// The hub's disk is full, so it goes on holding its old files for a long time after the prefix is in use again.
func TestAReadmittedPrefixTakesNothingFromBeforeItsErasure(t *testing.T) {
	s := newStudy(false)
	next := s.add("/next", config.Sensor)
	s.join(next, s.gateway)
	s.startAll()
	s.pass(30 * time.Second)
	s.hub.sensor.raise()
	s.atHome.cut = true
	s.hub.sensor.raise()
	s.pass(30 * time.Second)
	old := s.hub.sensor.next.Epoch
	s.gateway.decide((*orders.Book).Erase, withdrawn)
	s.pass(5 * time.Second)
	s.gateway.decide((*orders.Book).Readmit, withdrawn)
	s.pass(5 * time.Second)

	fresh := next.wear(withdrawn.String(), "hr")
	fresh.next.Epoch = old + 10
	fresh.connect()
	obeyed := next.core.Mesh.Orders.Summon(withdrawn, nil)
	testkit.Equal(t, obeyed.IsClosed, false)
	fresh.call(nodecall.VerbAnnounce, nodecall.Announcement{Stream: fresh.streams[0], Owner: "sensor", Epoch: fresh.next.Epoch, Obeyed: obeyed.Erasures})
	s.hub.drive.full = true
	s.atHome.cut = false
	for second := range 120 {
		s.hub.drive.full = second < 60
		s.pass(time.Second)
		for _, h := range []*host{s.gateway, s.phone} {
			held := h.history(fresh.streams[0])
			testkit.Equal(t, []bool{len(held) > 0 && held[0].Epoch == old, len(h.episodes("")) > 0}, []bool{false, false})
		}
	}
	testkit.Equal(t, []any{len(s.gateway.history(fresh.streams[0])) >= 120, s.gateway.unconfirmed()}, []any{true, []string(nil)})
}

func TestAnEndedWearerRaisesNoAlarmUntilItHasNewReadings(t *testing.T) {
	s := newStudy(false)
	second := s.add("/second", config.Gateway, recording)
	uplink := s.join(second, s.phone)
	s.hub.sensor.streams = append(s.hub.sensor.streams, s.hub.sensor.spo2())
	s.hub.sensor.watchSpO2(0)
	second.config.Alarms = []watchdog.Rule{{Prefix: withdrawn, Rule: must(alarm.ParseRule("age(hr) > 20s"))}}
	active := func() (counts []int) {
		for _, h := range []*host{s.gateway, second} {
			leads := slices.Concat(h.episodes(alarm.Silent), h.episodes(""))
			counts = append(counts, len(slices.DeleteFunc(leads, func(r alarm.Report) bool { return !r.Active })))
		}
		return counts
	}
	end := func(b *orders.Book, now mono.Time, prefix ndn.Name, by string) error {
		_, err := b.End(now, prefix, by)
		return err
	}
	s.startAll()
	s.pass(time.Minute)

	// The sensor is taken off a little after the order.
	s.gateway.decide(end, withdrawn)
	s.pass(time.Minute)
	s.hub.crash(true)
	for _, h := range []*host{s.gateway, second} {
		s.pass(5 * time.Minute)
		h.restart()
	}
	s.pass(5 * time.Minute)
	testkit.Equal(t, len(s.gateway.alarms())+len(second.alarms()), 0)

	// The second gateway misses the new readings, and still comes to expect the wearer.
	uplink.cut = true
	s.hub.start()
	s.pass(time.Minute)
	s.hub.crash(true)
	s.pass(time.Minute)
	uplink.cut = false
	s.pass(5 * time.Minute)
	testkit.Equal(t, active(), []int{3, 3})

	s.gateway.decide(end, withdrawn)
	s.pass(30 * time.Second)
	testkit.Equal(t, active(), []int{0, 0})

	// A sensor that is never taken off counts again once its grace is over.
	s.hub.start()
	s.pass(time.Minute)
	s.gateway.decide(end, withdrawn)
	s.pass(orders.Grace + 5*time.Second)
	s.hub.crash(true)
	s.pass(5 * time.Minute)
	testkit.Equal(t, active(), []int{3, 3})
}
