package fabric

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// radioURI is where each node finds the radio channel. It is on the node's own loopback, so a radio needs no interface.
const radioURI = "zep://127.0.0.1:17754"

// air runs the radio channel in real time. It is safe for concurrent use.
type air struct {
	mu     sync.Mutex
	paths  *medium.Map
	medium *medium.Medium
	clock  *mono.Clock
	timer  *time.Timer
}

func newAir(radio scenario.Radio, random *rand.Rand) *air {
	a := &air{paths: radio.NewMap(), clock: mono.NewClock()}
	a.medium = medium.New(a.paths, random)
	a.timer = time.AfterFunc(time.Duration(mono.Never), func() { a.withLock(func(mono.Time) {}) })
	return a
}

// withLock brings the channel up to the present, runs work under the lock, and sets the timer for the channel's next event.
func (a *air) withLock(work func(now mono.Time)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := a.clock.Now()
	a.medium.Wake(now)
	work(now)
	if next := a.medium.NextWake(); next != mono.Never {
		a.timer.Reset(next.Sub(now))
	}
}

func (a *air) join(l scenario.Link) (setCut func(bool) error) {
	a.withLock(func(mono.Time) { a.paths.Link(l.A, l.B, medium.Path{Loss: l.Loss, Attenuation: l.Attenuation}) })
	return func(cut bool) error {
		if cut {
			a.withLock(func(mono.Time) { a.paths.Cut(l.A, l.B) })
		} else {
			a.withLock(func(mono.Time) { a.paths.Heal(l.A, l.B) })
		}
		return nil
	}
}

// tune gives a node a station on the channel. The station's frames go to whichever socket in the node's namespace sent to it
// last, so a node that restarts takes it over.
func (a *air) tune(node string, ns *namespace) (err error) {
	var conn *net.UDPConn
	if err := ns.within(func() (err error) {
		conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: zep.Port})
		return err
	}); err != nil {
		return err
	}
	var station *medium.Station
	var user netip.AddrPort
	a.withLock(func(mono.Time) {
		station, err = a.medium.Attach(node, func(_ mono.Time, frame []byte, lqi uint8) {
			d := zep.Datagram{Type: zep.Data, Channel: zep.DefaultChannel, Frame: frame, LQI: lqi}
			_, _ = conn.WriteToUDPAddrPort(d.Append(nil, time.Now()), user) // which fails until the node has started
		})
	})
	if err != nil {
		return err
	}
	go func() {
		buffer := make([]byte, zep.MaxDatagram)
		for {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			var d zep.Datagram
			if err != nil || d.Parse(buffer[:n]) != nil {
				continue
			}
			a.withLock(func(now mono.Time) {
				user = from
				if d.Type == zep.Data {
					a.medium.Transmit(now, station, d.Frame)
				} else {
					a.medium.SetAddress(station, d.Address)
				}
			})
		}
	}()
	return nil
}
