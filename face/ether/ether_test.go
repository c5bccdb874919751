package ether

import (
	"bytes"
	"context"
	"maps"
	"net"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

var own, other, third = ethernet.MAC{2, 0, 0, 0, 0, 1}, ethernet.MAC{2, 0, 0, 0, 0, 2}, ethernet.MAC{2, 0, 0, 0, 0, 3}

// rig is a node with the interface eth0, and stands in for its kernel.
type rig struct {
	*facetest.Node
	t       *testing.T
	links   *Links
	present map[string]device
	opened  []*fakeSocket
}

type fakeSocket struct {
	stopped chan struct{}
	joined  []ethernet.MAC
	err     error // It fails write, but not writeUrgent.
	// lanes names the lane of each frame that was sent, and last is the latest frame.
	lanes []string
	last  []byte
}

func (s *fakeSocket) read() ([][]byte, error)   { <-s.stopped; return nil, net.ErrClosed }
func (s *fakeSocket) join(g ethernet.MAC) error { s.joined = append(s.joined, g); return nil }
func (s *fakeSocket) Unsent() int               { return 0 }
func (s *fakeSocket) attached() bool            { return true }
func (s *fakeSocket) stop()                     { close(s.stopped) }

func (s *fakeSocket) write(frames [][]byte) (int, error) {
	if s.err != nil {
		return 0, s.err
	}
	return s.send("ordinary", frames), nil
}

func (s *fakeSocket) writeUrgent(frames [][]byte) (int, error) { return s.send("urgent", frames), nil }

func (s *fakeSocket) send(lane string, frames [][]byte) int {
	for _, frame := range frames {
		s.lanes = append(s.lanes, lane)
		s.last = bytes.Clone(frame)
	}
	return len(frames)
}

func (r *rig) devices() (map[string]device, error)       { return maps.Clone(r.present), nil }
func (r *rig) watch(ctx context.Context, _ func()) error { <-ctx.Done(); return nil }

func (r *rig) open(int) (socket, error) {
	r.opened = append(r.opened, &fakeSocket{stopped: make(chan struct{})})
	return r.opened[len(r.opened)-1], nil
}

func eth0(index, mtu int) device {
	return device{index: index, mac: own, mtu: mtu, running: true, suitable: true}
}

func newRig(t *testing.T, groups ...Group) *rig {
	r := &rig{Node: facetest.New(t), t: t, present: map[string]device{"eth0": eth0(2, 1500)}}
	var err error
	r.links, err = open(r.Host, r, groups)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = r.links.Close(); r.links.Serve() })
	return r
}

func (r *rig) change(present map[string]device) {
	r.present = present
	testkit.Check(r.t, r.links.Rescan())
}

func (r *rig) hear(to, from ethernet.MAC, payload []byte) {
	defer r.Unlock()
	r.links.ports["eth0"].deliver(r.Lock(), ethernet.Frame{To: to, From: from, Payload: payload}.Append(nil))
}

func (r *rig) connect(remote ethernet.MAC, p face.Persistency) *face.Face {
	defer r.Unlock()
	f, _, err := r.links.Connect(r.Lock(), "eth0", remote, p)
	testkit.Check(r.t, err)
	return f
}

func TestFramesFindTheirFaces(t *testing.T) {
	group := ethernet.DefaultGroup()
	for _, listen := range []bool{true, false} {
		r := newRig(t, Group{Addr: group, Interface: "eth0", Listen: listen})
		r.hear(group, other, facetest.Interest("/a", 1))
		r.hear(group, other, facetest.Interest("/localhop/soma/x", 2))
		r.hear(own, other, facetest.Interest("/a", 3))
		r.hear(own, third, testkit.Hex("0100"))
		r.hear(third, other, facetest.Interest("/a", 4))
		r.hear(ethernet.MAC{1, 2, 3, 4, 5, 6}, other, facetest.Interest("/a", 5))
		r.hear(group, own, facetest.Interest("/a", 6))
		testkit.Equal(t, r.Drops(fw.DropForeign), 3)

		faces, heard := r.List(), []uint64{}
		for _, f := range faces {
			heard = append(heard, f.Counters.In[ndn.KindInterest])
		}
		testkit.Equal(t, faces[0].Beacons, listen)
		if listen {
			testkit.Equal(t, heard, []uint64{1, 2})
			testkit.Equal(t, faces[1].Medium, faces[0].ID())
			testkit.Equal(t, r.Drops(fw.DropMalformed), 1)
		} else {
			testkit.Equal(t, heard, []uint64{2})
			testkit.Equal(t, r.Drops(fw.DropUnknownPeer), 2)
		}
	}
}

func TestOnlyPermanentFacesOutlastTheirInterface(t *testing.T) {
	group := ethernet.DefaultGroup()
	r := newRig(t, Group{Addr: group, Interface: "eth0"}, Group{Addr: ethernet.MAC{1, 2, 3, 4, 5, 6}})
	named, kept := r.List()[0], r.connect(other, face.Permanent)
	r.connect(third, face.Persistent)
	r.change(map[string]device{"eth0": {index: 2, mac: own, mtu: 1500, suitable: true}})
	testkit.Equal(t, len(r.List()), 4)
	testkit.Equal(t, named.Down() && kept.Down(), true)
	r.change(nil)
	testkit.Equal(t, r.List(), []*face.Face{named, kept})
	r.change(map[string]device{"eth0": eth0(3, 1500)})
	testkit.Equal(t, len(r.List()), 3)
	testkit.Equal(t, named.Down() || kept.Down(), false)
	testkit.Equal(t, r.opened[1].joined, r.opened[0].joined)
}

func TestMTUFollowsTheInterfaceUpToWhatWasAsked(t *testing.T) {
	r := newRig(t)
	free, capped := r.connect(other, face.Persistent), r.connect(third, face.Persistent)
	capped.MTU = 2000
	r.links.CapMTU(capped)
	testkit.Equal(t, capped.MTU, 1500)
	for mtu, want := range map[int][2]int{576: {576, 576}, 4000: {4000, 2000}, 9000: {ndn.MaxPacketSize, 2000}} {
		r.change(map[string]device{"eth0": eth0(2, mtu)})
		testkit.Equal(t, [2]int{free.MTU, capped.MTU}, want)
	}
}

func TestFullSocketCostsFramesAndTheLastFaceReleasesIt(t *testing.T) {
	r := newRig(t)
	f := r.connect(other, face.Persistent)
	r.opened[0].err = syscall.EAGAIN
	for range 2 * batchSize {
		r.links.ports["eth0"].ends[other].Queue(facetest.Interest("/a", 1))
	}
	r.Faces.Close(r.Now, f)
	testkit.Equal(t, r.Drops(fw.DropQueueFull), 2*batchSize)
	testkit.Equal(t, len(r.links.ports), 0)
	<-r.opened[0].stopped
}

func TestUrgentFramesGoFirstAndPassAFullSocket(t *testing.T) {
	r := newRig(t)
	r.connect(other, face.Persistent)
	socket, e := r.opened[0], r.links.ports["eth0"].ends[other]
	reading, alarm := facetest.Interest("/reading", 1), facetest.Interest("/alarm", 2)
	e.Queue(reading)
	e.QueueFirst(alarm)
	e.Flush()
	testkit.Equal(t, socket.lanes, []string{"urgent", "ordinary"})

	socket.err = syscall.EAGAIN
	e.Queue(reading)
	e.QueueFirst(alarm)
	e.Flush()
	testkit.Equal(t, socket.last, ethernet.Frame{To: other, From: own, Payload: alarm}.Append(nil))
	testkit.Equal(t, r.Drops(fw.DropQueueFull), 1)

	r.change(nil)
	testkit.Equal(t, e.QueueFirst(alarm), false)
}

func TestAFacePutsOnlyUrgentPacketsInTheLane(t *testing.T) {
	r := newRig(t)
	r.Route(t, r.connect(other, face.Persistent))
	r.connect(third, face.Persistent)
	urgent := ndn.Frame{Header: ndn.Header{Urgency: ndn.UrgentControl}, Payload: facetest.Interest("/b", 2)}
	r.hear(own, third, facetest.Interest("/a", 1))
	r.hear(own, third, urgent.Append(nil))
	testkit.Equal(t, r.opened[0].lanes, []string{"ordinary", "urgent"})
}
