package faults

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/lowpan"
	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// airBytes is what a message takes between long addresses, in RFC 4944's fragments if need be,
// with the preamble and acknowledgement of each frame.
func airBytes(message int) (bytes, frames int) {
	const room, piece, perFrame = 104, 96, 6 + 23 + 6 + ieee802154.AckSize
	if message <= room {
		return message + perFrame, 1
	}
	frames = 1 + (message-piece-(room-5)+piece-1)/piece + 1
	return message + frames*(perFrame+5) - 1, frames
}

func typicalReading(stream ndn.Name) ndn.Data {
	r := reading.Reading{Signal: "spo2", Unit: "%", Time: time.Unix(1798174637, 123456000), Samples: []reading.Sample{{Value: 97.3}}}
	d := ndn.Data{Name: reading.Position{Epoch: 1798170000, Seq: 4637}.In(stream), Content: must(r.Encode())}
	d.Class, d.Period, d.Freshness = ndn.Periodic, time.Second, 1250*time.Millisecond
	return d
}

func TestAReadingAndItsInterestTakeAFrameEach(t *testing.T) {
	w := onRadio(1, "ab", []string{"ab"})
	stream := ndn.MustName("/alice/chest/spo2")
	d := typicalReading(stream)
	w.hosts[1].answerWith(stream.String(), func(ndn.Name) *ndn.Data { return &d })
	w.pass(20 * time.Second)

	var bytes, frames [3]int // as sent, as NDNLPv2, and by RFC 9139
	w.channel.OnAir = func(_ mono.Time, _ *medium.Station, wire []byte) {
		var f ieee802154.Frame
		if testkit.Check(t, f.Parse(wire)); f.Type != ieee802154.Data || f.To == ieee802154.Broadcast() {
			return
		}
		var lp ndn.Frame
		lp.Payload = must(lowpan.Decode(nil, f.Payload, &lp.Header))
		for i, message := range [][]byte{f.Payload, lp.Append(nil), lowpan.AppendStandard(nil, lp.Payload)} {
			b, n := airBytes(len(message))
			bytes[i], frames[i] = bytes[i]+b, frames[i]+n
		}
	}
	w.hosts[0].send(w.hosts[0].asker, ndn.Header{}, (&ndn.Interest{Name: stream, CanBePrefix: true, Lifetime: time.Second}).Append(nil))
	w.pass(time.Second)
	testkit.Equal(t, w.hosts[0].newest(stream), d.Name)
	t.Logf("compact, NDNLPv2 and RFC 9139: %v bytes on the air, in %v frames", bytes, frames)
	testkit.Equal(t, frames[0] == 2 && bytes[0] < bytes[2] && bytes[2] < bytes[1], true)
}
