package mqtt

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho/log"
)

var errSilent = errors.New("the broker has stopped answering")

// pinger implements paho.Pinger. Unlike the library's own, it pairs each ping with its answer, so that a ping can serve as a receipt.
type pinger struct {
	// writing makes pings go out in the same order as they have in unanswered.
	writing    sync.Mutex
	mu         sync.Mutex
	unanswered []chan packets.ControlPacket
	heardAt    atomic.Pointer[time.Time]
}

func (p *pinger) ping(socket net.Conn) (receipt, error) {
	p.writing.Lock()
	defer p.writing.Unlock()
	answer := make(chan packets.ControlPacket, 1)
	p.mu.Lock()
	p.unanswered = append(p.unanswered, answer)
	p.mu.Unlock()
	_, err := packets.NewControlPacket(packets.PINGREQ).WriteTo(socket)
	return answer, err
}

// Run pings twice in each period of the keep-alive, and fails once the broker has said nothing for a period and answerTimeout.
func (p *pinger) Run(ctx context.Context, socket net.Conn, seconds uint16) error {
	if seconds == 0 { // The broker needs no pings, but only they show that it is still there.
		seconds = keepAlive
	}
	period := time.Duration(min(seconds, keepAlive)) * time.Second
	p.PacketReceived()
	for {
		select {
		case <-time.After(period / 2):
		case <-ctx.Done():
			return nil
		}
		if time.Since(*p.heardAt.Load()) > period+answerTimeout {
			return errSilent
		}
		if _, err := p.ping(socket); err != nil {
			return err
		}
	}
}

func (p *pinger) PacketReceived() { p.heardAt.Store(new(time.Now())) }

func (p *pinger) PingResp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.unanswered) > 0 {
		p.unanswered[0] <- *packets.NewControlPacket(packets.PINGRESP)
		p.unanswered = p.unanswered[1:]
	}
}

func (*pinger) PacketSent()         {}
func (*pinger) SetDebug(log.Logger) {}
