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

// radioURI is where each node finds the air: on its own loopback, so a radio needs no interface.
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
	a := &air{paths: medium.NewMap(), clock: mono.NewClock()}
	a.paths.Fading, a.paths.Power = radio.Fading, radio.Power
	a.paths.Restrict()
	a.medium = medium.New(a.paths, random)
	a.timer = time.AfterFunc(time.Duration(mono.Never), func() { a.visit(func(mono.Time) {}) })
	return a
}

func (a *air) visit(work func(now mono.Time)) {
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
	a.visit(func(mono.Time) { a.paths.Link(l.A, l.B, medium.Path{Loss: l.Loss, Attenuation: l.Attenuation}) })
	return func(cut bool) error {
		change := a.paths.Heal
		if cut {
			change = a.paths.Cut
		}
		a.visit(func(mono.Time) { change(l.A, l.B) })
		return nil
	}
}

// tune gives a node a station, which belongs to whoever in its namespace spoke to it last.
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
	a.visit(func(mono.Time) {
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
			a.visit(func(now mono.Time) {
				if user = from; d.Type == zep.Data {
					a.medium.Transmit(now, station, d.Frame)
				} else {
					a.medium.SetAddress(station, d.Address)
				}
			})
		}
	}()
	return nil
}
