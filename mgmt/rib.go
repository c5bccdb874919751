package mgmt

import (
	"errors"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn/mono"
)

func (m *Manager) register(c *command) nfd.Response {
	flags := nfd.Or(c.Flags, nfd.RouteChildInherit)
	route := fw.Route{
		Face: c.faceID(), Origin: nfd.Or(c.Origin, nfd.OriginApp), Cost: nfd.Or(c.Cost, 0),
		ChildInherit: flags&nfd.RouteChildInherit != 0, Capture: flags&nfd.RouteCapture != 0, Expiry: mono.Never,
	}
	if c.Expiration != nil {
		route.Expiry = c.now.Add(tlv.Scale(*c.Expiration, time.Millisecond))
	}
	err := m.config.Forwarder.AddRoute(c.now, c.Name, route)
	if errors.Is(err, fw.ErrNoFace) && !errors.Is(err, fw.ErrPrefixTooLong) {
		err = nil // as in NFD: the face may have just closed, taking the route with it
	}
	return outcome(err, nfd.Parameters{
		Name: c.Name, FaceID: &route.Face, Origin: &route.Origin, Cost: &route.Cost, Flags: &flags, Expiration: c.Expiration,
	})
}

func (m *Manager) unregister(c *command) nfd.Response {
	id, origin := c.faceID(), nfd.Or(c.Origin, nfd.OriginApp)
	m.config.Forwarder.RemoveRoute(c.now, c.Name, id, origin)
	return success(nfd.Parameters{Name: c.Name, FaceID: &id, Origin: &origin})
}
