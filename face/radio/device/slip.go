package device

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.bug.st/serial"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/serialport"
)

const (
	// A dongle is asked for its address every askPeriod, until it answers or answerLimit has passed.
	askPeriod   = 250 * time.Millisecond
	answerLimit = 3 * time.Second
	// One that is quiet for quietLimit is asked again, since a UART does not tell of
	// unplugging. After as long again it is given up.
	quietLimit = 5 * time.Second
	// maxLogged bounds the firmware's log messages that are passed on, while the port stays open.
	maxLogged = 20
)

var errSilent = errors.New("no answer from the dongle: check that it runs Contiki-NG's slip-radio, and ?baud= if it is on a UART")

// slipPort is a serial line to Contiki-NG's slip-radio, which does CSMA, retries and
// acknowledgements, and reports on each frame.
type slipPort struct {
	serial.Port
	pan     uint16
	address uint64
	decoder slipDecoder
	buffer  [512]byte
	logged  int
	id      uint8 // of the latest frame; used with the node's lock held
}

func openSLIP(ctx context.Context, spec Spec, r *Radio) (port, error) {
	line, err := serialport.Open(spec.place, spec.baud, "dongle")
	if err != nil {
		return nil, err
	}
	p := &slipPort{Port: line, pan: spec.pan}
	settings := slices.Concat(setParameter(parameterChannel, uint16(spec.channel)), setParameter(parameterPAN, spec.pan))
	if spec.hasPower {
		settings = append(settings, setParameter(parameterPower, uint16(spec.power))...)
	}
	if err = p.askAddress(ctx); err == nil {
		_, err = p.Write(settings)
	}
	if err == nil {
		err = p.SetReadTimeout(quietLimit)
	}
	if err != nil {
		_ = p.Close() // it has failed already
		return nil, err
	}
	if spec.pan != defaultPAN {
		r.log.Warn("slip-radio awaits acknowledgements only on the PAN that it was built for, which is 0xabcd unless you changed it")
	}
	return p, nil
}

func (p *slipPort) askAddress(ctx context.Context) error {
	err := p.SetReadTimeout(askPeriod)
	answered := false
	for start, asked := time.Now(), (time.Time{}); err == nil && !answered; {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Since(start) > answerLimit:
			return errSilent
		case time.Since(asked) >= askPeriod:
			asked = time.Now()
			_, err = p.Write(slipEncode([]byte(commandAskAddress)))
		default:
			_, err = p.read(func(n notice) {
				if n.kind == ownAddress {
					p.address = n.address
					answered = true
				}
			})
		}
	}
	return err
}

// read handles what the line has, and reports whether it timed out instead.
func (p *slipPort) read(handle func(notice)) (quiet bool, err error) {
	n, err := p.Read(p.buffer[:])
	p.decoder.feed(p.buffer[:n], func(message []byte) { handle(parseNotice(message)) })
	return n == 0, err
}

// Close discards what is unsent, which the kernel would wait half a minute for.
func (p *slipPort) Close() error {
	_ = p.ResetOutputBuffer() // which fails if the device has gone
	return p.Port.Close()
}

func (p *slipPort) identity() (pan uint16, address uint64) { return p.pan, p.address }

func (p *slipPort) wrap(frame []byte) []byte {
	const attributes = 0
	p.id++
	return slipEncode(slices.Concat([]byte(commandSend), []byte{p.id, attributes}, withoutChecksum(frame)))
}

func (p *slipPort) serve(r *Radio) error {
	for asked := false; ; {
		quiet, err := p.read(func(n notice) { p.handle(r, n) })
		switch {
		case err != nil:
			return err
		case quiet && asked:
			return errSilent
		case quiet:
			r.send(slipEncode([]byte(commandAskAddress)))
		}
		asked = quiet
	}
}

func (p *slipPort) handle(r *Radio, n notice) {
	switch n.kind {
	case heardFrame:
		r.receive(ieee802154.AppendChecksum(n.body), 0)
	case sendReport:
		now := r.host.Lock()
		if n.id == p.id && n.status != statusDeferred { // the link has given up on any earlier frame
			r.link.Sent(now, n.status == statusOK, int(n.transmissions))
		}
		r.host.Unlock()
	case logText:
		if len(n.body) > 0 && p.logged < maxLogged {
			p.logged++
			r.log.Info("the firmware says", "text", string(n.body))
		}
	case unreadable:
		r.drop(fw.DropMalformed)
	case ownAddress, parameterValue:
	}
}
