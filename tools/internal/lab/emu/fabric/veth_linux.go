package fabric

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// end is the network interface at one end of a link.
type end struct {
	ns     *namespace
	name   string
	mac    net.HardwareAddr
	device netlink.Link
	addr   netip.Prefix
}

func (e *end) String() string {
	if e.addr.IsValid() {
		return e.name + " " + e.addr.Addr().String()
	}
	return e.name
}

func newEnd(ns *namespace, link, side int) end {
	ns.interfaces++
	return end{ns: ns, name: fmt.Sprint("eth", ns.interfaces-1), mac: net.HardwareAddr{2, 0, byte(link >> 16), byte(link >> 8), byte(link), byte(side + 1)}}
}

// addWired joins two namespaces by a veth pair, or by two with netem or the wire between them.
func (f *Fabric) addWired(l *link) error {
	a, b := &l.ends[0], &l.ends[1]
	*a, *b = newEnd(f.namespaces[l.A], l.number, 0), newEnd(f.namespaces[l.B], l.number, 1)
	err := errNoNetem
	switch shaped := l.Shape != (scenario.Shape{}); {
	case !shaped && f.blackhole:
		l.model = plan.ModelVeth
		l.setCut = queues{ends: l.ends[:]}.setCut
		err = pair(a, b)
	case f.netem:
		l.model = plan.ModelNetem
		l.setCut, err = carryByNetem(l, f.wire.namespace)
	}
	if errors.Is(err, errNoNetem) && f.plan.Shaping != plan.ModelNetem {
		l.model = plan.ModelUser
		l.setCut, err = f.wire.carry(l, f.random(l.number, 0), f.random(l.number, 1))
	}
	if err != nil {
		return err
	}
	return f.address(l)
}

// maxNetemJitter is what the kernel silently cuts a larger jitter down to.
const maxNetemJitter = math.MaxInt32 * time.Nanosecond

// errNoNetem says that netem cannot carry a link. Nothing has been built yet, so user space can carry it instead.
var errNoNetem = errors.New("netem cannot carry it")

// carryByNetem puts netem on the two ports of a bridge between the ends. On a node's own
// interface it would meet runs of datagrams before the kernel splits them, and would lose
// or queue a whole run as one frame.
func carryByNetem(l *link, between *namespace) (setCut func(bool) error, err error) {
	if l.Jitter > maxNetemJitter {
		return nil, fmt.Errorf("%w: its jitter is over %v; leave the link model to be chosen", errNoNetem, maxNetemJitter.Truncate(time.Millisecond))
	}
	bridge := newBridge(fmt.Sprint("link", l.number))
	if err := between.LinkAdd(bridge); err != nil {
		return nil, fmt.Errorf("%w without the kernel's bridge module: %w", errNoNetem, err)
	}
	ports, err := leadInto(between, l)
	if err != nil {
		return nil, err
	}
	q := queues{ends: ports[:], shape: &l.Shape}
	return q.setCut, errors.Join(
		between.LinkSetMaster(ports[0].device, bridge), between.LinkSetMaster(ports[1].device, bridge),
		q.setCut(false), between.LinkSetUp(bridge))
}

func newBridge(name string) netlink.Link {
	return &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: name, TxQLen: -1}, MulticastSnooping: new(false)}
}

// leadInto joins each end of a link to a new port in the namespace that will carry its frames, and returns the ports.
func leadInto(carrier *namespace, l *link) (ports [2]end, err error) {
	for i := range l.ends {
		ports[i] = newEnd(carrier, l.number, 2+i)
		if err := pair(&l.ends[i], &ports[i]); err != nil {
			return ports, err
		}
		if err := l.ends[i].ns.disableOffload(l.ends[i].name); err != nil {
			return ports, err
		}
	}
	return ports, nil
}

// pair makes two ends a veth pair, and brings it up.
func pair(a, b *end) error {
	veth := &netlink.Veth{
		// The kernel takes up to a second to start a pair whose ends have the same index, so one end gets a high index.
		LinkAttrs: netlink.LinkAttrs{Name: a.name, HardwareAddr: a.mac, Index: 1<<20 + a.ns.interfaces, TxQLen: -1, NetNsID: -1},
		PeerName:  b.name, PeerHardwareAddr: b.mac, PeerNamespace: netlink.NsFd(b.ns.handle), PeerTxQLen: -1,
	}
	if err := a.ns.LinkAdd(veth); err != nil {
		return fmt.Errorf("adding a veth pair: %w", err)
	}
	for _, e := range []*end{a, b} {
		var err error
		if e.device, err = e.ns.LinkByName(e.name); err == nil && e.ns.bridge != nil {
			err = e.ns.LinkSetMaster(e.device, e.ns.bridge)
		}
		if err == nil {
			err = e.ns.LinkSetUp(e.device)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func root(device netlink.Link, handle uint16) netlink.QdiscAttrs {
	return netlink.QdiscAttrs{LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(handle, 0)}
}

func blackhole(device netlink.Link) netlink.Qdisc {
	return &netlink.GenericQdisc{QdiscAttrs: root(device, 1), QdiscType: "blackhole"}
}

func netem(device netlink.Link, s scenario.Shape) netlink.Qdisc {
	return netlink.NewNetem(root(device, 2), netlink.NetemQdiscAttrs{
		Latency: uint32(s.Delay.Microseconds()), Jitter: uint32(s.Jitter.Microseconds()), Loss: float32(100 * s.Loss),
		Rate64: uint64(s.Rate / 8), Limit: uint32(cmp.Or(s.Queue, scenario.DefaultQueue)),
	})
}

// queues are the interfaces at which the kernel shapes and cuts a link.
type queues struct {
	ends  []end
	shape *scenario.Shape // nil without netem
}

func (q queues) setCut(cut bool) (err error) {
	for _, e := range q.ends {
		switch {
		case cut:
			err = errors.Join(err, e.ns.QdiscReplace(blackhole(e.device)))
		case q.shape != nil:
			err = errors.Join(err, e.ns.QdiscReplace(netem(e.device, *q.shape)))
		default:
			err = errors.Join(err, e.ns.QdiscDel(blackhole(e.device)))
		}
	}
	return err
}
