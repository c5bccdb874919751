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
	"github.com/soma-ndn/soma/node/config"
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

// publishTypical has a paused sensor publish typicalReading at each period, with a value and a time that vary as a real one's do.
func (s *sensor) publishTypical(period time.Duration) {
	h := s.host
	h.later(period, func(mono.Time) { s.publishTypical(period) })
	taken := h.wall.Add(h.now() + h.between(0, 500*time.Microsecond)).Truncate(time.Microsecond)
	r := reading.Reading{Signal: "spo2", Unit: "%", Time: taken, Samples: []reading.Sample{{Value: float64(960+h.random.IntN(30)) / 10}}}
	d := ndn.Data{Name: s.next.In(s.streams[0]), Content: must(r.Encode())}
	d.Class, d.Period, d.Freshness = ndn.Periodic, period, period*5/4
	s.history[string(d.Name)], h.born[string(d.Name)] = s.sign(&d), h.now()
	h.send(s.face, ndn.Header{HasTrail: true, Trail: ndn.Trail{Stored: true}}, s.history[string(d.Name)])
	s.next = s.next.Next()
}

// newPair starts a gateway, and a sensor that publishes at a period unless that is 0.
func newPair(keyed bool, sleep, period time.Duration) (w *world, gateway, chest *host) {
	w = newWorld(1)
	if keyed {
		w.useKeys()
	}
	w.openChannel()
	gateway = w.add("/hub", config.Gateway)
	chest = w.add("/chest", config.Sensor, func(c *config.Config) { c.Sleep = sleep })
	chest.wear("/alice/chest", "spo2").paused = true
	w.startAll()
	if period > 0 {
		chest.sensor.publishTypical(period)
	}
	w.pass(time.Minute)
	return w, gateway, chest
}

func TestALiveReadingTakesOneFrameWithKeysToo(t *testing.T) {
	const readings = 600
	for _, keyed := range []bool{false, true} {
		w, gateway, chest := newPair(keyed, 0, time.Second)
		var bytes, frames [2]int // to one neighbour, and to all
		w.channel.OnAir = func(_ mono.Time, _ *medium.Station, wire []byte) {
			var f ieee802154.Frame
			testkit.Check(t, f.Parse(wire))
			kind := 0
			if f.Type == ieee802154.Data && f.To == ieee802154.Broadcast() {
				kind = 1
			}
			bytes[kind] += int(ieee802154.AirTime(len(wire)) / ieee802154.ByteTime)
			if f.Type == ieee802154.Data {
				frames[kind]++
			}
		}
		w.pass(readings*time.Second + time.Second/2)
		testkit.Equal(t, gateway.newest(chest.sensor.streams[0]), chest.sensor.latest(chest.sensor.streams[0]))
		t.Logf("keys %v: a reading takes %d bytes in %.2f frames, with the calls that renew its subscription; the beacons take %d bytes a second",
			keyed, bytes[0]/readings, float64(frames[0])/readings, bytes[1]/readings)
		testkit.Equal(t, frames[0] >= readings && frames[0] < readings*12/10, true)
	}
}
