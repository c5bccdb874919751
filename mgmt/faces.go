package mgmt

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const faceSettings = nfd.HasPersistency | nfd.HasFlags | nfd.HasMask | nfd.HasTuning

// Errors that a Network reports, and that faces/create answers with a status of their own.
var (
	// ErrFaceExists means that the face was made by something else while the Network dialled.
	ErrFaceExists = errors.New("a face with that URI exists")
	// ErrBeyondHost means that the node's configuration forbids the link.
	ErrBeyondHost = errors.New("the node has no keys, so a face beyond loopback would let anyone read and publish; give it keys (see 'soma keys --help'), or run it with --insecure")
)

var (
	errGroup = errors.New("a multicast group is joined with --listen, not by a command")
	errMTU   = errors.New("only a UDP or Ethernet face has an MTU, of 64 or more")
)

func (m *Manager) createFace(c *command) nfd.Response {
	switch {
	case strings.HasPrefix(*c.URI, "ether://"):
		return m.createEthernetFace(c)
	case strings.HasPrefix(*c.URI, ethernet.DeviceScheme):
		return refusal(nfd.StatusUnacceptable, "%v", errGroup)
	}
	remote, err := face.ParseEndpoint(*c.URI)
	if err != nil {
		return refusal(nfd.StatusMalformed, "%v", err)
	}
	if err := checkNewFace(c, remote); err != nil {
		return refusal(nfd.StatusUnacceptable, "%v", err)
	}
	if m.config.Faces.Find(*c.URI) != nil {
		return m.created(c, nil, ErrFaceExists)
	}
	m.config.Network.Open(c.now, remote, face.Spec{Persistency: c.newPersistency()}, m.whenOpen(c))
	return later()
}

func (m *Manager) createEthernetFace(c *command) nfd.Response {
	remote, err := ethernet.ParseURI(*c.URI)
	device, named := strings.CutPrefix(nfd.Or(c.LocalURI, ""), ethernet.DeviceScheme)
	if err == nil && named {
		err = ethernet.CheckInterface(device)
	}
	switch {
	case err != nil:
		return refusal(nfd.StatusMalformed, "%v", err)
	case remote.IsGroup():
		err = errGroup
	case !remote.IsHost():
		err = errors.New("the URI is not one host's address")
	case !named:
		err = errors.New("an Ethernet face needs its interface as the LocalUri, such as dev://eth0")
	default:
		err = checkNewSettings(c)
	}
	if err != nil {
		return refusal(nfd.StatusUnacceptable, "%v", err)
	}
	m.config.Network.OpenEthernet(c.now, remote, device, c.newPersistency(), m.whenOpen(c))
	return later()
}

func (c *command) newPersistency() face.Persistency {
	return face.Persistency(nfd.Or(c.Persistency, uint64(face.Persistent)))
}

// whenOpen returns the callback that answers faces/create once the Network has finished.
func (m *Manager) whenOpen(c *command) func(mono.Time, *face.Face, error) {
	return func(now mono.Time, f *face.Face, err error) {
		m.respond(now, c.request, ndn.ContentBlob, m.created(c, f, err))
	}
}

func checkNewFace(c *command, remote face.Endpoint) error {
	switch addr := remote.Addr.Addr(); {
	case addr.IsMulticast():
		return errGroup
	case addr.IsUnspecified() || remote.Addr.Port() == 0:
		return errors.New("the URI is not one host's address and port")
	case c.LocalURI != nil:
		return errors.New("a UDP or TCP face cannot choose its LocalUri")
	case c.MTU != nil && remote.Protocol != "udp":
		return errMTU
	}
	return checkNewSettings(c)
}

// checkNewSettings checks the settings of a face that is yet to be made. Such a face is never local.
func checkNewSettings(c *command) error {
	switch p := nfd.Or(c.Persistency, uint64(face.Persistent)); {
	case p != uint64(face.Persistent) && p != uint64(face.Permanent):
		return errors.New("a face that is asked for is persistent or permanent")
	case c.flag(nfd.FaceLocalFields, false):
		return errors.New("only a local face can have local fields")
	case c.MTU != nil && *c.MTU < face.MinMTU:
		return errMTU
	}
	return nil
}

// created returns the response to faces/create. If the face already exists, the response describes that face.
func (m *Manager) created(c *command, f *face.Face, err error) nfd.Response {
	response := success(nfd.Parameters{})
	switch {
	case errors.Is(err, ErrFaceExists):
		f = cmp.Or(f, m.config.Faces.Find(*c.URI))
		response = refusal(nfd.StatusConflict, "%v", err)
	case errors.Is(err, ErrBeyondHost):
		return refusal(nfd.StatusForbidden, "%v", err)
	case errors.Is(err, face.ErrTooManyFaces):
		return refusal(nfd.StatusFull, "%v", err)
	case err != nil:
		return refusal(nfd.StatusUnreachable, "%v", err)
	default:
		m.apply(c, f)
	}
	response.Body = settingsOf(f)
	response.Body.URI, response.Body.LocalURI = &f.RemoteURI, &f.LocalURI
	return response
}

// updateFace changes all the settings or none. As in NFD, a refusal lists those that the face cannot take.
func (m *Manager) updateFace(c *command) nfd.Response {
	f := m.config.Faces.Get(c.faceID())
	if f == nil {
		return refusal(nfd.StatusNotFound, "no such face")
	}
	var refused nfd.Parameters
	if p := nfd.Or(c.Persistency, uint64(f.Persistency)); p > uint64(face.Permanent) ||
		face.Persistency(p) != f.Persistency && !slices.Contains(f.Persistencies, face.Persistency(p)) {
		refused.Persistency = c.Persistency
	}
	if c.MTU != nil && (f.MTU == 0 || *c.MTU < face.MinMTU) {
		refused.MTU = c.MTU
	}
	bits := nfd.Flag(c.flag(nfd.FaceLocalFields, false) && !f.Local, nfd.FaceLocalFields) |
		nfd.Flag(c.flag(nfd.FaceReliability, false) && f.Link != fw.PointToPoint, nfd.FaceReliability)
	if bits != 0 {
		refused.Flags, refused.Mask = &bits, &bits
	}
	if refused.Present() != 0 {
		return nfd.Response{Code: nfd.StatusConflict, Text: "this face cannot take those settings", Body: refused}
	}
	m.apply(c, f)
	return success(settingsOf(f))
}

// apply gives a face the command's settings, which have been checked.
func (m *Manager) apply(c *command, f *face.Face) {
	f.SetPersistency(face.Persistency(nfd.Or(c.Persistency, uint64(f.Persistency))))
	if c.MTU != nil {
		f.MTU = int(min(*c.MTU, ndn.MaxPacketSize))
		m.config.Network.CapMTU(f)
	}
	f.LocalFields = c.flag(nfd.FaceLocalFields, f.LocalFields)
	f.Reliable = c.flag(nfd.FaceReliability, f.Reliable)
	f.Marking = face.Marking{
		Enabled:   c.flag(nfd.FaceCongestionMarking, f.Marking.Enabled),
		Interval:  tlv.Scale(nfd.Or(c.MarkingInterval, uint64(f.Marking.Interval)), time.Nanosecond),
		Threshold: int(min(nfd.Or(c.CongestionThreshold, uint64(f.Marking.Threshold)), math.MaxInt32)),
	}
}

func settingsOf(f *face.Face) nfd.Parameters {
	return nfd.Parameters{FaceID: new(f.ID()), Flags: new(flagsOf(f)), Persistency: new(uint64(f.Persistency)), Tuning: tuningOf(f)}
}

func flagsOf(f *face.Face) uint64 {
	return nfd.Flag(f.LocalFields, nfd.FaceLocalFields) | nfd.Flag(f.Reliable, nfd.FaceReliability) | nfd.Flag(f.Marking.Enabled, nfd.FaceCongestionMarking)
}

func tuningOf(f *face.Face) nfd.Tuning {
	mtu := uint64(cmp.Or(f.MTU, ndn.MaxPacketSize))
	return nfd.Tuning{MarkingInterval: new(uint64(f.Marking.Interval)), CongestionThreshold: new(uint64(f.Marking.Threshold)), MTU: &mtu}
}

func (m *Manager) destroyFace(c *command) nfd.Response {
	if *c.FaceID == 0 {
		return refusal(nfd.StatusMalformed, "FaceId cannot be 0")
	}
	if f := m.config.Faces.Get(*c.FaceID); f != nil && f.Radio && f.Medium == 0 {
		return refusal(nfd.StatusConflict, "a radio's face comes from the configuration, and lasts as long as the node")
	}
	// The answer goes first, because it may be for the face that is about to close.
	m.respond(c.now, c.request, ndn.ContentBlob, success(nfd.Parameters{FaceID: c.FaceID}))
	if f := m.config.Faces.Get(*c.FaceID); f != nil {
		m.config.Faces.Close(c.now, f)
	}
	return later()
}
