package mgmt_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func (r *rig) addUser(id uint32) *port {
	return r.add(face.Spec{Local: true, Application: true, User: &id})
}

// refusalOf is empty unless a call is refused.
func (p *port) refusalOf(i ndn.Interest) string {
	var response nfd.Response
	if d := p.ask(i); d.ContentType == ndn.ContentNack {
		testkit.Check(p.rig, response.Parse(d.Content))
	}
	return response.Text
}

func call(verb string, request any) ndn.Interest {
	argument, _ := json.Marshal(request)
	return ndn.Interest{Name: ndn.MustName(wellknown.SomaManagement).Append(ndn.Generic(verb), ndn.Generic(string(argument))), CanBePrefix: true}
}

func login(certificate, signer *trust.Identity, at time.Time) ndn.Interest {
	i := ndn.Interest{Name: ndn.MustName(wellknown.SomaManagement + "/" + wellknown.VerbLogin), CanBePrefix: true}
	i.Sign(signer, certificate.Wire, 1, at)
	return i
}

func (p *port) code(command string, parameters nfd.Parameters) uint64 {
	return p.respond(nfd.Command(command, parameters, 1, epoch)).Code
}

func TestOnlyAnAdministratorChangesTheNode(t *testing.T) {
	r := newGuardedRig(t, nil, []uint32{0, 1000})
	admin, user := r.addUser(1000), r.addUser(1001)
	before := r.state()
	for command, parameters := range map[string]nfd.Parameters{
		"cs/erase": {Name: ndn.MustName("/")}, "cs/config": {Capacity: new(uint64(1))}, "faces/destroy": {FaceID: new(r.peer.ID())}, "faces/update": {},
		"faces/create": {URI: new("udp4://192.0.2.2:6363")}, "fib/add-nexthop": {Name: ndn.MustName("/a")}, "strategy-choice/unset": {Name: ndn.MustName("/a")},
		"rib/register": {Name: ndn.MustName("/a"), FaceID: new(r.peer.ID())}, "rib/unregister": {Name: ndn.MustName("/a"), FaceID: new(admin.ID())},
	} {
		testkit.Equal(t, []uint64{user.code(command, parameters), r.app.code(command, parameters)}, []uint64{403, 403})
	}
	testkit.Equal(t, user.code("rib/register", nfd.Parameters{Name: ndn.MustName("/localhost/nfd/rib")}), 403)
	testkit.Equal(t, r.state(), before)
	for _, verb := range []string{api.VerbCapture, api.VerbAck} {
		testkit.Contains(t, user.refusalOf(call(verb, struct{}{})), "administrator")
	}
	testkit.Equal(t, user.refusalOf(call(api.VerbStatus, struct{}{})), "")
	testkit.Equal(t, []uint64{user.code("rib/register", nfd.Parameters{Name: ndn.MustName("/a")}), admin.code("cs/erase", nfd.Parameters{Name: ndn.MustName("/")})}, []uint64{200, 200})
}

func TestAFaceThatTheConfigurationRulesOutIsForbiddenAndNotUnreachable(t *testing.T) {
	r := newRig(t)
	r.refusal = mgmt.ErrBeyondHost
	response := r.try("faces/create", nfd.Parameters{URI: new("udp4://192.0.2.2:6363")})
	testkit.Equal(t, response.Code, nfd.StatusForbidden)
	testkit.Contains(t, response.Text, "--insecure")
}

func TestPublishingTakesAKeyForThePrefix(t *testing.T) {
	n := trusttest.New(1)
	guard, alice := trusttest.Guard(n.Key("/hub", trust.Node)), n.Key("/alice", trust.Sensor)
	r := newGuardedRig(t, guard, []uint32{0}, func(c *config.Config) { c.Unprotected = []ndn.Name{ndn.MustName("/lab")} })
	sensor, thief := r.addUser(1001), r.addUser(1002)
	announce := func(p *port, stream string) string {
		return p.refusalOf(call(nodecall.VerbAnnounce, nodecall.Announcement{Stream: ndn.MustName(stream), Owner: "o", Epoch: 1 << 40}))
	}
	testkit.Contains(t, announce(r.addUser(0), "/alice/hr"), "takes one too")
	testkit.Contains(t, thief.refusalOf(login(alice, n.Key("/x", trust.Sensor), epoch)), "not signed")
	testkit.Contains(t, thief.refusalOf(login(alice, alice, epoch.Add(-time.Hour))), "SignatureTime")
	foreign := trusttest.New(2).Key("/alice", trust.Sensor)
	testkit.Contains(t, thief.refusalOf(login(foreign, foreign, epoch)), "another network")
	testkit.Equal(t, sensor.refusalOf(login(alice, alice, epoch)), "")
	testkit.Contains(t, thief.refusalOf(login(alice, alice, epoch)), "used before")

	testkit.Equal(t, announce(sensor, "/alice/hr"), "")
	testkit.Contains(t, announce(sensor, "/bob/hr"), "outside")
	for prefix, want := range map[string][]uint64{"/alice/hr": {200, 403}, "/bob": {403, 403}, "/": {403, 403}, "/lab/x": {200, 200}} {
		testkit.Equal(t, []uint64{sensor.code("rib/register", nfd.Parameters{Name: ndn.MustName(prefix)}), thief.code("rib/register", nfd.Parameters{Name: ndn.MustName(prefix)})}, want)
	}
	testkit.Check(t, guard.Learn(r.now, n.Revocation(alice).Wire))
	testkit.Equal(t, len(r.Forwarder.Explain(ndn.MustName("/alice/hr")).Hops), 0)
}

func TestACommandThatAnAdministratorsKeyHasSignedIsRun(t *testing.T) {
	n := trusttest.New(1)
	admin, sensor := n.Key("/nurse", trust.Admin), n.Key("/alice", trust.Sensor)
	r := newGuardedRig(t, trusttest.Guard(n.Key("/hub", trust.Node), admin, sensor), []uint32{0})
	impostor := *admin
	impostor.Private = sensor.Private
	for signer, want := range map[*trust.Identity]uint64{admin: 200, sensor: 403, &impostor: 403} {
		i := nfd.Command("cs/erase", nfd.Parameters{Name: ndn.MustName("/")}, 1, epoch)
		i.Name, _ = i.Name.CutLast()
		i.Sign(signer, nil, 1, epoch)
		testkit.Equal(t, r.addUser(1001).respond(i).Code, want)
	}
}
