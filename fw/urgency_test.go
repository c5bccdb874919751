package fw

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// wantUrgency is want for one packet, and also checks how urgently it was sent.
func (p *port) wantUrgency(packet string, urgency ndn.Urgency) {
	p.node.Helper()
	got := p.want(packet)
	testkit.Equal(p.node, got.Header.Urgency, urgency)
}

func TestUrgencyGoesUpstreamAndTheAnswerInheritsIt(t *testing.T) {
	n := newWorld(t).node()
	hurried, patient, up := n.remote(), n.remote(), n.remote("/p")
	hurried.ask("/p/1", urgent)
	patient.ask("/p/1")
	up.wantUrgency("I /p/1", ndn.UrgentAlarm)
	up.put("/p/1")
	hurried.wantUrgency("D /p/1", ndn.UrgentAlarm)
	patient.wantUrgency("D /p/1", ndn.NotUrgent)

	hurried.ask("/p/1", urgent)
	hurried.wantUrgency("D /p/1", ndn.UrgentAlarm)

	hurried.ask("/p/2", urgent)
	up.nack(up.want("I /p/2"), ndn.NackNoRoute)
	hurried.wantUrgency("NoRoute /p/2", ndn.UrgentAlarm)
}

func TestTheAnswerToAnUrgentInterestIsVerifiedFirst(t *testing.T) {
	n := newWorld(t).node()
	app, up := n.app(), n.remote("/p")
	app.ask("/p/urgent", urgent)
	app.ask("/p/plain")
	for uri, want := range map[string][2]bool{"/p/urgent": {true, true}, "/p/plain": {true, false}, "/p/unasked": {}} {
		wanted, first := n.Wants(&up.Face, &ndn.Data{Name: ndn.MustName(uri)})
		testkit.Equal(t, [2]bool{wanted, first}, want)
	}
}

func TestUrgencySurvivesAFailover(t *testing.T) {
	n := newWorld(t).node()
	app, first, second := n.app(), n.remote("/p"), n.remote().route("/p", 1)
	app.ask("/p/1", urgent)
	first.want("I /p/1")
	n.RemoveFace(n.now, first.ID)
	second.wantUrgency("I /p/1", ndn.UrgentAlarm)
}

func TestTheClassOfAStreamMakesItUrgentAndItsNameDoesNot(t *testing.T) {
	n := newWorld(t).node()
	app, up := n.app(), n.remote("/p")
	app.ask("/p/alarm/v=1/seq=0")
	up.wantUrgency("I /p/alarm/v=1/seq=0", ndn.NotUrgent)

	testkit.Equal(t, fetch(app, up, "/p/fall/v=1/seq=0", emergency).Header.Urgency, ndn.UrgentAlarm)
	app.ask("/p/fall/v=1/seq=0")
	app.wantUrgency("D /p/fall/v=1/seq=0", ndn.UrgentAlarm)
	app.ask("/p/fall/v=1/seq=1")
	up.wantUrgency("I /p/fall/v=1/seq=1", ndn.UrgentAlarm)
}

func TestARuleDoesNotMakeAWaveformCompeteWithAlarms(t *testing.T) {
	n := newWorld(t).node()
	n.store.SetRanking([]cs.Rule{{Prefix: ndn.MustName("/p"), Class: ndn.Emergency}}, nil)
	app, up := n.app(), n.remote("/p")
	testkit.Equal(t, fetch(app, up, "/p/ecg/v=1/seq=0").Header.Urgency, ndn.UrgentAlarm)
	testkit.Equal(t, fetch(app, up, "/p/ecg/v=1/seq=1").Header.Urgency, ndn.NotUrgent)
}

func TestOnlyNodesMaySendControlTraffic(t *testing.T) {
	control := func(p *ndn.Packet) { p.Header.Urgency = ndn.UrgentControl }
	n := newWorld(t).node()
	up := n.remote("/p")
	n.app().ask("/p/app", control)
	up.wantUrgency("I /p/app", ndn.NotUrgent)
	n.keeper().ask("/p/mesh", control)
	up.wantUrgency("I /p/mesh", ndn.UrgentControl)
	n.remote().ask("/p/peer", control)
	up.wantUrgency("I /p/peer", ndn.UrgentControl)
}

func TestAnUrgentFloodGetsAnEighthMoreRoomAndNoMore(t *testing.T) {
	const quota = 64 << 10
	n := newWorld(t).node(func(c *Config) { c.PITBytes = 16 << 20 })
	flooder := n.face(Face{Local: true, Application: true, Quota: quota})
	n.remote("/p")
	flood := func(label string, tweaks ...tweak) int {
		for i := range 500 {
			flooder.ask(fmt.Sprint("/p/", label, i), append(tweaks, lifetime(time.Minute))...)
		}
		return flooder.pending
	}
	const oneInterest = 1 << 10
	plain := flood("plain")
	testkit.Equal(t, plain >= quota && plain < quota+oneInterest, true)
	favoured := flood("urgent", urgent)
	testkit.Equal(t, favoured >= quota*9/8 && favoured < quota*9/8+oneInterest, true)
	testkit.Equal(t, flood("both", urgent, func(p *ndn.Packet) { p.Header.Collect = true }), favoured)
}
