package mgmt_test

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// python-ndn signs these, with empty parameters, so their names end in a digest.
func TestASignedRequestForADatasetIsAnswered(t *testing.T) {
	r := newRig(t)
	const faceQueryFilter = "\x96\x03\x69\x01\x01" // face 1
	for _, dataset := range []ndn.Name{
		ndn.MustName("/status/general"), ndn.MustName("/faces/list"), ndn.MustName("/faces/channels"), ndn.MustName("/fib/list"), ndn.MustName("/rib/list"),
		ndn.MustName("/strategy-choice/list"), ndn.MustName("/cs/info"), ndn.MustName("/faces/query").Append(ndn.Generic(faceQueryFilter)),
	} {
		i := ndn.Interest{Name: append(ndn.MustName(nfd.Prefix), dataset...), CanBePrefix: true, MustBeFresh: true}
		unsigned := r.app.ask(i)
		i.Sign(nil, []byte{}, 1, epoch)
		signed := r.app.ask(i)
		testkit.Equal(t, signed.ContentType, ndn.ContentBlob)
		testkit.Equal(t, len(signed.Content) >= len(unsigned.Content), true) // counters may have grown since
		testkit.Equal(t, signed.Name.Len(), unsigned.Name.Len()+1)
	}
}
