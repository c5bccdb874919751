package radio

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// listeningDraw is a CC2420's, in milliwatts, as are the figures in sendingDraw.
	listeningDraw = 62
	// sleepingDraw is with the oscillator running, from which it wakes within a turnaround.
	sleepingDraw = 1.4
	// smoothing is the weight of the latest transmission or packet.
	smoothing = 1.0 / 16
	// worstDelivery keeps the expected transmissions within what a frame can get.
	worstDelivery = 1.0 / (rounds * triesByFrames)
)

// meter turns air time into interference and energy. A milliwatt for a microsecond is a nanojoule.
type meter struct {
	radiated, drawn float64 // milliwatts
	listeningSince  mono.Time
	departed        face.Air // the cost of the faces that have closed
}

func newMeter(dBm float64) meter {
	return meter{radiated: math.Pow(10, dBm/10), drawn: sendingDraw(dBm)}
}

// sendingDraw interpolates, and above 0 dBm continues the last slope.
func sendingDraw(dBm float64) float64 {
	points := [...]struct{ dBm, draw float64 }{{-25, 29.04}, {-15, 32.67}, {-10, 36.3}, {-5, 46.2}, {0, 57.42}}
	i := 1
	for i < len(points)-1 && dBm > points[i].dBm {
		i++
	}
	low, high := points[i-1], points[i]
	return low.draw + (max(dBm, points[0].dBm)-low.dBm)*(high.draw-low.draw)/(high.dBm-low.dBm)
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// charge counts transmissions of a frame to a neighbour's face.
func (l *Link) charge(now mono.Time, n *neighbour, size, transmissions int) {
	spent := time.Duration(transmissions) * ieee802154.AirTime(size)
	n.air.Frames += uint64(transmissions)
	n.air.Time += spent
	n.air.Interference += l.meter.radiated * microseconds(spent)
	n.air.Energy += l.meter.drawn * microseconds(spent)
	l.listen(now)
	l.meter.listeningSince = l.meter.listeningSince.Add(spent)
}

// listen charges the broadcast face for the time that the receiver has been on, or off.
func (l *Link) listen(now mono.Time) {
	if l.up && now > l.meter.listeningSince {
		spent, air := now.Sub(l.meter.listeningSince), &l.everyone.air
		if l.duty.asleep {
			air.Asleep += spent
			air.Energy += sleepingDraw * microseconds(spent)
		} else {
			air.Listening += spent
			air.Energy += listeningDraw * microseconds(spent)
		}
		l.meter.listeningSince = now
	}
}

// Total is the radio's frames, times and energy so far, over all the faces that it has had.
func (l *Link) Total(now mono.Time) face.Air {
	l.listen(now)
	total := l.meter.departed
	for _, n := range l.neighbours {
		addCost(&total, &n.air)
	}
	return total
}

func addCost(total, air *face.Air) {
	total.Frames += air.Frames
	total.Time += air.Time
	total.Listening += air.Listening
	total.Asleep += air.Asleep
	total.Energy += air.Energy
}

// observe updates a neighbour's delivery rate with a frame that was sent some times. Only the last transmission
// can have arrived.
func (m *meter) observe(n *neighbour, delivered bool, transmissions int) {
	n.air.Delivery *= math.Pow(1-smoothing, float64(transmissions))
	if delivered {
		n.air.Delivery = min(n.air.Delivery+smoothing, 1)
	}
	n.face.SetCost(m.byteCost(n))
}

// weigh updates a neighbour's overhead with a packet of size bytes, which arrived as so many bytes in so many
// frames.
func (m *meter) weigh(n *neighbour, bytes, frames, size int) {
	onAir := ieee802154.AirTime(bytes) + time.Duration(frames-1)*ieee802154.AirTime(0) + time.Duration(frames)*ieee802154.AirTime(ieee802154.AckSize)
	ratio := float64(onAir) / float64(time.Duration(size)*ieee802154.ByteTime)
	weight := 4 * smoothing
	n.overhead += weight * (ratio - n.overhead)
	n.face.SetCost(m.byteCost(n))
}

// byteCost is what fetching a byte from the neighbour radiates: air time, times expected
// transmissions, times power. The neighbour is taken to send as this radio does.
func (m *meter) byteCost(n *neighbour) float64 {
	return n.overhead * microseconds(ieee802154.ByteTime) / max(n.air.Delivery, worstDelivery) * m.radiated
}
