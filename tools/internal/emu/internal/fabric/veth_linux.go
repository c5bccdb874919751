package fabric

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/soma-ndn/soma/tools/internal/emu/internal/plan"
	"github.com/soma-ndn/soma/tools/internal/scenario"
)

// end is an interface.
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

// addWired joins two namespaces by a veth pair, or by two with the wire between them.
func (f *Fabric) addWired(l *link) error {
	a, b := &l.ends[0], &l.ends[1]
	*a, *b = newEnd(f.namespaces[l.A], l.number, 0), newEnd(f.namespaces[l.B], l.number, 1)
	var err error
	switch shaped := l.Shape != (scenario.Shape{}); {
	case !shaped && f.blackhole:
		l.model, l.setCut, err = plan.ModelVeth, l.setQueues, pair(a, b)
	case f.netem:
		if l.model, l.setCut, err = plan.ModelNetem, l.setQueues, pair(a, b); err == nil {
			err = l.setQueues(false)
		}
	default:
		l.model = plan.ModelUser
		l.setCut, err = f.wire.carry(l, f.random(l.number, 0), f.random(l.number, 1))
	}
	if err != nil {
		return err
	}
	return f.address(l)
}

// pair makes two ends a veth pair, and brings it up.
func pair(a, b *end) error {
	veth := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: b.name, PeerHardwareAddr: b.mac, PeerNamespace: netlink.NsFd(b.ns.handle), PeerTxQLen: -1}
	// The kernel takes up to a second to start a pair whose ends have the same index.
	veth.Name, veth.HardwareAddr, veth.Index = a.name, a.mac, 1<<20+a.ns.interfaces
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

// setQueues is setCut for a link that the kernel carries.
func (l *link) setQueues(cut bool) (err error) {
	for _, e := range l.ends {
		switch {
		case cut:
			err = errors.Join(err, e.ns.QdiscReplace(blackhole(e.device)))
		case l.model == plan.ModelNetem:
			err = errors.Join(err, e.ns.QdiscReplace(netem(e.device, l.Shape)))
		default:
			err = errors.Join(err, e.ns.QdiscDel(blackhole(e.device)))
		}
	}
	return err
}
