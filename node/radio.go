package node

import (
	"context"
	"fmt"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/device"
	"github.com/soma-ndn/soma/ndn/mono"
)

// openedRadio is a radio that Listen has opened, with the face of its whole medium.
type openedRadio struct {
	spec device.Spec
	face *face.Face
}

// openRadio returns the face of a radio's whole medium, and opens the radio unless it is open.
// The call that opens it decides whether it sends beacons. Call it without the node's lock.
func (n *Node) openRadio(ctx context.Context, uri string, beacons bool) (*face.Face, error) {
	spec, err := device.ParseURI(uri)
	if err != nil {
		return nil, err
	}
	for _, open := range n.radios {
		if open.spec.Includes(spec) {
			return open.face, nil
		}
		if open.spec.String() == spec.String() {
			return nil, fmt.Errorf("%s is already open with other options: give them where it is first named, and the same or none after that", spec)
		}
	}
	r, err := device.Open(ctx, n.host, spec, device.Config{Name: n.config.Name.String(), Beacons: beacons, Rank: n.config.Role.Rank(), Sleep: n.config.Sleep})
	if err != nil {
		return nil, err
	}
	n.radios = append(n.radios, openedRadio{spec, r.Face()})
	n.withLock(func(mono.Time) { n.network.addListener(spec.String(), r) })
	return r.Face(), nil
}
