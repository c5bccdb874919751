package udp

import (
	"net"
	"net/netip"
	"testing"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/internal/testkit"
)

func TestOnlyTheFaceOfADeletedInterfaceCloses(t *testing.T) {
	interfaces, err := net.Interfaces()
	testkit.Check(t, err)
	n := facetest.New(t)
	// No interface has this name, so the group opens no socket.
	g := NewGroup(n.Host, GroupConfig{Addr: netip.MustParseAddrPort("224.0.23.170:56363"), Interface: "no such link"})
	for _, name := range []string{interfaces[0].Name, g.Interface} {
		m := &member{}
		m.face, err = n.Faces.Add(n.Now, face.Spec{LocalURI: name, Persistency: face.Permanent}, m)
		testkit.Check(t, err)
		g.members[name] = m
	}
	n.Now = n.Now.Add(forgetAfter - 1)
	g.Rescan()
	testkit.Equal(t, len(n.List()), 2)
	n.Now = n.Now.Add(1)
	g.Rescan()
	testkit.Equal(t, len(n.List()), 1)
	testkit.Equal(t, n.List()[0].LocalURI, interfaces[0].Name)
	testkit.Equal(t, len(g.members), 1)
}
