package device

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"sync"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// nl802154 has no command for a receiver. But mac802154 stops a chip when the last of its interfaces goes
// down, and starts it with the same settings when one comes up. A packet socket stays bound meanwhile.

// nlPhy is the attribute of nl802154 that numbers an interface's chip.
const nlPhy = 1

// sleepingWPAN is a wpanPort whose interface is down while the node sleeps.
type sleepingWPAN struct {
	*wpanPort
	link netlink.Link

	mu           sync.Mutex
	down, closed bool
}

// prepareSleep makes sure that an interface can be switched, and brings it up. It is down if a sleeper was killed in its sleep.
func prepareSleep(attributes *netlink.LinkAttrs) (netlink.Link, error) {
	// A kernel that cannot be asked has no mac802154 under the interface, and so no others on its chip.
	if replies, err := askKernel(unix.NLM_F_DUMP); err == nil {
		for _, index := range siblingsIn(replies, attributes.Index) {
			if other, err := net.InterfaceByIndex(index); err == nil && other.Flags&net.FlagUp != 0 {
				return nil, fmt.Errorf("it cannot sleep while %[1]s keeps the same chip on: run 'ip link set %[1]s down', or leave out --sleep", other.Name)
			}
		}
	}
	link := &netlink.Device{LinkAttrs: *attributes}
	switch err := netlink.LinkSetUp(link); {
	case errors.Is(err, fs.ErrPermission):
		return nil, errors.New("sleep sets the interface down and up, which needs CAP_NET_ADMIN: run 'sudo setcap cap_net_raw,cap_net_admin+ep' on the soma binary, or leave out --sleep")
	case err != nil:
		return nil, fmt.Errorf("the interface does not come up: %w", err)
	}
	return link, nil
}

// siblingsIn returns the other interfaces on the chip of one, from nl802154's list of all.
func siblingsIn(replies [][]byte, own int) (siblings []int) {
	chips := map[int]string{}
	var all []int
	for _, reply := range replies {
		attributes, _ := nl.ParseRouteAttrAsMap(reply[min(len(reply), nl.SizeofGenlmsg):])
		if value := attributes[nlIndex].Value; len(value) == 4 {
			index := int(nl.NativeEndian().Uint32(value))
			chips[index] = string(attributes[nlPhy].Value)
			all = append(all, index)
		}
	}
	for _, index := range all {
		if index != own && chips[own] != "" && chips[index] == chips[own] {
			siblings = append(siblings, index)
		}
	}
	return siblings
}

func (p *sleepingWPAN) power(on bool) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || p.down != on {
		return nil
	}
	p.down = !on
	if on {
		return netlink.LinkSetUp(p.link)
	}
	return netlink.LinkSetDown(p.link)
}

// Close leaves the interface up.
func (p *sleepingWPAN) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	var err error
	if p.down && !p.closed {
		err = netlink.LinkSetUp(p.link)
	}
	p.closed = true
	return errors.Join(err, p.wpanPort.Close())
}

// Write tries again after the error that the socket keeps from when the interface went down, if no read has taken that yet.
func (p *sleepingWPAN) Write(message []byte) (int, error) {
	n, err := p.wpanPort.Write(message)
	if errors.Is(err, unix.ENETDOWN) {
		return p.wpanPort.Write(message)
	}
	return n, err
}

// serve reads on when the interface goes down. If it has gone away, the next switch fails and closes the port.
func (p *sleepingWPAN) serve(r *Radio) error {
	for {
		if err := p.wpanPort.serve(r); !errors.Is(err, unix.ENETDOWN) {
			return err
		}
	}
}
