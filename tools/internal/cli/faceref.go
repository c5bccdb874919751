package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
)

var errNoFace = errors.New("there is no such face; see 'soma face list'")

// faceRef is how the command line names a face: by its ID, or by its remote URI.
type faceRef struct {
	text    string
	id      *uint64
	address *config.Address // nil for a URI that is not IP's or Ethernet's, which goes to the forwarder as it is
}

func parseFaceRef(text string) (faceRef, error) {
	ref := faceRef{text: text}
	if id, err := strconv.ParseUint(text, 10, 64); err == nil && id > 0 {
		ref.id = &id
		return ref, nil
	}
	if !strings.Contains(text, "://") {
		return ref, fmt.Errorf("bad face %q: use its ID, or a URI such as udp4://192.0.2.1:6363", text)
	}
	if !slices.ContainsFunc([]string{"udp", "tcp", "ether:", "dev:"}, func(scheme string) bool { return strings.HasPrefix(text, scheme) }) {
		return ref, nil
	}
	address, err := config.ParseRemote(text)
	ref.address = &address
	return ref, err
}

// uri returns the face's URI in the canonical form, which the management protocol demands.
func (ref faceRef) uri(ctx context.Context) (string, error) {
	if ref.address == nil {
		return ref.text, nil
	}
	if ref.address.IsEthernet() {
		return ethernet.MAC(ref.address.MAC()).URI(), nil
	}
	endpoints, err := ref.address.Resolve(ctx)
	if err != nil {
		return "", err
	}
	e := endpoints[0]
	e.Addr = netip.AddrPortFrom(e.Addr.Addr().WithZone(cmp.Or(ref.address.Interface, e.Addr.Addr().Zone())), e.Addr.Port())
	return e.String(), nil
}

// device is the local URI of an Ethernet face whose interface was named, or nil.
func (ref faceRef) device() *string {
	if ref.address == nil || !ref.address.IsEthernet() || ref.address.Interface == "" {
		return nil
	}
	return new(ethernet.DeviceScheme + ref.address.Interface)
}

// localURI returns the local URI to create the face with, which is the one given if there is any. A new Ethernet face needs
// one. If nothing names its interface, it takes the only interface that the forwarder listens on.
func (ref faceRef) localURI(ctx context.Context, c *client.Client, given *string) (*string, error) {
	named := ref.device()
	switch {
	case given != nil && named != nil && *given != *named:
		return nil, fmt.Errorf("%s is not on %s; name one interface", ref.text, *given)
	case given != nil || named != nil || ref.address == nil || !ref.address.IsEthernet() || ref.address.IsGroup():
		return cmp.Or(given, named), nil
	}
	channels, err := admin.List[nfd.Channel](ctx, c, "faces/channels")
	if err != nil {
		return nil, err
	}
	channels = slices.DeleteFunc(channels, func(ch nfd.Channel) bool { return !strings.HasPrefix(ch.LocalURI, ethernet.DeviceScheme) })
	if len(channels) != 1 {
		return nil, fmt.Errorf("%s: say which interface leads there, as in ether://[%s%%eth0]", ref.text, ref.address.Host)
	}
	return &channels[0].LocalURI, nil
}

// find returns the one face that is meant.
func (ref faceRef) find(ctx context.Context, c *client.Client) (nfd.FaceStatus, error) {
	filter := nfd.FaceFilter{ID: ref.id}
	if ref.id == nil {
		uri, err := ref.uri(ctx)
		if err != nil {
			return nfd.FaceStatus{}, err
		}
		filter.URI, filter.LocalURI = &uri, ref.device()
	}
	faces, err := admin.List[nfd.FaceStatus](ctx, c, "faces/query", filter.Component())
	if err == nil && ref.address != nil && ref.address.Interface != "" && strings.HasPrefix(*filter.URI, "udp4") {
		faces, err = onInterface(faces, ref.address.Interface)
	}
	switch {
	case err != nil:
		return nfd.FaceStatus{}, err
	case len(faces) == 0:
		return nfd.FaceStatus{}, fmt.Errorf("%s: %w", ref.text, errNoFace)
	case len(faces) > 1:
		return nfd.FaceStatus{}, fmt.Errorf("%d faces have the URI %s; name one by its ID", len(faces), ref.text)
	}
	return faces[0], nil
}

// onInterface keeps the faces that send from one of an interface's addresses. That
// is all that tells an IPv4 group's faces apart, since its URI has no zone.
func onInterface(faces []nfd.FaceStatus, name string) ([]nfd.FaceStatus, error) {
	var addrs []net.Addr
	i, err := net.InterfaceByName(name)
	if err == nil {
		addrs, err = i.Addrs()
	}
	if err != nil {
		return nil, fmt.Errorf("interface %s: %w", name, err)
	}
	return slices.DeleteFunc(faces, func(f nfd.FaceStatus) bool {
		local, err := face.ParseEndpoint(f.LocalURI)
		return err != nil || !slices.ContainsFunc(addrs, func(a net.Addr) bool {
			prefix, _ := netip.ParsePrefix(a.String())
			return prefix.Addr() == local.Addr.Addr()
		})
	}), nil
}

// create makes the face, or gives the one that exists the settings that were asked for.
func (ref faceRef) create(ctx context.Context, c *client.Client, settings nfd.Parameters) (id uint64, existed bool, err error) {
	uri, err := ref.uri(ctx)
	if err == nil {
		settings.LocalURI, err = ref.localURI(ctx, c, settings.LocalURI)
	}
	if err != nil {
		return 0, false, err
	}
	settings.URI = &uri
	body, err := admin.Command(ctx, c, "faces/create", settings)
	refusal, refused := errors.AsType[*nfd.Response](err)
	existed = refused && refusal.Code == nfd.StatusConflict && nfd.Or(body.URI, "") == uri
	if existed {
		if settings.Persistency == nil && nfd.Or(body.Persistency, 0) == uint64(face.OnDemand) {
			settings.Persistency = new(uint64(face.Persistent)) // a face that is asked for should not idle away
		}
		settings.URI, settings.LocalURI = nil, nil
		settings.FaceID = body.FaceID
		_, err = admin.Command(ctx, c, "faces/update", settings)
	}
	return nfd.Or(body.FaceID, 0), existed, err
}

// findOrCreate is find, but makes the face of a URI that has none.
func (ref faceRef) findOrCreate(ctx context.Context, c *client.Client) (f nfd.FaceStatus, made bool, err error) {
	if f, err = ref.find(ctx, c); !errors.Is(err, errNoFace) || ref.id != nil {
		return f, false, err
	}
	id, existed, err := ref.create(ctx, c, nfd.Parameters{})
	if err == nil {
		f, err = faceRef{text: ref.text, id: &id}.find(ctx, c)
	}
	return f, !existed, err
}
