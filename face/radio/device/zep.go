package device

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/fw"
)

// refusalWait is how long a first hello may take to be refused. No medium answers one.
const refusalWait = 20 * time.Millisecond

var errNoMedium = errors.New("no medium is there")

// zepPort is a UDP socket that is connected to a medium.
type zepPort struct {
	net.Conn
	spec     Spec
	hello    []byte
	sequence uint32
}

// zepOpener chooses an address, which then lasts through every reopening.
func zepOpener(spec Spec, name string) func(context.Context) (port, error) {
	if spec.address == 0 {
		const group, local = 1 << 56, 2 << 56
		spec.address = rand.Uint64()&^group | local
	}
	hello := zep.Datagram{Type: zep.Hello, Channel: spec.channel, Name: name, Address: ieee802154.Address{Mode: ieee802154.Long, Value: spec.address}}
	return func(ctx context.Context) (port, error) {
		host, service, _ := net.SplitHostPort(spec.place)
		addresses, err := net.DefaultResolver.LookupHost(ctx, host)
		if err != nil {
			return nil, err
		}
		p := &zepPort{spec: spec, hello: hello.Append(nil, time.Now())}
		for _, address := range addresses {
			if err = p.greet(net.JoinHostPort(address, service)); err == nil {
				return p, nil
			}
		}
		return nil, fmt.Errorf("%w; start one with 'soma medium --listen %s' (%w)", errNoMedium, spec.place, err)
	}
}

func (p *zepPort) greet(address string) (err error) {
	if p.Conn, err = net.Dial("udp", address); err != nil {
		return err
	}
	if _, err = p.Write(p.hello); err == nil {
		_ = p.SetReadDeadline(time.Now().Add(refusalWait)) // the socket is open
		_, err = p.Read(make([]byte, zep.MaxDatagram))
	}
	if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return errors.Join(err, p.Close())
}

func (p *zepPort) identity() (pan uint16, address uint64) { return p.spec.pan, p.spec.address }

func (p *zepPort) wrap(frame []byte) []byte {
	p.sequence++
	d := zep.Datagram{Type: zep.Data, Channel: p.spec.channel, Frame: frame, LQI: 255, Sequence: p.sequence, Named: true}
	return d.Append(nil, time.Now())
}

// serve repeats the hello, for a medium that has restarted or would forget a quiet station.
func (p *zepPort) serve(r *Radio) error {
	buffer := make([]byte, zep.MaxDatagram+1)
	for {
		n, err := p.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			r.send(p.hello)
			if err = p.SetReadDeadline(time.Now().Add(zep.HelloPeriod)); err == nil {
				continue
			}
		}
		if err != nil {
			return err
		}
		var d zep.Datagram
		switch err := d.Parse(buffer[:n]); {
		case errors.Is(err, zep.ErrMalformed):
			r.drop(fw.DropMalformed)
		case err != nil, d.Type == zep.Data && d.Channel != p.spec.channel:
			r.drop(fw.DropForeign)
		case d.Type == zep.Data: // RIOT's dispatcher passes hellos on too
			r.receive(d.Frame, d.LQI)
		}
	}
}
