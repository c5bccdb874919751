package dispatch

import (
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

// rig is a dispatcher in virtual time with no socket. Its peers are known by their ports.
type rig struct {
	*Dispatcher
	now   mono.Time
	heard []uint16
	log   strings.Builder
}

func newRig(t *testing.T, file string) *rig {
	r, topology := &rig{}, medium.NewTopology()
	if file != "" {
		testkit.Check(t, topology.Read("file", strings.NewReader(file)))
	}
	r.Dispatcher = New(topology, 1, slog.New(slog.NewTextHandler(&r.log, nil)))
	r.send = func(to netip.AddrPort, datagram []byte) error {
		r.heard = append(r.heard, to.Port())
		return new(zep.Datagram).Parse(datagram)
	}
	return r
}

func endpoint(port uint16) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), port) }

func long(n uint16) ieee802154.Address {
	return ieee802154.Address{Mode: ieee802154.Long, Value: uint64(n)}
}

// say returns who heard a datagram.
func (r *rig) say(port uint16, d zep.Datagram) []uint16 {
	r.heard = nil
	r.receive(r.now, endpoint(port), d.Append(nil, time.Time{}))
	r.pass(20 * time.Millisecond)
	slices.Sort(r.heard)
	return r.heard
}

func (r *rig) pass(d time.Duration) {
	r.now = r.now.Add(d)
	r.wake(r.now)
}

func (r *rig) hello(port uint16, name string) {
	r.say(port, zep.Datagram{Type: zep.Hello, Address: long(port), Name: name})
}

func data(channel uint8, f ieee802154.Frame) zep.Datagram {
	return zep.Datagram{Type: zep.Data, Channel: channel, Frame: f.Append(nil)}
}

func (r *rig) broadcast(port uint16, channel uint8) []uint16 {
	return r.say(port, data(channel, ieee802154.Frame{Type: ieee802154.Data, From: long(port), To: ieee802154.Broadcast()}))
}

func (r *rig) names() map[string]uint16 {
	ports := map[string]uint16{}
	for name, p := range r.holders {
		ports[name] = p.endpoint.Port()
	}
	return ports
}

func TestChannelsAreSeparateAndSniffersHearAll(t *testing.T) {
	r := newRig(t, "")
	r.hello(1, "/a")
	r.say(9, zep.Datagram{Type: zep.Hello})
	testkit.Equal(t, r.broadcast(2, 26), []uint16{1, 9}) // learned from its first frame
	testkit.Equal(t, r.broadcast(3, 11), []uint16{9})
	testkit.Equal(t, r.broadcast(2, 11), []uint16{3, 9})
	r.hello(2, "") // as RIOT's, with no channel
	testkit.Equal(t, r.broadcast(1, 26), []uint16{9})
	report := r.Report()
	testkit.Equal(t, []uint64{report.Frames, report.Received}, []uint64{4, 2})
	testkit.Equal(t, report.Stations[0].Frames, 2) // on two channels
}

func TestAnAckReachesItsStationAndSniffers(t *testing.T) {
	r := newRig(t, "")
	for port := range uint16(3) {
		r.hello(port+1, "")
	}
	r.say(9, zep.Datagram{Type: zep.Hello})
	r.say(1, data(26, ieee802154.Frame{Type: ieee802154.Data, AckRequest: true, Sequence: 5, From: long(1), To: long(2)}))
	testkit.Equal(t, r.say(2, data(26, ieee802154.Frame{Type: ieee802154.Ack, Sequence: 5})), []uint16{1, 9})
}

func TestStationsWithNoNameTakeTheFreeOnes(t *testing.T) {
	r := newRig(t, "pinned := 00:00:00:00:00:00:00:07\na b\nb c\n")
	r.hello(1, "")
	r.hello(2, "")
	testkit.Equal(t, r.names(), map[string]uint16{"a": 1, "b": 2})
	r.hello(3, "/a")
	r.hello(4, "")
	r.hello(7, "")
	r.say(8, zep.Datagram{Type: zep.Hello, Address: long(2)}) // restarted on another port
	testkit.Equal(t, r.names(), map[string]uint16{"a": 3, "b": 8, "c": 1, "#1": 4, "pinned": 7})
	testkit.Equal(t, r.broadcast(3, 26), []uint16{8})
	testkit.Equal(t, len(r.broadcast(4, 26)), 0)
	testkit.Contains(t, r.log.String(), `out of everyone's range" name=#1`)
}

func TestARestartedNodeKeepsItsNameAndATwinGetsAnother(t *testing.T) {
	r := newRig(t, "")
	r.hello(1, "/a")
	r.hello(2, "a")
	testkit.Equal(t, r.names(), map[string]uint16{"a": 2})
	for range 2 {
		r.hello(1, "/a")
		r.hello(2, "a")
	}
	testkit.Equal(t, r.names(), map[string]uint16{"a": 2, "a#1": 1})
	testkit.Contains(t, r.log.String(), "two running stations have one name")
}

func TestANodesFramesWaitForItsHello(t *testing.T) {
	r := newRig(t, "a b")
	d := data(26, ieee802154.Frame{Type: ieee802154.Data})
	d.Named = true
	r.say(1, d)
	testkit.Equal(t, len(r.peers), 0)
	testkit.Equal(t, r.Report().Drops, Drops{NoStation: 1})
}

func TestPeersAreBoundedAndExpire(t *testing.T) {
	r := newRig(t, "")
	for port := range uint16(maxPeers + 1) {
		r.hello(port, "")
		r.say(port+5000, zep.Datagram{Type: zep.Hello})
	}
	r.receive(r.now, endpoint(1), []byte("text"))
	r.broadcast(1, 27)
	testkit.Equal(t, r.Report().Drops, Drops{Unreadable: 2, NoStation: 1})
	testkit.Equal(t, len(r.sniffers), maxSniffers)
	r.pass(unnamedIdle)
	r.hello(1, "/a")
	r.hello(2, "")
	r.pass(namedIdle)
	testkit.Equal(t, len(r.names()), 1)
	r.pass(unnamedIdle)
	testkit.Equal(t, r.nextWake(), mono.Never)
	testkit.Equal(t, len(r.Report().Stations), maxPeers)
}
