package device

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
)

// The parts of nl802154 that are used.
const (
	nlFamily       = "nl802154"
	nlGetInterface = 5
	nlIndex        = 3
	nlPAN          = 9
)

// wpanPort is a packet socket on an interface of the kernel's, which does CSMA, retries
// and acknowledgements, and reports nothing. Its frames have no checksum either way.
type wpanPort struct {
	*os.File
	pan     uint16
	address uint64
}

func openWPAN(spec Spec, sleeps bool) (port, error) {
	link, err := findInterface(spec.place)
	if err != nil {
		return nil, err
	}
	p := &wpanPort{}
	pan, err := kernelPAN(link.Index)
	if p.pan, err = choosePAN(spec, pan, err); err != nil {
		return nil, err
	}
	if p.address, err = chooseAddress(spec, link.HardwareAddr); err != nil {
		return nil, err
	}
	if link.Flags&net.FlagUp == 0 && !sleeps {
		return nil, fmt.Errorf("the interface is down: run 'ip link set %s up'", spec.place)
	}
	var switched netlink.Link
	if sleeps {
		if switched, err = prepareSleep(link); err != nil {
			return nil, err
		}
	}
	if p.File, err = packetSocket(link); err != nil {
		return nil, err
	}
	if sleeps {
		return &sleepingWPAN{wpanPort: p, link: switched}, nil
	}
	return p, nil
}

func findInterface(name string) (*netlink.LinkAttrs, error) {
	link, err := netlink.LinkByName(name)
	if _, absent := errors.AsType[netlink.LinkNotFoundError](err); absent {
		if _, err := netlink.GenlFamilyGet(nlFamily); err != nil {
			return nil, errors.New("no such interface, and the kernel has no 802.15.4: load the radio's driver, as with 'modprobe at86rf230' or 'modprobe mac802154_hwsim'")
		}
		return nil, errors.New("no such interface: 'iwpan dev' lists them, once the radio's driver is loaded")
	}
	if err != nil {
		return nil, err
	}
	node := nl.IfInfomsg{IfInfomsg: unix.IfInfomsg{Type: unix.ARPHRD_IEEE802154}}
	if link.Attrs().EncapType != node.EncapType() {
		return nil, errors.New("not an 802.15.4 node interface: 'iwpan dev' lists them, and a monitor or lowpan interface will not do")
	}
	return link.Attrs(), nil
}

// askKernel asks nl802154 about interfaces.
func askKernel(flags int, attributes ...*nl.RtAttr) ([][]byte, error) {
	family, err := netlink.GenlFamilyGet(nlFamily)
	if err != nil {
		return nil, err
	}
	request := nl.NewNetlinkRequest(int(family.ID), flags)
	request.AddData(&nl.Genlmsg{Command: nlGetInterface, Version: uint8(family.Version)})
	for _, attribute := range attributes {
		request.AddData(attribute)
	}
	return request.Execute(unix.NETLINK_GENERIC, 0)
}

func kernelPAN(index int) (uint16, error) {
	replies, err := askKernel(0, nl.NewRtAttr(nlIndex, nl.Uint32Attr(uint32(index))))
	if err != nil {
		return 0, err
	}
	return panIn(replies)
}

func panIn(replies [][]byte) (uint16, error) {
	for _, reply := range replies {
		attributes, _ := nl.ParseRouteAttrAsMap(reply[min(len(reply), nl.SizeofGenlmsg):])
		if value := attributes[nlPAN].Value; len(value) == 2 {
			return binary.LittleEndian.Uint16(value), nil
		}
	}
	return 0, errors.New("the reply has no PAN")
}

// choosePAN returns the interface's PAN. The one in the URI is used only if the kernel could not be asked, since
// the kernel drops the frames of any PAN but its own.
func choosePAN(spec Spec, kernel uint16, unasked error) (uint16, error) {
	fix := fmt.Sprintf("run 'ip link set %[1]s down; iwpan dev %[1]s set pan_id %#04[2]x; ip link set %[1]s up'", spec.place, spec.pan)
	switch {
	case unasked != nil && spec.hasPAN:
		return spec.pan, nil
	case unasked != nil:
		return 0, fmt.Errorf("nl802154 does not tell the interface's PAN (%w): give it, as in ?pan=0xabcd", unasked)
	case kernel == ieee802154.AnyPAN:
		return 0, fmt.Errorf("the interface has no PAN yet: %s", fix)
	case spec.hasPAN && kernel != spec.pan:
		return 0, fmt.Errorf("the interface is on PAN %#04x: leave out ?pan=, or %s", kernel, fix)
	}
	return kernel, nil
}

func chooseAddress(spec Spec, own net.HardwareAddr) (uint64, error) {
	switch {
	case len(own) != 8 && spec.address == 0:
		return 0, errors.New("the interface has no long address: give one, as in ?address=02:00:00:00:00:00:00:01")
	case len(own) != 8:
		return spec.address, nil
	case spec.address != 0 && spec.address != binary.BigEndian.Uint64(own):
		return 0, fmt.Errorf("the interface's address is %s, and it hears no other: leave out ?address=", own)
	}
	return binary.BigEndian.Uint64(own), nil
}

// packetSocket names the protocol only as it binds, so that it never hears another interface.
func packetSocket(link *netlink.LinkAttrs) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, errors.New("this needs CAP_NET_RAW: run 'sudo setcap cap_net_raw+ep' on the soma binary, or give its service AmbientCapabilities=CAP_NET_RAW")
	case errors.Is(err, unix.EAFNOSUPPORT):
		return nil, errors.New("packet sockets are not available: run 'modprobe af_packet', or allow AF_PACKET to the service")
	case err != nil:
		return nil, os.NewSyscallError("socket", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: nl.Swap16(unix.ETH_P_IEEE802154), Ifindex: link.Index}); err != nil {
		return nil, errors.Join(os.NewSyscallError("bind", err), unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), link.Name), nil
}

func (p *wpanPort) identity() (pan uint16, address uint64) { return p.pan, p.address }

func (p *wpanPort) wrap(frame []byte) []byte { return withoutChecksum(frame) }

// serve ends when the interface goes down or away, either of which fails a read.
func (p *wpanPort) serve(r *Radio) error {
	var buffer [ieee802154.MaxFrame + ieee802154.ChecksumSize]byte
	for {
		n, err := p.Read(buffer[:ieee802154.MaxFrame]) // so that a frame which is too long stays too long
		if err != nil {
			return err
		}
		r.receive(ieee802154.AppendChecksum(buffer[:n]), 0)
	}
}
