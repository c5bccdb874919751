package lowpan

import (
	"bytes"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// bundleDispatch is followed by a bundle of readings and nothing else. With keys, one signed reading
// leaves only a few bytes of a frame free, and the general form of an Interest would take those.
const bundleDispatch = 0x3A

// bundleInterest returns the Interest that carries a bundle.
func bundleInterest(bundle []byte) []byte {
	name := ndn.Name(wellknown.Bundles).Append(ndn.Component{Type: ndn.TypeGeneric, Value: bundle})
	return (&ndn.Interest{Name: name}).Append(nil)
}

// bundleIn returns the bundle in a packet, if the packet has nothing else and no link fields.
func bundleIn(header *ndn.Header, packet []byte) (bundle []byte, ok bool) {
	name := ndn.NameOf(packet)
	if !wellknown.IsBundle(name) || len(appendLinkFields(nil, header)) > 0 {
		return nil, false
	}
	first, _ := name[len(wellknown.Bundles):].Cut()
	return first.Value, bytes.Equal(bundleInterest(first.Value), packet)
}
