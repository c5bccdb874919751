package config

import (
	"errors"
	"strings"

	"github.com/soma-ndn/soma/face/ether/ethernet"
)

// IsEthernet reports whether the host is a MAC address. dev://eth0 is NDN's group on eth0.
func (a Address) IsEthernet() bool { return a.Protocol == "ether" }

// MAC returns the host of an Ethernet address.
func (a Address) MAC() [6]byte {
	mac, _ := ethernet.ParseMAC(a.Host)
	return mac
}

func (a Address) ethernetURI() string {
	switch {
	case a.Interface == "":
		return "ether://[" + a.Host + "]"
	case a.MAC() == ethernet.DefaultGroup():
		return ethernet.DeviceScheme + a.Interface
	}
	return "ether://[" + a.Host + "%" + a.Interface + "]"
}

// setEthernet reads what follows dev:// or ether://.
func (a *Address) setEthernet(scheme, text string) (err error) {
	mac := ethernet.DefaultGroup()
	name, named := text, true
	if scheme == "ether" {
		inside, after, closed := strings.Cut(text, "]")
		if !closed || !strings.HasPrefix(inside, "[") || after != "" && after[0] != '%' {
			return errors.New("put the MAC address in brackets, as in ether://[02:00:00:00:00:01] or ether://[02:00:00:00:00:01%eth0]")
		}
		text, name, named = strings.Cut(inside[1:]+after, "%")
		mac, err = ethernet.ParseMAC(text)
	}
	*a = Address{Protocol: "ether", Host: mac.String(), Interface: name, AdHoc: a.AdHoc}
	switch {
	case err != nil:
		return err
	case mac == ethernet.MAC{}:
		return errors.New("no interface has that address")
	case a.AdHoc && !mac.IsGroup():
		return errAdHoc
	case named:
		return ethernet.CheckInterface(name)
	}
	return nil
}
