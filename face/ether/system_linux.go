package ether

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/ether/ethernet"
)

type linux struct{}

// newSystem opens a packet socket as a trial, so that a missing privilege is reported at the
// start, and not later when an interface appears.
func newSystem() (system, error) {
	fd, err := packetSocket()
	if errors.Is(err, os.ErrPermission) {
		program, _ := os.Executable()
		return nil, fmt.Errorf("an Ethernet face needs CAP_NET_RAW: run 'sudo setcap cap_net_raw+ep %s', and start the node again (%w)", program, err)
	}
	if err != nil {
		return nil, err
	}
	return linux{}, unix.Close(fd)
}

func (linux) devices() (map[string]device, error) {
	links, err := netlink.LinkList()
	for tries := 1; errors.Is(err, netlink.ErrDumpInterrupted) && tries < 10; tries++ {
		links, err = netlink.LinkList()
	}
	if err != nil {
		return nil, fmt.Errorf("listing the interfaces: %w", err)
	}
	devices := map[string]device{}
	for _, link := range links {
		if a := link.Attrs(); a.EncapType == "ether" && len(a.HardwareAddr) == len(ethernet.MAC{}) {
			devices[a.Name] = device{
				index: a.Index, mac: ethernet.MAC(a.HardwareAddr), mtu: a.MTU,
				running: a.RawFlags&unix.IFF_RUNNING != 0, suitable: a.Flags&net.FlagMulticast != 0 && a.MasterIndex == 0,
			}
		}
	}
	return devices, nil
}

func (linux) watch(ctx context.Context, changed func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	updates := make(chan netlink.LinkUpdate, 64)
	if err := netlink.LinkSubscribe(updates, ctx.Done()); err != nil {
		return err
	}
	changed()
	// The channel closes when ctx ends, or when the kernel has had to drop an event.
	for range updates {
		if len(updates) == 0 {
			changed()
		}
	}
	return nil
}
