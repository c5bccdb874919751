package capture

import (
	"bytes"
	"fmt"
	"io"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
)

func TestMadeUpHeaders(t *testing.T) {
	for _, c := range []struct{ remote, local, sent, received string }{
		{"udp4://192.0.2.1:6363", "udp4://192.0.2.2:7", "192.0.2.2->192.0.2.1 7->6363", "192.0.2.1->192.0.2.2 6363->7"},
		{"udp6://[fe80::1%eth0]:6363", "udp6://[::]:7", "::->fe80::1 7->6363", "fe80::1->:: 6363->7"},
		{"udp4://192.0.2.1:6363", "udp6://[::]:7", "0.0.0.0->192.0.2.1 7->6363", "192.0.2.1->0.0.0.0 6363->7"},
		{"udp4://224.0.23.170:56363", "udp4://192.0.2.2:7", "192.0.2.2->224.0.23.170 7->56363", "0.0.0.0->224.0.23.170 56363->56363"},
		{"tcp4://192.0.2.1:6363", "tcp4://192.0.2.2:7", "02:00:00:00:00:00->06:00:00:00:01:2c", "06:00:00:00:01:2c->02:00:00:00:00:00"},
		{"ether://[08:00:27:01:01:01]", "dev://eth0", "02:00:00:00:00:00->08:00:27:01:01:01", "08:00:27:01:01:01->02:00:00:00:00:00"},
		{"ether://[01:00:5e:00:17:aa]", "dev://eth0", "02:00:00:00:00:00->01:00:5e:00:17:aa", "06:00:00:00:01:2c->01:00:5e:00:17:aa"},
	} {
		linkType, wrap := framingOf(api.CaptureLink{ID: 300, Remote: c.remote, Local: c.local})
		for sent, want := range map[bool]string{true: c.sent, false: c.received} {
			wire, err := wrap(sent, []byte("frame"))
			testkit.Check(t, err)
			p := gopacket.NewPacket(wire, linkType, gopacket.Default)
			if ether, ok := p.LinkLayer().(*layers.Ethernet); ok {
				testkit.Equal(t, fmt.Sprintf("%v %X %s", ether.LinkFlow(), uint16(ether.EthernetType), ether.Payload), want+" 8624 frame")
			} else {
				udp := p.TransportLayer()
				testkit.Equal(t, fmt.Sprintf("%v %v %s", p.NetworkLayer().NetworkFlow(), udp.TransportFlow(), udp.LayerPayload()), want+" frame")
			}
		}
	}
}

func TestFileHasAnInterfaceForEachLinkAndCountsLosses(t *testing.T) {
	var out bytes.Buffer
	f, radio := newFile(&out), api.CaptureLink{ID: 256, Remote: "wpan://wpan0", Radio: true}
	testkit.Check(t, f.write(api.CapturePage{Links: []api.CaptureLink{radio}}))
	testkit.Check(t, f.write(api.CapturePage{
		Links:  []api.CaptureLink{{ID: 300, Remote: "fd://9"}, radio},
		Frames: []api.CapturedFrame{{Link: 300, Time: 5, Sent: true, Wire: []byte{5, 0}}, {Link: 256, Time: 6, Lost: 3, Wire: []byte{2, 0, 1}}},
		Lost:   4,
	}))
	testkit.Equal(t, f.Summary, Summary{Frames: 2, Bytes: 5, Lost: 7})
	r, err := pcapgo.NewNgReader(&out, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	testkit.Check(t, err)
	for _, want := range []string{"fd://9 1 5 2 16 []", "wpan://wpan0 195 6 1 3 [the capture lost 3 frames before this one]"} {
		wire, info, options, err := r.ReadPacketDataWithOptions()
		testkit.Check(t, err)
		i, _ := r.Interface(info.InterfaceIndex)
		testkit.Equal(t, fmt.Sprintf("%s %d %d %d %d %v", i.Name, i.LinkType, info.Timestamp.UnixNano(), options.Flags.Direction, len(wire), options.Comments), want)
	}
	testkit.Equal(t, r.NInterfaces(), 2)
	testkit.Fails(t, f.write(api.CapturePage{Frames: []api.CapturedFrame{{Link: 1}}}), "face 1")
}

func TestAnEmptyCaptureIsAValidFile(t *testing.T) {
	var out bytes.Buffer
	testkit.Check(t, newFile(&out).finish())
	r, err := pcapgo.NewNgReader(&out, pcapgo.DefaultNgReaderOptions)
	testkit.Check(t, err)
	_, _, err = r.ReadPacketData()
	testkit.Equal(t, err, io.EOF)
}
