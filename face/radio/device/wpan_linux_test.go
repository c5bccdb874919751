package device

import (
	"net"
	"slices"
	"testing"

	"github.com/vishvananda/netlink/nl"

	"github.com/soma-ndn/soma/internal/testkit"
)

// These cover what only a kernel with 802.15.4 would say. The system calls are tested in test/.

func TestThePANIsTheKernels(t *testing.T) {
	reply := slices.Concat(make([]byte, nl.SizeofGenlmsg), nl.NewRtAttr(3, nl.Uint32Attr(5)).Serialize(), nl.NewRtAttr(9, []byte{0x23, 0}).Serialize())
	pan, err := panIn([][]byte{reply})
	testkit.Check(t, err)
	testkit.Equal(t, pan, 0x23)
	_, err = panIn([][]byte{reply[:12], nil})
	testkit.Fails(t, err, "no PAN")

	pan, err = choosePAN(mustParse(t, "wpan://wpan0"), 0x23, nil)
	testkit.Check(t, err)
	testkit.Equal(t, pan, 0x23)
	_, err = choosePAN(mustParse(t, "wpan://wpan0"), 0xFFFF, nil)
	testkit.Fails(t, err, "iwpan dev wpan0 set pan_id 0xabcd")
	_, err = choosePAN(mustParse(t, "wpan://wpan0?pan=0x24"), 0x23, nil)
	testkit.Fails(t, err, "on PAN 0x0023", "pan_id 0x0024")
}

func TestTheAddressIsTheInterfaces(t *testing.T) {
	own := net.HardwareAddr{1, 2, 3, 4, 5, 6, 7, 8}
	address, err := chooseAddress(mustParse(t, "wpan://wpan0"), own)
	testkit.Check(t, err)
	testkit.Equal(t, address, 0x0102030405060708)
	_, err = chooseAddress(mustParse(t, "wpan://wpan0?address=02:00:00:00:00:00:00:01"), own)
	testkit.Fails(t, err, own.String())
}

func TestOnlyInterfacesOnTheSameChipKeepItOn(t *testing.T) {
	reply := func(index, chip uint32) []byte {
		return slices.Concat(make([]byte, nl.SizeofGenlmsg), nl.NewRtAttr(3, nl.Uint32Attr(index)).Serialize(), nl.NewRtAttr(1, nl.Uint32Attr(chip)).Serialize())
	}
	replies := [][]byte{reply(4, 0), reply(5, 1), nil, reply(7, 0)}
	testkit.Equal(t, siblingsIn(replies, 4), []int{7})
	testkit.Equal(t, siblingsIn(replies, 5), nil)
	testkit.Equal(t, siblingsIn(replies, 9), nil)
}
