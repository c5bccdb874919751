package feed

import (
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/wban/privacy/privacytest"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestAnEncryptedSampleLeavesRoomInARadioFrame(t *testing.T) {
	stream := ndn.MustName("/alice/chest/hr")
	pair, signer := privacytest.New(t, stream), trusttest.New(1).Key("/alice/chest", trust.Sensor)
	updateAt := func(seq uint64) *update {
		taken := trusttest.Wall(0).Add(time.Duration(seq)*time.Second + time.Duration(seq)*time.Microsecond)
		content, err := (&reading.Reading{Signal: "hr", Unit: "bpm", Time: taken, Samples: []reading.Sample{{Value: 60.5 + float64(seq%90)}}}).Encode()
		testkit.Check(t, err)
		u := &update{at: reading.Position{Epoch: 1, Seq: seq}}
		d := ndn.Data{Name: u.at.In(stream), MetaInfo: ndn.MetaInfo{Period: time.Second}, Content: content}
		pair.Encrypt(&d)
		testkit.Check(t, u.data.Parse(d.AppendSigned(nil, signer)))
		return u
	}
	first := newTemplate(1, &topic{stream: stream}, updateAt(0))
	for _, seq := range []uint64{1, 200, templateSpan - 1} {
		sent := updateAt(seq)
		e, fits := first.difference(sent)
		wire := e.append(appendHeader(nil, 0, 0))
		testkit.Equal(t, fits && len(wire)-ed25519.SignatureSize <= 19, true)

		b, ok := decodeBundle(wire)
		var got update
		testkit.Equal(t, ok && first.rebuild(b.entries[0], &got), true)
		testkit.Equal(t, got.data.Wire, sent.data.Wire)
	}

	pair.Key = pair.Gateway.KeyFor(stream)
	_, fits := first.difference(updateAt(2))
	testkit.Equal(t, fits, false)
}
