package faults

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/reading"
)

func newKeyedWard(t *testing.T) *ward {
	w := newWard(t)
	w.useKeys()
	return w
}

// tap keeps what the ends of a link send.
func (l *link) tap() *[2][][]byte {
	var sent [2][][]byte
	for i, e := range l.ends {
		honest := e.TransportFunc
		e.TransportFunc = func(frame []byte) { sent[i] = append(sent[i], frame); honest(frame) }
	}
	return &sent
}

func (h *host) drops(reason fw.Drop) uint64 { return h.core.Forwarder.Counters().Drops[reason] }

// An intruder is a gateway that wears Alice's prefix, at an epoch far above hers. The hub has it as a peer,
// or shares a radio with it, and is cut off from the true gateway.
func TestAnIntruderGetsNothingAndChangesNothing(t *testing.T) {
	for name, arm := range map[string]func(*ward, *host){
		"no key":          func(_ *ward, h *host) { h.keyless = true },
		"another network": func(w *ward, h *host) { h.enrol(w.newNetwork()) },
		"revoked": func(w *ward, h *host) {
			h.enrol(w.network)
			w.gateway.enrol(w.network)
			w.gateway.ledger.Adopt(must(w.network.Revoke(h.wall, h.key.Key)))
		},
	} {
		for _, onAir := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " radio=", onAir), func(t *testing.T) {
				t.Parallel()
				w := newKeyedWard(t)
				intruder := w.add("/intruder", config.Gateway, recording)
				w.join(w.hub, intruder)
				if arm(w, intruder); onAir {
					w.openChannel().paths.Restrict()
					w.followCuts()
				}
				forger := intruder.wear("/ward/alice", "hr")
				forger.next.Epoch, forger.key = 1000, intruder.key
				for _, h := range []*host{w.wrist, w.hub, w.gateway} {
					h.start()
				}
				w.pass(30 * time.Second)
				if w.uplink.cut = true; onAir {
					w.followCuts()
				}
				intruder.start()
				raised := w.wrist.sensor.raise().String()
				intruder.send(intruder.asker, ndn.Header{}, (&ndn.Interest{Name: reading.Position{Epoch: 1, Seq: 3}.In(w.hr)}).Append(nil))
				w.pass(time.Minute)

				testkit.Equal(t, w.hub.alarms(), map[string]string{raised: "safe"})
				testkit.Equal(t, len(intruder.alarms()), 0)
				testkit.Equal(t, slices.ContainsFunc(intruder.history(w.hr), func(at reading.Position) bool { return at.Epoch == 1 }), false)
				testkit.Equal(t, slices.ContainsFunc(w.hub.history(w.hr), func(at reading.Position) bool { return at.Epoch != 1 }), false)
				testkit.Contains(t, w.hub.newest(w.hr).String(), "/v=1/")
				testkit.Equal(t, len(w.hub.core.Mesh.Members.List(w.hub.clock())), 3)
				testkit.Equal(t, len(w.hub.core.Forwarder.Explain(w.hr).Hops), 1)
				testkit.Equal(t, w.hub.drops(fw.DropUnsealed) > 0, true)
			})
		}
	}
}

func TestAMemberCannotForgeAReadingOrAReceipt(t *testing.T) {
	w := newKeyedWard(t)
	liar := w.add("/liar", config.Gateway)
	liar.key = must(w.network.Enrol(liar.wall, liar.config.Name, trust.Terms{Kind: trust.Node}))
	liar.ledger = trust.NewLedger(w.network.Network)
	liar.ledger.Adopt(liar.key.Statement)
	liar.config.Unprotected = []ndn.Name{{}} // so its own node takes anything
	forger := liar.wear("/ward/alice", "hr")
	forger.next.Epoch, forger.key = 1000, liar.key
	w.join(w.hub, liar)
	w.uplink.cut = true
	w.startAll()
	w.pass(5 * time.Second)
	name := w.wrist.sensor.raise().String()
	forger.raise()
	w.pass(time.Minute)
	testkit.Equal(t, liar.alarms()[name], "delivered")
	held := w.hub.alarms()
	delete(held, liar.only(t, alarm.NameConflict).Name.String()) // Any member may raise alarms under its own name.
	testkit.Equal(t, held, map[string]string{name: "safe"})
	testkit.Equal(t, w.hub.newest(w.hr), w.wrist.newest(w.hr))
	testkit.Equal(t, w.hub.drops(fw.DropUnverified) > 0, true)
	w.uplink.cut = false
	w.pass(5 * time.Second)
	testkit.Equal(t, w.wrist.alarms(), map[string]string{name: "delivered"})
}

func TestASensorCannotPublishOutsideItsPrefix(t *testing.T) {
	w := newKeyedWard(t)
	bob := ndn.MustName("/ward/bob/hr")
	w.wrist.sensor.streams = append(w.wrist.sensor.streams, bob)
	w.startAll()
	w.pass(5 * time.Second)
	testkit.Equal(t, len(w.hub.poll("/ward/bob/hr", 1, time.Second, time.Second)), 0)
	w.hub.send(w.hub.asker, ndn.Header{}, (&ndn.Interest{Name: bob, CanBePrefix: true}).Append(nil))
	w.pass(time.Second)
	testkit.Equal(t, []ndn.Name{w.wrist.newest(bob), w.hub.newest(bob)}, []ndn.Name{nil, nil})
	testkit.Equal(t, w.wrist.drops(fw.DropUnverified), 1)
	testkit.Equal(t, w.hub.newest(w.hr) != nil, true)
}

func TestARecordingShowsNoNameAndItsReplayChangesNothing(t *testing.T) {
	w := newKeyedWard(t)
	sent := w.body.tap()
	w.startAll()
	w.wrist.sensor.raise()
	w.pass(10 * time.Second)
	w.wrist.crash(false)
	w.pass(time.Minute)
	for _, word := range []string{"alice", "ward", "wrist", "hub", "network", "hr > 1"} {
		testkit.Equal(t, bytes.Contains(slices.Concat(slices.Concat(sent[:]...)...), []byte(word)), false)
	}
	for range 2 { // the second time, the hub has forgotten what it has seen
		from := w.body.ends[1].face
		before, newest := from.Counters.In, w.hub.newest(w.hr).Clone()
		for _, frame := range sent[0] {
			w.hub.visit(func(now mono.Time) { from.Receive(now, 0, frame) })
			w.pass(50 * time.Millisecond)
		}
		testkit.Equal(t, from.Counters.In, before)
		testkit.Equal(t, w.hub.newest(w.hr), newest)
		testkit.Equal(t, len(w.hub.core.Forwarder.Explain(w.hr).Hops), 0)
		testkit.Equal(t, w.hub.drops(fw.DropReplayed)+w.hub.drops(fw.DropNoSession) >= uint64(len(sent[0])-2), true)
		w.hub.crash(false)
		w.hub.start()
	}
}

func TestARevokedKeysEpochStopsHidingTheStream(t *testing.T) {
	w := newKeyedWard(t)
	s := w.wrist.sensor
	s.next.Epoch = 1000
	w.startAll()
	w.pass(10 * time.Second)
	w.uplink.cut = true
	s.raise()
	w.pass(5 * time.Second)
	w.wrist.crash(true)
	w.wrist.drive = nil
	s.loseSpool()
	w.hub.learn(must(w.network.Revoke(w.hub.wall, s.key.Key)))
	w.pass(time.Second)
	testkit.Equal(t, w.hub.newest(w.hr), nil)
	w.uplink.cut, s.key, s.next.Epoch = false, nil, 1
	w.wrist.promised = map[string]bool{}
	w.wrist.start()
	w.pass(30 * time.Second)
	s.paused = true
	w.pass(5 * time.Second)
	testkit.Equal(t, w.gateway.newest(w.hr), s.latest(w.hr))
	testkit.Equal(t, w.gateway.history(w.hr)[len(w.gateway.history(w.hr))-1].Epoch, 1001)
	alarms := w.gateway.core.Mesh.Custody.Reports(w.gateway.clock())
	testkit.Equal(t, len(alarms), 1)
	testkit.Equal(t, []string{alarms[0].Rule, alarms[0].State, strings.Split(alarms[0].Name.String(), "/")[1]}, []string{"/ward/alice: hr > 1", "delivered", "hub"})
	testkit.Equal(t, alarms[0].Age >= 40, true)
}

func TestRulesSeeAStreamAgainAfterARevocation(t *testing.T) {
	w := newKeyedWard(t)
	s := w.wrist.sensor
	w.gateway.config.Alarms = []watchdog.Rule{{Prefix: s.prefix, Rule: must(alarm.ParseRule("hr > 20"))}}
	s.next.Epoch = 1000
	w.startAll()
	w.pass(10 * time.Second)
	w.wrist.crash(true)
	w.hub.learn(must(w.network.Revoke(w.hub.wall, s.key.Key)))
	w.wrist.drive, s.key, s.next.Epoch = nil, nil, 1
	s.loseSpool()
	w.wrist.start()
	w.pass(30 * time.Second)
	testkit.Equal(t, len(w.gateway.alarms()), 1)
}

func TestANodeThatIsEnrolledAgainDeliversWhatItHeld(t *testing.T) {
	w := newKeyedWard(t)
	w.uplink.cut = true
	w.hub.config.Alarms = []watchdog.Rule{{Prefix: w.wrist.sensor.prefix, Rule: must(alarm.ParseRule("hr > 1"))}}
	w.startAll()
	w.pass(10 * time.Second)
	w.hub.learn(must(w.network.Revoke(w.hub.wall, w.hub.key.Key)))
	w.pass(5 * time.Second)
	w.hub.visit(func(now mono.Time) {
		must(0, w.hub.guard.Become(now, must(w.network.Enrol(w.hub.wall, w.hub.config.Name, w.hub.key.Terms))))
	})
	w.uplink.cut = false
	w.pass(10 * time.Second)
	var rules []string
	for _, a := range w.gateway.core.Mesh.Custody.Reports(w.gateway.clock()) {
		if a.Fault != alarm.MayNotRead { // For a while the hub had no key with which to read.
			rules = append(rules, a.Rule)
		}
	}
	testkit.Equal(t, rules, []string{"/ward/alice: hr > 1"})
}

func TestHistoryIsPassedOnOnceALostLedgerIsBack(t *testing.T) {
	w := newKeyedWard(t)
	w.uplink.cut = true
	w.startAll()
	w.pass(20 * time.Second)
	w.wrist.crash(true)
	w.hub.crash(false)
	w.hub.ledger = trust.NewLedger(w.network.Network)
	w.hub.ledger.Adopt(w.hub.key.Statement)
	w.hub.start()
	w.uplink.cut = false
	w.pass(10 * time.Second)
	w.gateway.learn(w.wrist.sensor.key.Statement)
	w.pass(30 * time.Second)
	testkit.Equal(t, w.gateway.history(w.hr), w.hub.history(w.hr))
}

func TestANetworkThatGetsKeysKeepsItsHistoryAndDeliversItsAlarms(t *testing.T) {
	w := newWard(t)
	w.uplink.cut = true
	w.startAll()
	w.wrist.sensor.raise()
	w.pass(20 * time.Second)
	before := w.hub.history(w.hr)
	w.useKeys()
	for _, h := range w.hosts {
		h.crash(false)
		h.promised = map[string]bool{} // the alarm goes on under each holder's name
	}
	w.uplink.cut = false
	w.startAll()
	w.pass(30 * time.Second)
	testkit.Equal(t, w.hub.history(w.hr)[:len(before)], before)
	testkit.Equal(t, len(w.gateway.alarms()), 2)
	testkit.Equal(t, []int{w.wrist.core.Mesh.Custody.Undelivered(), w.hub.core.Mesh.Custody.Undelivered()}, []int{0, 0})
	refused := w.gateway.drops(fw.DropUnverified)
	w.pass(time.Minute)
	testkit.Equal(t, w.gateway.drops(fw.DropUnverified), refused)
}

func TestLedgersMergeWhateverEachLacks(t *testing.T) {
	w := newKeyedWard(t)
	for _, h := range w.hosts {
		h.enrol(w.network)
	}
	for n := range 600 {
		pick(w.world, w.hosts).ledger.Adopt(must(w.network.Enrol(w.hub.wall, ndn.MustName(fmt.Sprint("/s", n)), trust.Terms{Kind: trust.Sensor})).Statement)
	}
	w.body.loss = 0.03
	w.startAll()
	testkit.Equal(t, w.until(func() bool { return len(w.wrist.ledger.FromRoot())+len(w.gateway.ledger.FromRoot()) == 2*604 }) < time.Minute, true)
}

func TestANodeThatMayNoLongerReadAWearerSaysSoAndDoesNotCallThemSilent(t *testing.T) {
	w := newKeyedWard(t)
	w.hub.config.Alarms = []watchdog.Rule{{Prefix: ndn.MustName("/ward/*"), Rule: must(alarm.ParseRule("age(hr) > 10s"))}}
	w.startAll()
	w.pass(10 * time.Second)
	w.gateway.learn(must(w.network.Grant(w.hub.wall, w.hub.key.Key, trust.Grant{Prefix: w.wrist.sensor.prefix})))
	w.pass(time.Minute)
	testkit.Contains(t, w.gateway.only(t, alarm.MayNotRead).Rule, "/hub may not read /ward/alice/hr")
	testkit.Equal(t, len(w.gateway.alarms()), 1)
}

func TestAReadingThatIsDecryptedForAProgramGoesToNoOtherNode(t *testing.T) {
	w := newKeyedWard(t)
	w.wrist.sensor.spool.blockRows = 10
	w.startAll()
	w.pass(time.Minute)
	w.wrist.crash(true)
	w.hub.crash(true)
	w.hub.drive = nil
	w.hub.start()
	w.pass(10 * time.Second)
	name := reading.Position{Epoch: 1, Seq: 3}.In(w.hr)
	w.gateway.core.Forwarder.Store().Erase(name, 1)
	toHub := w.uplink.ends[1].face
	w.gateway.visit(func(now mono.Time) {
		for i, f := range []*face.Face{w.gateway.asker, toHub} {
			f.Deliver(now, new(ndn.Header), (&ndn.Interest{Name: name, HasNonce: true, Nonce: [4]byte{byte(i)}}).Append(nil))
		}
	})
	w.pass(50 * time.Millisecond)
	testkit.Equal(t, []uint64{w.gateway.asker.Counters.Out[ndn.KindData], w.gateway.drops(fw.DropForbidden), w.hub.drops(fw.DropUnsolicited)}, []uint64{1, 1, 0})
}
