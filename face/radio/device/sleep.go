package device

import (
	"context"
	"time"

	"github.com/soma-ndn/soma/fw"
)

// drainTime is how long a receiver stays on after the link has done with it. The kernel
// drops the frames that it has yet to send when an interface goes down.
const drainTime = 10 * time.Millisecond

// switchable is a port whose radio can be switched off. It sends only while it is on.
type switchable interface {
	// power may block. It does nothing if the radio is in that state already.
	power(on bool) error
}

// Listen implements radio.Receiver.
func (t *transmitter) Listen(on bool) {
	t.dozing.Store(!on)
	select {
	case t.switched <- struct{}{}:
	default:
	}
}

// writeAndSwitch is write for a radio that sleeps. If it cannot be switched, the port is closed, which ends its reader too.
func (r *Radio) writeAndSwitch(ctx context.Context, p port, radio switchable, waiting <-chan []byte) {
	off := time.NewTimer(drainTime)
	defer off.Stop()
	for ctx.Err() == nil {
		var err error
		select {
		case <-ctx.Done():
		case <-r.switched:
			if !r.dozing.Load() {
				err = radio.power(true)
			}
			off.Reset(drainTime)
		case <-off.C:
			err = radio.power(!r.dozing.Load())
		case message := <-waiting:
			if err = radio.power(true); err == nil {
				r.writeOne(p, message)
			}
			off.Reset(drainTime)
		}
		if err != nil {
			r.log.Warn("cannot switch the radio", "error", err)
			_ = p.Close() // It is given up either way.
			return
		}
	}
}

// writeOne only counts a failure, since the reader finds out when the port has gone.
func (r *Radio) writeOne(p port, message []byte) {
	if n, err := p.Write(message); err != nil || n < len(message) {
		r.drop(fw.DropSocketError)
	}
}
