package capture

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/mgmt/api"
)

const (
	linkType802154 = 195 // with the checksum
	etherTypeNDN   = "\x86\x24"
	madeUpHopLimit = 64
)

// wrapper gives a frame the headers that its link type calls for. A node sees an NDN
// frame without those that it travelled under, so they are made up.
type wrapper func(sent bool, frame []byte) ([]byte, error)

func framingOf(link api.CaptureLink) (layers.LinkType, wrapper) {
	if link.Radio {
		return linkType802154, func(_ bool, frame []byte) ([]byte, error) { return frame, nil }
	}
	if remote, err := face.ParseEndpoint(link.Remote); err == nil && remote.Protocol == "udp" {
		local, _ := face.ParseEndpoint(link.Local)
		return layers.LinkTypeRaw, inUDP(local.Addr, remote.Addr)
	}
	return layers.LinkTypeEthernet, inEthernet(link)
}

func inUDP(local, remote netip.AddrPort) wrapper {
	unknown := netip.IPv6Unspecified()
	if remote.Addr().Is4() {
		unknown = netip.IPv4Unspecified()
	}
	if local.Addr().BitLen() != unknown.BitLen() {
		local = netip.AddrPortFrom(unknown, local.Port())
	}
	return func(sent bool, frame []byte) ([]byte, error) {
		switch {
		case sent:
			return datagram(local, remote, frame)
		case remote.Addr().IsMulticast():
			return datagram(netip.AddrPortFrom(unknown, remote.Port()), remote, frame)
		}
		return datagram(remote, local, frame)
	}
}

func datagram(from, to netip.AddrPort, payload []byte) ([]byte, error) {
	source, destination := from.Addr().AsSlice(), to.Addr().AsSlice()
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: madeUpHopLimit, NextHeader: layers.IPProtocolUDP, SrcIP: source, DstIP: destination}
	if to.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: madeUpHopLimit, Protocol: layers.IPProtocolUDP, SrcIP: source, DstIP: destination}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		return nil, err
	}
	out := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(payload))
	return out.Bytes(), err
}

// inEthernet puts an Ethernet header before each frame. It does not use layers.Ethernet, which would pad a short frame.
func inEthernet(link api.CaptureLink) wrapper {
	local := []byte{2, 0, 0, 0, 0, 0}
	unknown := binary.BigEndian.AppendUint32([]byte{6, 0}, uint32(link.ID))
	remote, err := net.ParseMAC(strings.TrimSuffix(strings.TrimPrefix(link.Remote, "ether://["), "]"))
	if err != nil || len(remote) != len(local) {
		remote = unknown
	}
	return func(sent bool, frame []byte) ([]byte, error) {
		to, from := local, []byte(remote)
		if sent {
			to, from = remote, local
		} else if isGroup := remote[0]&1 != 0; isGroup {
			to, from = remote, unknown
		}
		return slices.Concat(to, from, []byte(etherTypeNDN), frame), nil
	}
}
