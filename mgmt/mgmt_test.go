package mgmt_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func n(v uint64) *uint64 { return &v }

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// rig is a core with an application, 256, and a UDP peer, 257.
type rig struct {
	testing.TB
	*core.Core
	now       mono.Time
	app, peer *port
	nonce     uint32
	// refusal, if set, is the error of every face that the rig is asked to open.
	refusal error
}

type port struct {
	*face.Face
	rig *rig
	got []*ndn.Packet
}

func newRig(t testing.TB, changes ...func(*config.Config)) *rig {
	return newGuardedRig(t, nil, nil, changes...)
}

func newGuardedRig(t testing.TB, guard *trust.Guard, admins []uint32, changes ...func(*config.Config)) *rig {
	r, cfg := &rig{TB: t}, config.Default()
	cfg.Name = ndn.MustName("/hub")
	for _, change := range changes {
		change(&cfg)
	}
	var err error
	r.Core, err = core.New(0, cfg, core.World{
		Guard: guard, Secrets: trusttest.Random(1), Admins: admins,
		Random: rand.New(rand.NewPCG(1, 1)), Network: r, Wall: func(at mono.Time) time.Time { return epoch.Add(at.Sub(0)) },
	})
	testkit.Check(t, err)
	r.app = r.add(face.Spec{RemoteURI: "fd://9", LocalURI: "unix:///s", Persistency: face.OnDemand, Local: true, Application: true})
	r.peer = r.addUDP("udp4://192.0.2.1:6363", face.Persistent)
	return r
}

func (r *rig) add(spec face.Spec) *port {
	p := &port{rig: r}
	var err error
	p.Face, err = r.Faces.Add(r.now, spec, p)
	testkit.Check(r, err)
	return p
}

func (r *rig) addUDP(uri string, p face.Persistency) *port {
	return r.add(face.Spec{RemoteURI: uri, LocalURI: "udp4://0.0.0.0:6363", Persistency: p, MTU: 8800, Persistencies: []face.Persistency{0, 1, 2}})
}

func (r *rig) Listeners() []string { return []string{"unix:///s"} }

func (r *rig) Open(now mono.Time, remote face.Endpoint, spec face.Spec, done func(mono.Time, *face.Face, error)) {
	if r.refusal != nil {
		done(now, nil, r.refusal)
		return
	}
	if remote.Protocol == "tcp" {
		done(now, nil, errors.New("connection refused"))
		return
	}
	done(now, r.addUDP(remote.String(), spec.Persistency).Face, nil)
}

func (r *rig) OpenEthernet(now mono.Time, _ [6]byte, device string, _ face.Persistency, done func(mono.Time, *face.Face, error)) {
	done(now, nil, errors.New("there is no "+device))
}

func (r *rig) CapMTU(*face.Face) {}

func (r *rig) wait(d time.Duration) {
	r.now = r.now.Add(d)
	r.Wake(r.now)
}

func (p *port) Flush() {}
func (p *port) Close() {}

func (p *port) Queue(wire []byte) bool {
	var frame ndn.Frame
	var packet ndn.Packet
	testkit.Check(p.rig, frame.Parse(bytes.Clone(wire)))
	testkit.Check(p.rig, packet.Parse(&frame.Header, frame.Payload))
	p.got = append(p.got, &packet)
	return true
}

// ask returns the Data that answers at once, or nil.
func (p *port) ask(i ndn.Interest) *ndn.Data {
	p.rig.nonce++
	i.HasNonce, i.Nonce = true, ndn.Nonce{byte(p.rig.nonce >> 16), byte(p.rig.nonce >> 8), byte(p.rig.nonce)}
	p.got = nil
	p.Receive(p.rig.now, 0, i.Append(nil))
	for len(p.got) == 0 && p.rig.NextWake() <= p.rig.now { // An erasure is answered after each journal has had its turn.
		p.rig.Wake(p.rig.now)
	}
	if len(p.got) == 0 || p.got[0].Kind != ndn.KindData {
		return nil
	}
	return &p.got[0].Data
}

func (p *port) respond(i ndn.Interest) (response nfd.Response) {
	p.rig.Helper()
	d := p.ask(i)
	if d == nil {
		p.rig.Fatalf("no answer to %s", i.Name)
		return response
	}
	testkit.Equal(p.rig, d.Name.Equal(i.Name) && !d.Damaged(), true)
	testkit.Check(p.rig, response.Parse(d.Content))
	return response
}

func (r *rig) try(command string, p nfd.Parameters) nfd.Response {
	r.Helper()
	return r.app.respond(nfd.Command(command, p, 1, epoch))
}

func (r *rig) must(command string, p nfd.Parameters) nfd.Parameters {
	r.Helper()
	response := r.try(command, p)
	testkit.Equal(r, response.Text, "OK")
	return response.Body
}

// dataset fetches every segment, and checks the conventions that nfdc relies on.
func (r *rig) dataset(path string, more ...ndn.Component) (content []byte) {
	r.Helper()
	request := ndn.MustName(nfd.Prefix + "/" + path).Append(more...)
	d := r.app.ask(ndn.Interest{Name: request, CanBePrefix: true, MustBeFresh: true})
	testkit.Equal(r, r.app.ask(ndn.Interest{Name: d.Name}).Wire, d.Wire)
	for n := uint64(0); ; n++ {
		version, segment := d.Name.CutLast()
		parent, last := version.CutLast()
		testkit.Equal(r, []any{parent, last.Type, segment}, []any{request, uint16(ndn.TypeVersion), ndn.Numbered(ndn.TypeSegment, n)})
		if content = append(content, d.Content...); d.FinalBlock.String() == segment.String() {
			return content
		}
		d = r.app.ask(ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, n+1))})
	}
}

func list[M any, P nfd.Record[M]](r *rig, path string, more ...ndn.Component) []M {
	records, err := nfd.DecodeList[M, P](r.dataset(path, more...))
	testkit.Check(r, err)
	return records
}

// state is all that a command could change.
func (r *rig) state() string {
	text := fmt.Sprintf("%x %x %x", r.dataset("rib/list"), r.dataset("fib/list"), r.dataset("strategy-choice/list"))
	store := r.Forwarder.Store()
	text += fmt.Sprint(store.Config().Capacity, store.Admit, store.Serve)
	for _, f := range r.Faces.All() {
		text += fmt.Sprint(f.Spec, f.LocalFields, f.Reliable, f.Marking)
	}
	return text
}

func TestBadCommandGetsItsCodeAndChangesNothing(t *testing.T) {
	r, a, long := newRig(t), ndn.MustName("/a"), ndn.MustName(strings.Repeat("/a", 33))
	udp, strategy := new("udp4://192.0.2.9:6363"), func(s string) ndn.Name { return ndn.MustName(nfd.Prefix + "/strategy/" + s) }
	before := r.state()
	mac, dev := new("ether://[02:00:00:00:00:02]"), new("dev://eth0")
	for _, c := range []struct {
		command string
		nfd.Parameters
		want uint64
	}{
		{"rib/register", nfd.Parameters{}, 400},
		{"rib/register", nfd.Parameters{Name: a, URI: udp}, 400},
		{"rib/register", nfd.Parameters{Name: long}, 414},
		{"rib/register", nfd.Parameters{Name: a, FaceID: n(999)}, 200},
		{"rib/register", nfd.Parameters{Name: ndn.MustName(nfd.Prefix), FaceID: n(1)}, 403},
		{"rib/unregister", nfd.Parameters{Name: a}, 200},
		{"rib/announce", nfd.Parameters{}, 400},
		{"rib/frobnicate", nfd.Parameters{}, 501},
		{"faces/create", nfd.Parameters{}, 400},
		{"faces/create", nfd.Parameters{URI: new("udp://192.0.2.9")}, 400},
		{"faces/create", nfd.Parameters{URI: new("unix:///s")}, 400},
		{"faces/create", nfd.Parameters{URI: new("ws://192.0.2.9:9696")}, 400},
		{"faces/create", nfd.Parameters{URI: new("fd://3")}, 400},
		{"faces/create", nfd.Parameters{URI: udp, Flags: n(1)}, 400},
		{"faces/create", nfd.Parameters{URI: udp, Persistency: n(1)}, 406},
		{"faces/create", nfd.Parameters{URI: udp, Persistency: n(256)}, 406},
		{"faces/create", nfd.Parameters{URI: udp, LocalURI: udp}, 406},
		{"faces/create", nfd.Parameters{URI: udp, Flags: n(1), Mask: n(1)}, 406},
		{"faces/create", nfd.Parameters{URI: udp, Tuning: nfd.Tuning{MTU: n(63)}}, 406},
		{"faces/create", nfd.Parameters{URI: new("udp4://224.0.23.170:56363")}, 406},
		{"faces/create", nfd.Parameters{URI: mac}, 406},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: udp}, 406},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: dev, Persistency: n(1)}, 406},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: dev, Flags: n(1), Mask: n(1)}, 406},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: dev, Tuning: nfd.Tuning{MTU: n(63)}}, 406},
		{"faces/create", nfd.Parameters{URI: new("ether://[01:00:5e:00:17:aa]"), LocalURI: dev}, 406},
		{"faces/create", nfd.Parameters{URI: dev}, 406},
		{"faces/create", nfd.Parameters{URI: new("ether://[02:00:00:00:00:0A]"), LocalURI: dev}, 400},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: new("dev://")}, 400},
		{"faces/create", nfd.Parameters{URI: mac, LocalURI: dev}, 504},
		{"faces/create", nfd.Parameters{URI: new("tcp4://192.0.2.9:6363"), Tuning: nfd.Tuning{MTU: n(1000)}}, 406},
		{"faces/create", nfd.Parameters{URI: &r.peer.RemoteURI, Persistency: n(2)}, 409},
		{"faces/create", nfd.Parameters{URI: new("tcp4://192.0.2.9:6363")}, 504},
		{"faces/update", nfd.Parameters{FaceID: n(999)}, 404},
		{"faces/update", nfd.Parameters{Mask: n(1)}, 400},
		{"faces/update", nfd.Parameters{Persistency: n(2), Flags: n(1), Mask: n(1)}, 409},
		{"faces/update", nfd.Parameters{Tuning: nfd.Tuning{MTU: n(1000)}}, 409},
		{"faces/update", nfd.Parameters{FaceID: n(257), Persistency: n(2), Flags: n(1), Mask: n(1)}, 409},
		{"faces/destroy", nfd.Parameters{FaceID: n(0)}, 400},
		{"faces/destroy", nfd.Parameters{FaceID: n(1)}, 403},
		{"faces/destroy", nfd.Parameters{FaceID: n(999)}, 200},
		{"fib/add-nexthop", nfd.Parameters{Name: a, FaceID: n(999)}, 410},
		{"fib/add-nexthop", nfd.Parameters{Name: long}, 414},
		{"fib/remove-nexthop", nfd.Parameters{Name: a}, 200},
		{"fib/remove-nexthop", nfd.Parameters{Name: ndn.MustName(nfd.Prefix), FaceID: n(1)}, 403},
		{"strategy-choice/set", nfd.Parameters{Name: a}, 400},
		{"strategy-choice/set", nfd.Parameters{Name: a, Strategy: strategy("nope")}, 404},
		{"strategy-choice/set", nfd.Parameters{Name: a, Strategy: ndn.MustName("/multicast")}, 404},
		{"strategy-choice/set", nfd.Parameters{Name: a, Strategy: strategy("multicast/v=6")}, 404},
		{"strategy-choice/set", nfd.Parameters{Name: a, Strategy: strategy("multicast/v=3")}, 409},
		{"strategy-choice/set", nfd.Parameters{Name: long, Strategy: strategy("multicast")}, 414},
		{"strategy-choice/unset", nfd.Parameters{Name: ndn.MustName("/")}, 400},
		{"cs/config", nfd.Parameters{Capacity: n(1), Flags: n(0)}, 400},
		{"cs/erase", nfd.Parameters{Name: a, Count: n(0)}, 400},
	} {
		if got := r.try(c.command, c.Parameters); got.Code != c.want || r.state() != before {
			t.Errorf("%s with fields %b: %v, want %d and no change", c.command, c.Present(), &got, c.want)
		}
	}
	garbled := ndn.Interest{Name: ndn.MustName(nfd.Prefix + "/faces/create/%68%05")}
	testkit.Equal(t, r.app.respond(garbled).Code, 400)
}

// ndn-cxx refuses a success whose body has a field too many or too few.
func TestSuccessBodies(t *testing.T) {
	r, a := newRig(t), ndn.MustName("/a")
	tuning := nfd.Tuning{MarkingInterval: n(1e8), CongestionThreshold: n(65536), MTU: n(1200)}
	multicast := ndn.MustName(nfd.Prefix + "/strategy/multicast")
	for _, c := range []struct {
		command       string
		request, want nfd.Parameters
	}{
		{"rib/register", nfd.Parameters{Name: a}, nfd.Parameters{Name: a, FaceID: n(256), Origin: n(0), Cost: n(0), Flags: n(1)}},
		{"rib/unregister", nfd.Parameters{Name: a, FaceID: n(0)}, nfd.Parameters{Name: a, FaceID: n(256), Origin: n(0)}},
		{"fib/add-nexthop", nfd.Parameters{Name: a}, nfd.Parameters{Name: a, FaceID: n(256), Cost: n(0)}},
		{"fib/remove-nexthop", nfd.Parameters{Name: a}, nfd.Parameters{Name: a, FaceID: n(256)}},
		{"strategy-choice/set", nfd.Parameters{Name: a, Strategy: multicast}, nfd.Parameters{Name: a, Strategy: multicast.Append(ndn.Numbered(ndn.TypeVersion, 5))}},
		{"strategy-choice/unset", nfd.Parameters{Name: a}, nfd.Parameters{Name: a}},
		{"cs/config", nfd.Parameters{Capacity: n(7), Flags: n(0), Mask: n(2)}, nfd.Parameters{Capacity: n(7), Flags: n(1)}},
		{"cs/erase", nfd.Parameters{Name: a}, nfd.Parameters{Name: a, Count: n(0)}},
		{
			"faces/create", nfd.Parameters{URI: new("udp4://192.0.2.9:1"), Tuning: nfd.Tuning{MTU: n(1200)}},
			nfd.Parameters{FaceID: n(258), URI: new("udp4://192.0.2.9:1"), LocalURI: new("udp4://0.0.0.0:6363"), Flags: n(0), Persistency: n(0), Tuning: tuning},
		},
		{"faces/update", nfd.Parameters{FaceID: n(258), Persistency: n(2)}, nfd.Parameters{FaceID: n(258), Flags: n(0), Persistency: n(2), Tuning: tuning}},
		{"faces/destroy", nfd.Parameters{FaceID: n(258)}, nfd.Parameters{FaceID: n(258)}},
		{"faces/destroy", nfd.Parameters{FaceID: n(256)}, nfd.Parameters{FaceID: n(256)}},
	} {
		testkit.Equal(t, r.must(c.command, c.request), c.want)
	}
	testkit.Equal(t, len(r.Faces.All()), 1)
}

func TestBothSignedFormsWorkAndAnUnsignedRouteDoesNot(t *testing.T) {
	r := newRig(t)
	unsigned, _ := nfd.Command("rib/register", nfd.Parameters{Name: ndn.MustName("/a")}, 1, epoch).Name.CutLast()
	testkit.Equal(t, r.app.respond(ndn.Interest{Name: unsigned}).Code, 403)
	old := slices.Concat(unsigned, ndn.MustName("/%01%02/%03%04/%16%03%1B%01%00/%17%02ab"))
	testkit.Equal(t, r.app.respond(ndn.Interest{Name: old}).Code, 200)
}

func TestDatasetsAreSegmentedWhenEmptyAndWhenLarge(t *testing.T) {
	r := newRig(t)
	testkit.Equal(t, len(r.dataset("rib/list")), 0)
	for i := range 500 {
		r.must("rib/register", nfd.Parameters{Name: ndn.MustName(fmt.Sprint("/ward/bed/", i)), FaceID: n(257)})
	}
	testkit.Equal(t, len(list[nfd.RIBEntry](r, "rib/list")), 500)

	first := r.app.ask(ndn.Interest{Name: ndn.MustName(nfd.Prefix + "/rib/list"), CanBePrefix: true})
	version, _ := first.Name.CutLast()
	r.must("faces/destroy", nfd.Parameters{FaceID: n(257)})
	testkit.Equal(t, len(r.app.ask(ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, 1))}).Content) > 0, true)
	testkit.Equal(t, r.app.ask(ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, 99))}), nil)
}

// This reads the bytes itself, so it does not share the codec's mistakes.
func TestFaceRecordsAreWrappedAndInOrder(t *testing.T) {
	r := newRig(t)
	types := func(b []byte) (found []uint32, last []byte) {
		for len(b) > 0 {
			typ, value, rest, err := tlv.Cut(b)
			testkit.Check(t, err)
			found, last, b = append(found, typ), value, rest
		}
		return found, last
	}
	records, last := types(r.dataset("faces/list"))
	testkit.Equal(t, records, []uint32{128, 128, 128, 128})
	fields, _ := types(last)
	testkit.Equal(t, fields, []uint32{105, 114, 129, 132, 133, 134, 135, 136, 137, 144, 145, 151, 146, 147, 152, 148, 149, 108})
	fields, _ = types(r.dataset("status/general"))
	testkit.Equal(t, fields, []uint32{128, 129, 130, 131, 132, 133, 134, 135, 144, 145, 151, 146, 147, 152, 153, 154})
}

func TestExactlyTheMaskedFlagChanges(t *testing.T) {
	r := newRig(t)
	for _, step := range []struct{ flags, mask, want uint64 }{{7, 1, 1}, {7, 2, 3}, {7, 4, 7}, {0, 2, 5}, {0, 1, 4}, {0, 4, 0}} {
		reply := r.must("faces/update", nfd.Parameters{Flags: &step.flags, Mask: &step.mask})
		listed := list[nfd.FaceStatus](r, "faces/query", (&nfd.FaceFilter{ID: n(256)}).Component())
		testkit.Equal(t, [2]uint64{*reply.Flags, listed[0].Flags}, [2]uint64{step.want, step.want})
	}
}

func TestFaceQuery(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		nfd.FaceFilter
		want int
	}{
		{nfd.FaceFilter{}, 4},
		{nfd.FaceFilter{Scheme: new("unix")}, 1},
		{nfd.FaceFilter{Scope: n(1), Persistency: n(1)}, 1},
		{nfd.FaceFilter{URI: &r.peer.RemoteURI, LinkType: n(1)}, 0},
	} {
		testkit.Equal(t, len(list[nfd.FaceStatus](r, "faces/query", c.Component())), c.want)
	}
	bad := ndn.Interest{Name: ndn.MustName(nfd.Prefix + "/faces/query/x"), CanBePrefix: true}
	testkit.Equal(t, r.app.respond(bad).Code, 400)
	testkit.Equal(t, r.app.ask(bad).ContentType, ndn.ContentNack)
}

func announcement(validity string) []byte {
	d := ndn.Data{Name: ndn.MustName("/p/32=PA/v=1/seg=0"), Content: tlv.AppendUint(nil, 109, 60000)}
	if from, until, ok := strings.Cut(validity, "-"); ok {
		d.Content = tlv.Append(d.Content, 253, tlv.Append(tlv.Append(nil, 254, []byte(from)), 255, []byte(until)))
	}
	d.ContentType = ndn.ContentAnnouncement
	return d.Append(nil)
}

func TestAnnouncedRouteIsInstalledAndExpires(t *testing.T) {
	r := newRig(t)
	announce := func(validity string) nfd.Response {
		i := ndn.Interest{Name: ndn.MustName(nfd.Prefix + "/rib/announce")}
		i.Sign(nil, announcement(validity), 1, epoch)
		return r.app.respond(i)
	}
	testkit.Equal(t, announce("20200101T000000-20210101T000000").Code, 403)
	testkit.Equal(t, *announce("20200101T000000-20300101T000010").Body.Expiration, 10000)
	testkit.Equal(t, announce("").Body, nfd.Parameters{Name: ndn.MustName("/p"), FaceID: n(256), Origin: n(129), Cost: n(2048), Flags: n(1), Expiration: n(60000)})
	r.wait(59 * time.Second)
	testkit.Equal(t, list[nfd.RIBEntry](r, "rib/list")[0].Routes, []nfd.Route{{FaceID: 256, Origin: 129, Cost: 2048, Flags: 1, Expiration: n(1000)}})
	testkit.Equal(t, r.Forwarder.NextWake(), r.now.Add(time.Second))
	r.wait(time.Second)
	testkit.Equal(t, len(r.dataset("rib/list")), 0)
}

func TestEraseWorksInBatches(t *testing.T) {
	r := newRig(t)
	r.must("rib/register", nfd.Parameters{Name: ndn.MustName("/a"), FaceID: n(257)})
	for i := range 600 {
		d := ndn.Data{Name: ndn.MustName(fmt.Sprint("/a/", i))}
		r.app.ask(ndn.Interest{Name: d.Name})
		r.peer.Receive(r.now, 0, d.Append(nil))
	}
	a := ndn.MustName("/a")
	testkit.Equal(t, r.must("cs/erase", nfd.Parameters{Name: a}), nfd.Parameters{Name: a, Count: n(256), Capacity: n(256)})
	testkit.Equal(t, r.must("cs/erase", nfd.Parameters{Name: a, Count: n(256)}), nfd.Parameters{Name: a, Count: n(256)})
	testkit.Equal(t, r.must("cs/erase", nfd.Parameters{Name: a}), nfd.Parameters{Name: a, Count: n(88)})
}

func TestFaceEvents(t *testing.T) {
	r, stream := newRig(t), ndn.MustName(nfd.Prefix+"/faces/events")
	describe := func(d *ndn.Data) string {
		events, err := nfd.DecodeList[nfd.FaceEvent](d.Content)
		testkit.Check(t, err)
		return fmt.Sprint(d.Name[len(stream):], " ", events[0].Kind, " ", events[0].ID)
	}
	r.wait(2 * time.Second)
	testkit.Equal(t, r.app.ask(ndn.Interest{Name: stream, CanBePrefix: true, MustBeFresh: true, Lifetime: time.Minute}), nil)
	r.wait(30 * time.Second)
	r.Faces.SetDown(r.now, r.peer.Face, true)
	testkit.Equal(t, describe(&r.app.got[0].Data), "/seq=2 4 257")

	r.Faces.SetDown(r.now, r.peer.Face, false)
	r.Faces.Close(r.now, r.peer.Face)
	r.wait(time.Hour)
	for seq, want := range map[uint64]string{1: "/seq=1 1 257", 3: "/seq=3 3 257", 4: "/seq=4 2 257"} {
		testkit.Equal(t, describe(r.app.ask(ndn.Interest{Name: stream.Append(ndn.Numbered(ndn.TypeSequence, seq))})), want)
	}
	testkit.Equal(t, r.Forwarder.Counters().Drops[fw.DropUnsolicited], 0)
}

func asNeighbour(command string, p nfd.Parameters) ndn.Interest {
	local, _ := nfd.Command(command, p, 1, epoch).Name.CutLast()
	_, rest := local.Cut()
	i := ndn.Interest{Name: append(ndn.MustName("/localhop"), rest...)}
	i.Sign(nil, nil, 1, epoch)
	return i
}

func TestOtherHostsCanPingButNotManage(t *testing.T) {
	r, route := newRig(t), nfd.Parameters{Name: ndn.MustName("/a")}
	before := r.state()
	testkit.Equal(t, r.peer.ask(nfd.Command("rib/register", route, 1, epoch)), nil)
	testkit.Equal(t, r.peer.ask(asNeighbour("rib/register", route)), nil)
	testkit.Equal(t, r.peer.ask(ndn.Interest{Name: ndn.MustName("/localhost/soma/status"), CanBePrefix: true}), nil)
	steered := nfd.Command("rib/register", route, 1, epoch)
	steered.Hint = ndn.NewHint(ndn.MustName("/hub/ping"))
	testkit.Equal(t, r.peer.ask(steered), nil)
	testkit.Equal(t, r.state(), before)
	testkit.Equal(t, r.peer.ask(ndn.Interest{Name: ndn.MustName("/hub/ping/1"), MustBeFresh: true}) != nil, true)
}

func TestRemoteRoutesOpenOnlyANeighboursOwnRoutes(t *testing.T) {
	r := newRig(t, func(c *config.Config) { c.RemoteRoutes = true })
	testkit.Equal(t, *r.peer.respond(asNeighbour("rib/register", nfd.Parameters{Name: ndn.MustName("/a")})).Body.FaceID, 257)
	testkit.Equal(t, r.peer.respond(asNeighbour("rib/register", nfd.Parameters{Name: ndn.MustName("/a"), FaceID: n(256)})).Code, 403)
	testkit.Equal(t, r.peer.respond(asNeighbour("rib/register", nfd.Parameters{Name: ndn.MustName("/localhost/nfd/rib")})).Code, 403)
	testkit.Equal(t, r.peer.ask(asNeighbour("faces/destroy", nfd.Parameters{FaceID: n(256)})), nil)
}

// Whatever a local application asks, the node lives on and can still be managed.
func FuzzRequest(f *testing.F) {
	f.Add("nfd/rib/register", testkit.Hex("6805 0703080161"), announcement(""))
	f.Add("nfd/rib/announce", []byte{}, announcement("20200101T000000-20400101T000000"))
	f.Add("nfd/faces/update", testkit.Hex("6809 6C0107 700107 890140"), []byte{})
	f.Add("soma/announce", []byte(`{"stream":"/a","owner":"o"}`), []byte{})
	hub := trusttest.New(1).Key("/hub", trust.Node)
	f.Add("soma/login/", []byte{}, hub.Wire)
	f.Fuzz(func(t *testing.T, path string, argument, parameters []byte) {
		prefix, err := ndn.ParseName("/localhost/" + path)
		if err != nil {
			return
		}
		r := newRig(t)
		if len(path)%2 == 1 {
			r = newGuardedRig(t, trusttest.Guard(hub), []uint32{0})
		}
		i := ndn.Interest{Name: prefix.Append(ndn.Generic(string(argument))), CanBePrefix: true}
		r.app.ask(i)
		i.Sign(nil, parameters, 1, epoch)
		r.app.ask(i)
		r.wait(time.Hour)
		r.Faces.Close(r.now, r.app.Face)
		r.app = r.add(face.Spec{Local: true, Application: true})
		testkit.Equal(t, len(r.dataset("status/general")) > 0, true)
	})
}
