package trust_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func signed(uri string, by ndn.Signer) []byte {
	return (&ndn.Data{Name: ndn.MustName(uri), Content: []byte("72")}).AppendSigned(nil, by)
}

func verify(g *trust.Guard, now mono.Time, from trust.Source, wire []byte) (result error) {
	var d ndn.Data
	if err := d.Parse(wire); err != nil {
		return err
	}
	g.VerifyData(now, from, &d, func(_ mono.Time, err error) { result = err })
	return result
}

// board signs as a device without soma does.
type board struct {
	algorithm uint64
	key       ndn.Name
	sign      func([]byte) []byte
}

func (b board) AppendInfo(dst []byte) []byte {
	return tlv.Append(tlv.AppendUint(dst, 27, b.algorithm), 28, tlv.Append(nil, 7, b.key))
}
func (b board) Sign(signed []byte) []byte { return b.sign(signed) }

func TestEachAlgorithmVerifiesAndNoChangedBitDoes(t *testing.T) {
	n, terms := trusttest.New(1), trust.Terms{Kind: trust.Sensor, Prefixes: []ndn.Name{ndn.MustName("/alice")}}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testkit.Check(t, err)
	spki, _ := x509.MarshalPKIXPublicKey(&private.PublicKey)
	certified, err := n.Certify(trusttest.Wall(0), trust.KeyName(ndn.MustName("/p256"), spki), spki, terms)
	testkit.Check(t, err)
	shared, err := n.Share(trusttest.Wall(0), ndn.MustName("/hmac"), terms)
	testkit.Check(t, err)
	own := n.Key("/ed", trust.Sensor, "/alice")
	g := trusttest.Guard(n.Key("/hub", trust.Node), own)
	testkit.Check(t, g.Learn(0, certified.Wire, shared.Wire))
	for _, signer := range []ndn.Signer{
		own,
		board{ndn.SignatureECDSA, certified.Key, func(b []byte) []byte {
			sum := sha256.Sum256(b)
			signature, _ := ecdsa.SignASN1(rand.Reader, private, sum[:])
			return signature
		}},
		board{ndn.SignatureHMAC, shared.Key, func(b []byte) []byte {
			mac := hmac.New(sha256.New, shared.Secret())
			mac.Write(b)
			return mac.Sum(nil)
		}},
	} {
		wire := signed("/alice/hr", signer)
		testkit.Check(t, verify(g, 0, trust.Source{}, wire))
		testkit.Fails(t, verify(g, 0, trust.Source{}, signed("/alicia/hr", signer)), "outside")
		for i := range wire {
			changed := slices.Clone(wire)
			changed[i] ^= 1
			testkit.Fails(t, verify(g, 0, trust.Source{}, changed))
		}
	}
}

func TestAPublicKeyIsNoSecretForHMAC(t *testing.T) {
	n := trusttest.New(1)
	victim := n.Key("/alice", trust.Sensor)
	spki, _ := x509.MarshalPKIXPublicKey(victim.Private.Public())
	forged := signed("/alice/hr", board{ndn.SignatureHMAC, victim.Key, func(b []byte) []byte {
		mac := hmac.New(sha256.New, spki)
		mac.Write(b)
		return mac.Sum(nil)
	}})
	testkit.Fails(t, verify(trusttest.Guard(n.Key("/hub", trust.Node), victim), 0, trust.Source{}, forged), "wrong")
}

func TestWhatEachKeyStatusAllows(t *testing.T) {
	n, later := trusttest.New(1), mono.Time(time.Hour)
	old := n.Key("/alice", trust.Sensor)
	brief, err := n.Enrol(trusttest.Wall(0), ndn.MustName("/bob"), trust.Terms{Kind: trust.Sensor, Until: trusttest.Wall(0).Add(time.Minute)})
	testkit.Check(t, err)
	g, successor, admin := trusttest.Guard(n.Key("/hub", trust.Node), old, brief), n.Key("/alice", trust.Sensor), n.Key("/nurse", trust.Admin)
	testkit.Check(t, g.Learn(0, successor.Wire, admin.Wire))
	reading := signed("/alice/hr", old)
	testkit.Check(t, verify(g, mono.Time(time.Second), trust.Source{Holder: old.Statement}, reading))
	testkit.Fails(t, verify(g, later, trust.Source{Holder: old.Statement}, reading), "replaced")
	testkit.Check(t, verify(g, later, trust.Source{Holder: successor.Statement}, reading))
	testkit.Check(t, verify(g, later, trust.Source{Node: true}, reading))

	testkit.Check(t, verify(g, 0, trust.Source{}, signed("/bob/hr", brief)))
	testkit.Fails(t, verify(g, later, trust.Source{}, signed("/bob/hr", brief)), "expired")
	testkit.Fails(t, verify(g, 0, trust.Source{}, signed("/nurse/hr", admin)), "outside")
	testkit.Fails(t, verify(g, 0, trust.Source{Node: true}, signed("/alice/hr", nil)), "not signed")

	testkit.Check(t, g.Learn(later, n.Revocation(old).Wire))
	testkit.Fails(t, verify(g, later, trust.Source{Node: true}, reading), "revoked")
	testkit.Equal(t, []bool{g.Acceptable(reading), g.HasRevoked(reading), g.Acceptable(signed("/alice/hr", successor))}, []bool{false, true, true})
}

func TestLedgersAgreeInAnyOrderAndRefuseOtherRoots(t *testing.T) {
	n := trusttest.New(1)
	self, first, second := n.Key("/hub", trust.Node), n.Key("/a", trust.Sensor), n.Key("/a", trust.Sensor)
	wires := [][]byte{first.Wire, second.Wire, n.Revocation(second).Wire}
	a, b := trusttest.Guard(self), trusttest.Guard(self)
	testkit.Check(t, a.Learn(0, wires...))
	slices.Reverse(wires)
	testkit.Check(t, b.Learn(0, wires...))
	testkit.Equal(t, b.Learn(0, trusttest.New(2).Key("/a", trust.Sensor).Wire), trust.ErrForeign)
	testkit.Equal(t, a.Digest(), b.Digest())
	for _, g := range []*trust.Guard{a, b} {
		testkit.Equal(t, []trust.KeyStatus{g.KeyStatus(first.Statement, time.Time{}), g.KeyStatus(second.Statement, time.Time{})}, []trust.KeyStatus{trust.Active, trust.Revoked})
	}
}

func TestAFloodOfChecksDelaysOnlyItsSender(t *testing.T) {
	var q trust.Queue
	var batches []func(mono.Time)
	q.Background = func(step func() bool, done func(mono.Time)) {
		for step() {
		}
		batches = append(batches, done)
	}
	checked, taken, served := 0, 0, false
	for q.Submit(0, trust.Source{Face: 1}, 100, func() bool { checked++; return false }, func(mono.Time, bool) {}) {
		taken++
	}
	testkit.Equal(t, taken > 1000 && taken < 2000, true)
	testkit.Equal(t, q.Submit(0, trust.Source{Face: 2}, 100, func() bool { return true }, func(_ mono.Time, sound bool) { served = sound }), true)
	for i := 0; !served; i++ {
		batches[i](0)
	}
	testkit.Equal(t, checked < 20, true)
}

// FuzzLearn wants no statement but the root's own to enter a ledger.
func FuzzLearn(f *testing.F) {
	n := trusttest.New(1)
	self, other := n.Key("/hub", trust.Node), n.Key("/a", trust.Node, "/b", "/c")
	shared, _ := n.Share(trusttest.Wall(0), ndn.MustName("/d"), trust.Terms{Kind: trust.Sensor, Until: trusttest.Wall(1e12)})
	genuine := trusttest.Guard(self, other)
	genuine.Adopt(shared, n.Revocation(other))
	for _, s := range genuine.All() {
		f.Add(s.Wire)
	}
	f.Add(signed("/b/hr", other))
	f.Fuzz(func(t *testing.T, wire []byte) {
		g := trusttest.Guard(self)
		_ = verify(genuine, 0, trust.Source{}, wire)
		_ = g.Learn(0, wire)
		for _, s := range g.All() {
			testkit.Equal(t, genuine.Get(s.ID) != nil, true)
		}
	})
}

func BenchmarkReading(b *testing.B) {
	n := trusttest.New(1)
	key := n.Key("/alice/chest", trust.Sensor)
	g, wire := trusttest.Guard(n.Key("/hub", trust.Node), key), signed("/alice/chest/spo2/v=1798170000/seq=4637", key)
	b.Run("sign", func(b *testing.B) {
		for b.Loop() {
			key.Sign(wire)
		}
	})
	b.Run("verify", func(b *testing.B) {
		for b.Loop() {
			testkit.Check(b, verify(g, 0, trust.Source{}, wire))
		}
	})
}
