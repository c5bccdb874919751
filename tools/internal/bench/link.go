package bench

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// link is the far end of one of the forwarder's faces. One goroutine may send while another receives.
type link interface {
	// send sends frames that lie back to back in one slice. A frame that cannot be sent counts as lost.
	send(frames []byte)
	// receive returns frames that are valid until the next call, or none once the deadline has passed.
	receive() ([][]byte, error)
	SetReadDeadline(time.Time) error
	Close() error
}

type streamLink struct {
	net.Conn
	scanner *tlv.Scanner
}

func newStreamLink(conn net.Conn) *streamLink {
	return &streamLink{conn, tlv.NewScanner(conn, ndn.MaxFrameSize)}
}

func (l *streamLink) send(frames []byte) {
	if len(frames) > 0 {
		_, _ = l.Write(frames)
	}
}

func (l *streamLink) receive() ([][]byte, error) {
	frames, err := l.scanner.Next()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		l.scanner.Resume()
		return nil, nil
	}
	return frames, err
}

type udpLink struct {
	*net.UDPConn
	batches datagram.Conn
	to      netip.AddrPort
	out     []datagram.Datagram
	in      [][]byte
}

func newUDPLink(to netip.AddrPort, offload bool) (l *udpLink, err error) {
	l = &udpLink{to: to}
	if l.UDPConn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.Addr(), 0))); err != nil {
		return nil, err
	}
	_ = l.SetReadBuffer(4 << 20) // the kernel may grant less
	l.batches, err = datagram.New(l.UDPConn, offload)
	return l, err
}

func (l *udpLink) send(frames []byte) {
	l.out = l.out[:0]
	for len(frames) > 0 {
		_, _, rest, _ := tlv.Cut(frames)
		l.out = append(l.out, datagram.Datagram{Payload: frames[:len(frames)-len(rest)], Addr: l.to})
		frames = rest
	}
	for batch := range slices.Chunk(l.out, datagram.BatchSize) {
		for len(batch) > 0 {
			sent, err := l.batches.Write(batch)
			if err != nil {
				break // they count as lost
			}
			batch = batch[sent:]
		}
	}
}

func (l *udpLink) receive() ([][]byte, error) {
	batch, err := l.batches.Read()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, nil
	}
	l.in = l.in[:0]
	for _, d := range batch {
		l.in = append(l.in, d.Payload)
	}
	return l.in, err
}

// parser reads frames, none of which is a fragment.
type parser struct {
	frame ndn.Frame
	ndn.Packet
}

func (p *parser) is(kind ndn.Kind, wire []byte) bool {
	return p.frame.Parse(wire) == nil && p.Parse(&p.frame.Header, p.frame.Payload) == nil && p.Kind == kind
}
