package gossip

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/session"
	"github.com/soma-ndn/soma/security/trust"
)

// With keys, each pair of members and each connection is a link of its own. memberlist's
// encryption would not do: it has one key for all, which a revoked member keeps.

const (
	// maxUnproven bounds the addresses, and apart from them the connections, that have yet to finish a handshake. Past it the oldest is dropped.
	maxUnproven = 64
	// maxQueued is how many packets wait for a handshake to end.
	maxQueued = 4
	// handshakeRetry is the time after which a handshake over UDP is repeated.
	handshakeRetry = 200 * time.Millisecond
)

// sealed is a transport that encrypts another's traffic.
type sealed struct {
	memberlist.Transport
	packets chan *memberlist.Packet
	streams chan net.Conn
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	mu          sync.Mutex
	clock       *mono.Clock
	guard       *trust.Guard
	endpoint    *session.Endpoint
	peers       map[string]*peer // by address
	handshaking []net.Conn       // those that were accepted, oldest first
}

type peer struct {
	session.Channel
	queued [][]byte
	usedAt mono.Time
}

// seal takes over a transport, and a guard that has no other owner.
func seal(inner memberlist.Transport, guard *trust.Guard) *sealed {
	s := &sealed{
		Transport: inner, packets: make(chan *memberlist.Packet), streams: make(chan net.Conn),
		clock: mono.NewClock(), guard: guard, endpoint: session.NewEndpoint(guard, rand.Reader), peers: map[string]*peer{},
	}
	s.life, s.end = context.WithCancel(context.Background())
	s.running.Go(s.receive)
	return s
}

func (s *sealed) locked(work func(now mono.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	work(s.clock.Now())
}

// rekey takes the node's present key, and statements that it has verified.
func (s *sealed) rekey(self *trust.Identity, added []*trust.Statement) {
	s.locked(func(now mono.Time) {
		s.guard.Self = self
		s.guard.Adopt(added...)
		for _, p := range s.peers {
			p.Review(now)
		}
	})
}

func (s *sealed) PacketCh() <-chan *memberlist.Packet { return s.packets }
func (s *sealed) StreamCh() <-chan net.Conn           { return s.streams }

// Shutdown goes on receiving until the inner transport has stopped, since that waits for its channels to be read.
func (s *sealed) Shutdown() error {
	s.end()
	s.running.Wait()
	stopped := make(chan error)
	go func() { stopped <- s.Transport.Shutdown() }()
	for {
		select {
		case <-s.Transport.PacketCh():
		case conn := <-s.Transport.StreamCh():
			_ = conn.Close()
		case err := <-stopped:
			return err
		}
	}
}

func (s *sealed) receive() {
	for {
		select {
		case packet := <-s.Transport.PacketCh():
			s.locked(func(now mono.Time) { packet.Buf = s.open(now, packet.From.String(), packet.Buf) })
			if len(packet.Buf) > 0 {
				select {
				case s.packets <- packet:
				case <-s.life.Done():
				}
			}
		case conn := <-s.Transport.StreamCh():
			s.accept(conn)
		case <-s.life.Done():
			return
		}
	}
}

func (s *sealed) open(now mono.Time, from string, packet []byte) []byte {
	if len(packet) == 0 {
		return nil
	}
	kind, message := session.Kind(packet[0]), packet[1:]
	if s.peers[from] == nil && s.endpoint.Meets(now, kind, message) != nil {
		return nil
	}
	plain, _ := s.peer(now, from).Open(nil, now, kind, message) // Gossip tolerates a lost packet.
	return plain
}

func (s *sealed) peer(now mono.Time, address string) *peer {
	if p := s.peers[address]; p != nil {
		return p
	}
	s.makeRoom()
	p := &peer{usedAt: now, Channel: session.Channel{Endpoint: s.endpoint, RetryInterval: handshakeRetry}}
	p.Send = func(_ mono.Time, kind session.Kind, message []byte) {
		_, _ = s.Transport.WriteTo(append([]byte{byte(kind)}, message...), address) // A handshake that is lost is repeated.
	}
	p.OnUp = func(now mono.Time) {
		for _, packet := range p.queued {
			p.Send(now, session.Ordinary, p.Seal(nil, now, session.Ordinary, packet))
		}
		p.queued = nil
	}
	s.peers[address] = p
	return p
}

// makeRoom drops the address that was written to longest ago: an unproven one, or in a full table any.
func (s *sealed) makeRoom() {
	candidates := slices.Collect(maps.Keys(s.peers))
	if len(candidates) < maxMembers+maxUnproven {
		candidates = slices.DeleteFunc(candidates, func(address string) bool { return s.peers[address].Peer() != nil })
		if len(candidates) < maxUnproven {
			return
		}
	}
	oldest := slices.MinFunc(candidates, func(a, b string) int { return cmp.Compare(s.peers[a].usedAt, s.peers[b].usedAt) })
	s.peers[oldest].Close()
	delete(s.peers, oldest)
}

func (s *sealed) WriteTo(packet []byte, address string) (time.Time, error) {
	if at, err := netip.ParseAddrPort(address); err == nil { // Replies will come from this form of the address.
		address = netip.AddrPortFrom(at.Addr().Unmap(), at.Port()).String()
	}
	s.locked(func(now mono.Time) {
		p := s.peer(now, address)
		p.usedAt = now
		if p.Ready(now) {
			p.Send(now, session.Ordinary, p.Seal(nil, now, session.Ordinary, packet))
		} else {
			p.queued = append(p.queued[max(len(p.queued)+1-maxQueued, 0):], bytes.Clone(packet))
		}
	})
	return time.Now(), nil
}
