package mgmt

import (
	"errors"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const faceSettings = nfd.HasPersistency | nfd.HasFlags | nfd.HasMask | nfd.HasTuning

func (m *Manager) createFace(c *command) nfd.Response {
	remote, err := face.ParseEndpoint(*c.URI)
	if err != nil {
		return refusal(nfd.StatusMalformed, "%v", err)
	}
	spec := face.Spec{Persistency: face.Persistency(nfd.Or(c.Persistency, 0)), MTU: int(min(nfd.Or(c.MTU, 0), ndn.MaxPacketSize))}
	switch addr := remote.Addr.Addr(); {
	case addr.IsMulticast() || addr.IsUnspecified() || remote.Addr.Port() == 0:
		return refusal(nfd.StatusUnacceptable, "%s is not one host's address and port", remote)
	case spec.Persistency != face.Persistent && spec.Persistency != face.Permanent:
		return refusal(nfd.StatusUnacceptable, "a face that is asked for is persistent or permanent")
	case c.MTU != nil && spec.MTU < face.MinMTU:
		return refusal(nfd.StatusUnacceptable, "the MTU cannot be below %d", face.MinMTU)
	}
	if f := m.config.Faces.Find(*c.URI); f != nil {
		return nfd.Response{Code: nfd.StatusConflict, Text: "a face with that URI exists", Body: describe(f)}
	}
	m.config.Network.Open(c.now, remote, spec, func(now mono.Time, f *face.Face, err error) {
		var response nfd.Response
		switch {
		case errors.Is(err, errors.ErrUnsupported):
			response = refusal(nfd.StatusUnacceptable, "%v", err)
		case err != nil:
			response = refusal(nfd.StatusUnreachable, "%v", err)
		default:
			response = success(describe(f))
		}
		m.respond(now, c.request, ndn.ContentBlob, response)
	})
	return later()
}

func describe(f *face.Face) nfd.Parameters {
	return nfd.Parameters{
		FaceID: new(f.ID()), URI: &f.RemoteURI, LocalURI: &f.LocalURI, Flags: new(uint64(0)), Persistency: new(uint64(f.Persistency)),
		Tuning: nfd.Tuning{MTU: new(uint64(f.MTU))},
	}
}

func (m *Manager) destroyFace(c *command) nfd.Response {
	if *c.FaceID == 0 {
		return refusal(nfd.StatusMalformed, "FaceId cannot be 0")
	}
	// The answer goes first, because it may be for the face that is about to close.
	m.respond(c.now, c.request, ndn.ContentBlob, success(nfd.Parameters{FaceID: c.FaceID}))
	if f := m.config.Faces.Get(*c.FaceID); f != nil {
		m.config.Faces.Close(c.now, f)
	}
	return later()
}
