package fabric

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// A link between two nodes has a /30 of 10.0.0.0/9, and the links of switches that are
// joined share a /20 of 10.128.0.0/9.
const (
	pairBase, pairBits       = 10 << 24, 30
	segmentBase, segmentBits = 10<<24 | 128<<16, 20
)

// hostIn returns the address of a host in one of the numbered networks of a given size that start at base.
func hostIn(base uint32, bits, network, host int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, base+uint32(network<<(32-bits)+host)))), bits)
}

// address gives the nodes at a link's ends their addresses, and the flags by which they find each other.
func (f *Fabric) address(l *link) error {
	names := [2]string{l.A, l.B}
	for i, node := range names {
		near, far := &l.ends[i], &l.ends[1-i]
		switch shared := f.segments[names[1-i]]; {
		case near.ns.bridge != nil:
			continue
		case l.Transport == scenario.Ethernet:
			f.addFlag(node, "--listen=dev://"+near.name)
			continue
		case shared != nil:
			shared.hosts = append(shared.hosts, host{node, near})
			shared.gossip = l.Gossip
			near.addr = hostIn(segmentBase, segmentBits, shared.number, len(shared.hosts))
			if !l.Gossip {
				f.addFlag(node, "--listen=udp4://224.0.23.170%"+near.name)
			}
		default:
			near.addr, far.addr = hostIn(pairBase, pairBits, l.number, 1+i), hostIn(pairBase, pairBits, l.number, 2-i)
			f.addFlag(node, "--listen=udp4://0.0.0.0:6363")
			f.addFlag(node, fmt.Sprint("--peer=udp4://", far.addr.Addr()))
		}
		if err := near.assign(far); err != nil {
			return err
		}
	}
	return nil
}

// assign gives an end its address, and introduces the far end if that has an address too.
func (e *end) assign(far *end) error {
	err := e.ns.AddrAdd(e.device, &netlink.Addr{IPNet: &net.IPNet{IP: e.addr.Addr().AsSlice(), Mask: net.CIDRMask(e.addr.Bits(), 32)}})
	if err != nil || !far.addr.IsValid() {
		return err
	}
	return e.introduce(far)
}

// introduce makes another end a permanent neighbour entry, because ARP would delay a healed link, and all namespaces share
// the kernel's one small ARP table.
func (e *end) introduce(other *end) error {
	return e.ns.NeighAdd(&netlink.Neigh{LinkIndex: e.device.Attrs().Index, State: netlink.NUD_PERMANENT, IP: other.addr.Addr().AsSlice(), HardwareAddr: other.mac})
}
