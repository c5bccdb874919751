package gossip

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/hashicorp/memberlist"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

// network joins members in memory, so that tests run in virtual time.
type network struct {
	mu    sync.Mutex
	ports map[string]*port
	apart []*port // these reach only each other
	// failedDials counts the connections that found nobody.
	failedDials atomic.Int64
}

// port is a memberlist.Transport, and the member that uses it.
type port struct {
	*Gossip
	network *network
	address netip.AddrPort
	packets chan *memberlist.Packet
	streams chan net.Conn
	cut     bool
}

func (p *port) reach(address string) *port {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	if far := p.network.ports[address]; far != nil && !far.cut && !p.cut && slices.Contains(p.network.apart, far) == slices.Contains(p.network.apart, p) {
		return far
	}
	return nil
}

func (n *network) divide(apart ...*port) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.apart = apart
}

func (p *port) setCut(cut bool) {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	p.cut = cut
}

func (p *port) WriteTo(b []byte, address string) (time.Time, error) {
	if far := p.reach(address); far != nil {
		select {
		case far.packets <- &memberlist.Packet{Buf: append([]byte(nil), b...), From: net.UDPAddrFromAddrPort(p.address), Timestamp: time.Now()}:
		default:
		}
	}
	return time.Now(), nil
}

func (p *port) DialTimeout(address string, _ time.Duration) (net.Conn, error) {
	far := p.reach(address)
	if far == nil {
		p.network.failedDials.Add(1)
		return nil, errors.New("unreachable")
	}
	ours, theirs := net.Pipe()
	far.streams <- theirs
	return ours, nil
}

func (p *port) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return p.address.Addr().AsSlice(), int(p.address.Port()), nil
}
func (p *port) PacketCh() <-chan *memberlist.Packet { return p.packets }
func (p *port) StreamCh() <-chan net.Conn           { return p.streams }
func (p *port) Shutdown() error                     { p.setCut(true); return nil }

func address(number int) string { return fmt.Sprint("127.0.0.1:", number) }

// start runs a member, which joins whoever is at port 1.
func (n *network) start(t *testing.T, name string, number int) *port {
	return n.startWith(t, name, number, nil)
}

func (n *network) startWith(t *testing.T, name string, number int, guard *trust.Guard) *port {
	p := &port{network: n, address: netip.MustParseAddrPort(address(number)), packets: make(chan *memberlist.Packet, 64), streams: make(chan net.Conn, 64)}
	n.mu.Lock()
	n.ports[address(number)] = p
	n.mu.Unlock()
	var err error
	p.Gossip, err = Start(Config{
		Bind: p.address, Seeds: []string{address(1)}, Status: Status{Name: ndn.MustName(name)}, Transport: p, Guard: guard, OnChange: func([]Member, []string) {},
	})
	testkit.Check(t, err)
	go p.Serve()
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func (p *port) crash() {
	p.setCut(true)
	_ = p.Close()
}

func simulate(t *testing.T, test func(*testing.T, *network)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Hour) }) // for memberlist's timers to run out
		test(t, &network{ports: map[string]*port{}})
	})
}

// agree waits at most so long for each member to list the same, as NAME:PORT.
func agree(t *testing.T, within time.Duration, want string, ports ...*port) {
	t.Helper()
	limit := time.Now().Add(within)
	for _, p := range ports {
		for p.view() != want && time.Now().Before(limit) {
			time.Sleep(100 * time.Millisecond)
		}
		testkit.Equal(t, p.view(), want)
	}
}

func (p *port) view() string {
	var all []string
	members, _ := p.snapshot()
	for _, m := range members {
		all = append(all, fmt.Sprint(ndn.Name(m.Name), ":", m.Address.Port()))
	}
	return strings.Join(all, " ")
}

func TestMembersMergeAfterACutThatOutlastsTheirMemory(t *testing.T) {
	for _, cut := range []time.Duration{20 * time.Second, 10 * time.Minute} {
		simulate(t, func(t *testing.T, n *network) {
			a, b := n.start(t, "/a", 1), n.start(t, "/b", 2)
			agree(t, time.Second, "/a:1 /b:2", a, b)
			b.setCut(true)
			time.Sleep(cut)
			agree(t, 0, "/a:1", a)
			agree(t, 0, "/b:2", b)
			b.setCut(false)
			agree(t, 5*time.Second, "/a:1 /b:2", a, b)
		})
	}
}

func TestAnOldDeathDoesNotOutrankARestart(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b, c := n.start(t, "/a", 1), n.start(t, "/b", 2), n.start(t, "/c", 3)
		for range 100 {
			_ = b.list.UpdateNode(time.Millisecond) // It raises the member's incarnation, even if it times out.
		}
		agree(t, time.Minute, "/a:1 /b:2 /c:3", a, b, c)
		b.crash()
		agree(t, time.Minute, "/a:1 /c:3", a)
		b = n.start(t, "/b", 2)
		agree(t, 5*time.Second, "/a:1 /b:2 /c:3", a, b, c)
		for range 60 {
			time.Sleep(time.Second)
			agree(t, 0, "/a:1 /b:2 /c:3", a, b, c)
		}
	})
}

func TestLateNewsOfAnEarlierRunDoesNotUnseatTheLiveOne(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.start(t, "/a", 1), n.start(t, "/b", 2)
		agree(t, time.Second, "/a:1 /b:2", a, b)
		meta, err := cbor.Marshal(Status{Name: ndn.MustName("/b")})
		testkit.Check(t, err)
		earlier := &memberlist.Node{Name: "earlier", Addr: net.IPv4(127, 0, 0, 1), Port: 2, Meta: meta}
		(*delegate)(a.Gossip).NotifyJoin(earlier)
		agree(t, 0, "/a:1 /b:2", a)
		(*delegate)(a.Gossip).NotifyLeave(earlier)
		agree(t, 0, "/a:1 /b:2", a)
	})
}

func TestAMemberMayReturnAtAnotherAddress(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		a, b := n.start(t, "/a", 1), n.start(t, "/b", 2)
		agree(t, time.Second, "/a:1 /b:2", a, b)
		b.crash()
		b = n.start(t, "/b", 7)
		agree(t, time.Second, "/a:1 /b:2 /b:7", a)
		agree(t, time.Minute, "/a:1 /b:7", a, b)
	})
}

func TestTwoLiveClaimantsOfANameAreBothListed(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		all := []*port{n.start(t, "/a", 1), n.start(t, "/b", 2), n.start(t, "/b", 3)}
		time.Sleep(5 * time.Minute)
		agree(t, 0, "/a:1 /b:2 /b:3", all...)
	})
}

// startMany runs members at the ports from 1 up, and returns them once each lists all.
func (n *network) startMany(t *testing.T, count int) (all []*port) {
	for number := 1; number <= count; number++ {
		all = append(all, n.start(t, fmt.Sprintf("/%02d", number), number))
	}
	agree(t, 5*time.Minute, viewOf(all), all...)
	return all
}

func viewOf(ports []*port) string {
	var all []string
	for _, p := range ports {
		all = append(all, fmt.Sprint(ndn.Name(p.config.Status.Name), ":", p.address.Port()))
	}
	return strings.Join(all, " ")
}

func TestMembersShareTheTriesOfAMissingAddressAndSlowDownAfterAnHour(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		all := n.startMany(t, 12)
		all[11].crash()
		triesInFiveMinutes := func() int64 {
			before := n.failedDials.Load()
			time.Sleep(5 * time.Minute)
			return n.failedDials.Load() - before
		}
		agree(t, 5*time.Minute, viewOf(all[:11]), all[:11]...)
		if tries := triesInFiveMinutes(); tries < 150 || tries > 600 {
			t.Errorf("the members made %d tries in 300 s", tries)
		}
		time.Sleep(longGone)
		if tries := triesInFiveMinutes(); tries > 50 {
			t.Errorf("after an hour the members still made %d tries in 300 s", tries)
		}
	})
}

func TestAMemberThatWasAloneForHoursRejoinsAtOnce(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		all := n.startMany(t, 3)
		all[2].setCut(true)
		time.Sleep(2 * longGone)
		all[2].setCut(false)
		agree(t, 5*time.Second, viewOf(all), all...)
	})
}

func TestTwoGroupsMergeAfterACutOfHours(t *testing.T) {
	simulate(t, func(t *testing.T, n *network) {
		all := n.startMany(t, 4)
		n.divide(all[2:]...)
		time.Sleep(2 * longGone)
		agree(t, 0, viewOf(all[:2]), all[:2]...)
		agree(t, 0, viewOf(all[2:]), all[2:]...)
		n.divide()
		agree(t, 2*longGoneSlowdown*rejoinEvery+5*time.Second, viewOf(all), all...)
	})
}
