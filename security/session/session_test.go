package session

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

type message struct {
	to   int
	kind Kind
	body []byte
}

// pair is two ends, and what is on its way between them.
type pair struct {
	now      mono.Time
	ends     [2]*Channel
	flying   []message
	recorded []message
	errs     []error
}

func newPair(a, b *trust.Guard) *pair {
	p := new(pair)
	p.restart(0, a, 10)
	p.restart(1, b, 11)
	return p
}

func members() *pair {
	n := trusttest.New(1)
	return newPair(trusttest.Guard(n.Key("/a", trust.Node)), trusttest.Guard(n.Key("/b", trust.Gateway)))
}

func (p *pair) restart(end int, g *trust.Guard, seed byte) {
	p.ends[end] = &Channel{Endpoint: NewEndpoint(g, trusttest.Random(seed)), RetryInterval: 100 * time.Millisecond, OnUp: func(mono.Time) {}}
	p.ends[end].Send = func(_ mono.Time, kind Kind, body []byte) {
		p.flying = append(p.flying, message{1 - end, kind, bytes.Clone(body)})
	}
}

func (p *pair) open(m message) (plain []byte, err error) {
	if m.kind.ForAll() {
		p.ends[m.to].OpenForAll(p.now, 1, m.kind, m.body, func(_ mono.Time, got []byte, why error) { plain, err = got, why })
		return plain, err
	}
	return p.ends[m.to].Open(nil, p.now, m.kind, m.body)
}

// settle delivers all, and returns how many messages carried something.
func (p *pair) settle() (carried int) {
	for ; len(p.flying) > 0; p.flying = p.flying[1:] {
		plain, err := p.open(p.flying[0])
		p.recorded, p.errs, carried = append(p.recorded, p.flying[0]), append(p.errs, err), carried+min(len(plain), 1)
	}
	return carried
}

func (p *pair) say(from int, kind Kind) {
	if c := p.ends[from]; kind.ForAll() {
		c.Send(p.now, kind, c.SealForAll(nil, kind, []byte("alice")))
	} else if c.Ready(p.now) {
		c.Send(p.now, kind, c.Seal(nil, p.now, kind, []byte("alice")))
	}
}

// talks reports whether a message gets through each way within some time.
func (p *pair) talks(within time.Duration) bool {
	for limit := p.now.Add(within); p.now < limit; {
		p.now = p.now.Add(200 * time.Millisecond)
		p.say(0, Ordinary)
		if p.say(1, Urgent); p.settle() == 2 {
			return true
		}
	}
	return false
}

func TestAReplayCarriesNothingAndBreaksNothing(t *testing.T) {
	p := members()
	testkit.Equal(t, p.talks(time.Second), true)
	p.say(0, Beacon)
	p.say(1, Broadcast)
	testkit.Equal(t, p.settle(), 2)
	recorded, session := p.recorded, p.ends[1].current
	for _, m := range recorded {
		testkit.Equal(t, bytes.Contains(m.body, []byte("alice")) || bytes.Contains(m.body, []byte("network")), false)
	}
	p.flying = slices.Clone(recorded)
	testkit.Equal(t, p.settle(), 0)
	testkit.Equal(t, p.ends[1].current == session, true)

	p.restart(1, p.ends[1].guard, 12) // which forgets what it has seen
	p.flying = slices.Clone(recorded)
	testkit.Equal(t, p.settle(), 0)
	testkit.Equal(t, p.talks(time.Second), true)
	p.flying = slices.Clone(recorded)
	testkit.Equal(t, p.settle(), 0)
	testkit.Equal(t, p.talks(time.Millisecond), true)
}

func TestOnlyActiveKeysOfNodesLink(t *testing.T) {
	n := trusttest.New(1)
	self, revoked, replaced, sensor := n.Key("/a", trust.Node), n.Key("/b", trust.Node), n.Key("/c", trust.Node), n.Key("/d", trust.Sensor)
	impostor, knowing := *n.Key("/e", trust.Node), *trusttest.New(2).Key("/f", trust.Node)
	impostor.Private, sensor.NetworkSecret = revoked.Private, self.NetworkSecret
	knowing.Network, knowing.NetworkSecret = self.Network, self.NetworkSecret
	own := trusttest.Guard(self, n.Key("/c", trust.Node))
	own.Adopt(n.Revocation(revoked))
	for why, key := range map[string]*trust.Identity{
		"not sealed": trusttest.New(2).Key("/b", trust.Node), "another network": &knowing, "revoked": revoked, "replaced": replaced,
		"not signed": sensor, "own key": self, "key of": &impostor,
	} {
		if key == &impostor {
			own.Adopt(revoked.Statement)
		}
		p := newPair(own, trusttest.Guard(key))
		testkit.Equal(t, p.talks(3*time.Second), false)
		testkit.Equal(t, p.ends[0].Peer(), nil)
		testkit.Fails(t, errors.Join(p.errs...), why)
	}
}

func TestLinksMendAfterLossAndRestartsAndRenewThemselves(t *testing.T) {
	for seed := range uint64(20) {
		p, random := members(), rand.New(rand.NewPCG(seed, 0))
		for step := range 60 {
			if p.now = p.now.Add(time.Duration(random.IntN(300)) * time.Millisecond); random.IntN(20) == 0 {
				end := random.IntN(2)
				p.restart(end, p.ends[end].guard, byte(20+step))
			}
			p.say(random.IntN(2), Ordinary+Kind(random.IntN(4)))
			flying := p.flying
			random.Shuffle(len(flying), func(i, j int) { flying[i], flying[j] = flying[j], flying[i] })
			p.flying = nil
			for _, m := range flying {
				if random.IntN(3) > 0 {
					_, _ = p.open(m)
				}
			}
		}
		p.settle()
		testkit.Equal(t, p.talks(time.Minute), true)
		first := p.ends[0].current
		p.now = p.now.Add(2 * sessionLife)
		for range 2 {
			testkit.Equal(t, p.talks(time.Millisecond), true)
		}
		testkit.Equal(t, p.ends[0].current != first, true)
	}
}

func TestANeighbourCannotSignAnothersBeacon(t *testing.T) {
	p := members()
	testkit.Equal(t, p.talks(time.Second), true)
	p.ends[0].guard.Self = p.ends[1].guard.Self // it has the key for the broadcasts, as all neighbours do
	p.say(0, Beacon)
	testkit.Equal(t, p.settle(), 0)
}

func TestTheWindowAdmitsEachCounterOnce(t *testing.T) {
	var w window
	random, seen, highest := rand.New(rand.NewPCG(1, 1)), map[uint32]bool{}, uint32(0)
	for range 100_000 {
		n := uint32(max(int(highest)+random.IntN(3000)-2900+3000*(random.IntN(500)/499), 0))
		testkit.Equal(t, w.admit(n), !seen[n] && n+windowSize > highest)
		seen[n], highest = true, max(highest, n)
	}
}

// FuzzMessage puts a changed copy of one message before the true one. It must carry nothing, and the link must come up.
func FuzzMessage(f *testing.F) {
	for which := range uint8(8) {
		f.Add(which, uint8(0), uint16(which), []byte{1})
	}
	guards := members()
	f.Fuzz(func(t *testing.T, which, kind uint8, cut uint16, change []byte) {
		p := newPair(trusttest.Guard(guards.ends[0].guard.Self), trusttest.Guard(guards.ends[1].guard.Self))
		p.say(0, Ordinary)
		for step := uint8(0); len(p.flying) > 0; step++ {
			m := p.flying[0]
			forged := message{m.to, m.kind ^ Kind(kind), bytes.Clone(m.body[:len(m.body)-int(cut)%len(m.body)])}
			for i := range min(len(change), len(forged.body)) {
				forged.body[i] ^= change[i]
			}
			if step == which%8 && (forged.kind != m.kind || !bytes.Equal(forged.body, m.body)) {
				plain, _ := p.open(forged)
				testkit.Equal(t, len(plain), 0)
			}
			_, _ = p.open(m)
			if p.flying = p.flying[1:]; step == 3 {
				for kind := Ordinary; kind <= Beacon; kind++ {
					p.say(0, kind)
				}
			}
		}
		testkit.Equal(t, p.talks(time.Minute), true)
	})
}

func BenchmarkHop(b *testing.B) {
	p, reading := members(), make([]byte, 200)
	p.talks(time.Second)
	var sealed, plain []byte
	for b.Loop() {
		sealed = p.ends[0].Seal(sealed[:0], p.now, Ordinary, reading)
		plain, _ = p.ends[1].Open(plain[:0], p.now, Ordinary, sealed)
	}
}

func BenchmarkHandshake(b *testing.B) {
	p := members()
	for b.Loop() {
		p.now = p.now.Add(time.Second)
		p.ends[0].Want(p.now)
		p.settle()
	}
}
