package access

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

var hr, ecg, otherHR = ndn.MustName("/alice/chest/hr"), ndn.MustName("/alice/chest/ecg"), ndn.MustName("/bob/chest/hr")

// network has one ledger, as if every statement reached every member at once.
type network struct {
	trusttest.Network
	t      *testing.T
	ledger *trust.Ledger
}

func newNetwork(t *testing.T) *network {
	root := trusttest.New(1)
	return &network{Network: root, t: t, ledger: trust.NewLedger(root.Network)}
}

func (n *network) add(statements ...*trust.Statement) {
	for _, s := range statements {
		parsed, err := trust.Parse(s.Wire)
		testkit.Check(n.t, err)
		_, err = n.ledger.Add(parsed)
		testkit.Check(n.t, err)
	}
}

func (n *network) member(holder string, kind trust.Kind, prefixes ...string) *Keyring {
	id := n.Key(holder, kind, prefixes...)
	n.add(id.Statement)
	return NewKeyring(n.ledger, id, Salt{})
}

func (n *network) grant(r *Keyring, prefix string, allows bool) *trust.Statement {
	s, err := n.Grant(trusttest.Wall(0), r.self.Key, trust.Grant{Prefix: ndn.MustName(prefix), Allows: allows})
	testkit.Check(n.t, err)
	n.add(s)
	return s
}

// passOn has a member give all its keys to the readers that lack them, and returns how many envelopes that took.
func (n *network) passOn(r *Keyring) (count int) {
	for _, k := range r.Keys() {
		envelopes, err := r.Envelopes(trusttest.Wall(0), k)
		testkit.Check(n.t, err)
		n.add(envelopes...)
		count += len(envelopes)
	}
	return count
}

func (n *network) publish(r *Keyring, stream ndn.Name) []byte {
	encrypted := r.KeyFor(stream).Encrypt([]byte("72"))
	n.passOn(r)
	return encrypted
}

// whoReads lists the members that can decrypt something, after each has tried every envelope.
func (n *network) whoReads(encrypted []byte, members ...*Keyring) (holders []string) {
	for _, r := range members {
		for _, s := range n.ledger.All() {
			r.Unwrap(s)
		}
		if text, ok := r.Decrypt(encrypted); ok {
			testkit.Equal(n.t, string(text), "72")
			holders = append(holders, r.self.Holder.String())
		}
	}
	return holders
}

func TestOnlyAWearersReadersGetItsKey(t *testing.T) {
	n := newNetwork(t)
	all := []*Keyring{n.member("/desk", trust.Gateway), n.member("/hub1", trust.Node, "/alice"), n.member("/hub2", trust.Node, "/bob"), n.member("/bob/chest", trust.Sensor)}
	sensor := n.member("/alice/chest", trust.Sensor)
	testkit.Equal(t, n.whoReads(n.publish(sensor, hr), all...), []string{"/desk", "/hub1"})
	testkit.Equal(t, sensor.KeyFor(ecg), sensor.KeyFor(hr))
	testkit.Equal(t, n.passOn(sensor)+n.passOn(all[0]), 0)
}

func TestARevokedReaderGetsNothingNew(t *testing.T) {
	for name, revoke := range map[string]func(*network, *Keyring){
		"its grant": func(n *network, hub *Keyring) { n.grant(hub, "/alice", false) },
		"its key":   func(n *network, hub *Keyring) { n.add(n.Revocation(hub.self)) },
		"its terms": func(n *network, _ *Keyring) { n.member("/hub", trust.Node, "/bob") },
		"a stolen key that has been replaced": func(n *network, hub *Keyring) {
			n.member("/hub", trust.Node, "/alice")
			n.add(n.Revocation(hub.self))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			desk, hub := n.member("/desk", trust.Gateway), n.member("/hub", trust.Node, "/alice")
			sensor, other := n.member("/alice/chest", trust.Sensor), n.member("/carol/chest", trust.Sensor)
			carol := ndn.MustName("/carol/chest/hr")
			before, othersKey := n.publish(sensor, hr), other.KeyFor(carol)
			revoke(n, hub)
			restarted := NewKeyring(n.ledger, sensor.self, Salt{1})
			testkit.Equal(t, n.whoReads(n.publish(sensor, hr), desk, hub), []string{"/desk"})
			testkit.Equal(t, restarted.KeyFor(hr).ID, sensor.KeyFor(hr).ID)
			testkit.Equal(t, n.whoReads(before, desk, hub), []string{"/desk", "/hub"})
			testkit.Equal(t, other.KeyFor(carol).ID, othersKey.ID)
		})
	}
}

func TestAReaderThatIsGrantedAndRevokedAgainNeverHasThePresentKey(t *testing.T) {
	n := newNetwork(t)
	desk, nurse, sensor := n.member("/desk", trust.Gateway), n.member("/nurse", trust.Node), n.member("/alice/chest", trust.Sensor)
	for range 3 {
		testkit.Equal(t, n.whoReads(n.publish(sensor, hr), desk, nurse), []string{"/desk"})
		n.grant(nurse, "/alice", true)
		testkit.Equal(t, n.whoReads(n.publish(sensor, hr), desk, nurse), []string{"/desk", "/nurse"})
		n.grant(nurse, "/", false)
	}
}

func TestAReaderPassesTheKeyOfADeadSensorOnToANewOne(t *testing.T) {
	n := newNetwork(t)
	hub := n.member("/hub", trust.Node, "/alice")
	old := n.publish(n.member("/alice/chest", trust.Sensor), hr)
	desk := n.member("/desk", trust.Gateway)
	testkit.Equal(t, n.whoReads(old, desk, hub), []string{"/hub"})
	testkit.Equal(t, n.passOn(hub), 1)
	testkit.Equal(t, n.whoReads(old, desk, hub), []string{"/desk", "/hub"})
}

func TestANodeThatHasNotHeardOfARevocationKeepsTheNewKeyToItself(t *testing.T) {
	n := newNetwork(t)
	desk, hub, sensor := n.member("/desk", trust.Gateway), n.member("/hub", trust.Node, "/alice"), n.member("/alice/chest", trust.Sensor)
	behind := NewKeyring(n.ledger.Clone(), desk.self, Salt{})
	n.grant(hub, "/alice", false)
	n.publish(sensor, hr)
	envelope := n.ledger.Envelopes(sensor.KeyFor(hr).ID)[0]
	behind.ledger.Adopt(envelope)
	behind.Unwrap(envelope)
	testkit.Equal(t, len(behind.Keys()), 1)
	testkit.Equal(t, n.passOn(behind), 0)
}

func TestOneSignalCanBeKeptFromAReaderOfTheWearer(t *testing.T) {
	n := newNetwork(t)
	desk, hub, sensor := n.member("/desk", trust.Gateway), n.member("/hub", trust.Node, "/alice"), n.member("/alice/chest", trust.Sensor)
	n.grant(hub, ecg.String(), false)
	testkit.Equal(t, n.whoReads(n.publish(sensor, hr), desk, hub), []string{"/desk", "/hub"})
	testkit.Equal(t, n.whoReads(n.publish(sensor, ecg), desk, hub), []string{"/desk"})
	testkit.Equal(t, len(desk.Of(ecg).byID)+len(desk.Of(otherHR).byID), 2)
}

func TestAnEnvelopeOfNonsenseKeepsNobodyFromAKey(t *testing.T) {
	n := newNetwork(t)
	desk, relay, sensor := n.member("/desk", trust.Gateway), n.member("/relay", trust.Node), n.member("/alice/chest", trust.Sensor)
	key := sensor.KeyFor(hr)
	forged := newKey(SavedKey{Prefix: key.Prefix, Secret: []byte("another key")})
	forged.ID = key.ID
	nonsense, err := relay.enclose(trusttest.Wall(0), forged, []*trust.Statement{desk.self.Statement})
	testkit.Check(t, err)
	n.add(nonsense)
	desk.Unwrap(nonsense)
	testkit.Equal(t, len(desk.Keys()), 0)
	testkit.Equal(t, n.whoReads(n.publish(sensor, hr), desk, relay), []string{"/desk"})
}

func TestManyReadersTakeSeveralEnvelopes(t *testing.T) {
	n := newNetwork(t)
	var readers []*Keyring
	for i := range 2*trust.MaxWraps + 1 {
		readers = append(readers, n.member(fmt.Sprint("/desk", i), trust.Gateway))
	}
	sensor := n.member("/alice/chest", trust.Sensor)
	testkit.Equal(t, len(n.whoReads(n.publish(sensor, hr), readers...)), len(readers))
	testkit.Equal(t, len(n.ledger.Envelopes(sensor.KeyFor(hr).ID)), 3)
}

func TestAMaskDependsOnTheNameAndTheSalt(t *testing.T) {
	key, text := newNetwork(t).member("/alice/chest", trust.Sensor).KeyFor(hr), []byte("a reading")
	masks := map[string]bool{string(text): true, string(key.Mask(hr, Salt{}, text)): true, string(key.Mask(ecg, Salt{}, text)): true, string(key.Mask(hr, Salt{1}, text)): true}
	testkit.Equal(t, len(masks), 4)
	testkit.Equal(t, key.Mask(hr, Salt{}, key.Mask(hr, Salt{}, text)), text)
}

func TestASensorGivesANewGatewayThePastWhenEveryReaderIsGone(t *testing.T) {
	n := newNetwork(t)
	dead, sensor := n.member("/desk", trust.Gateway), n.member("/alice/chest", trust.Sensor)
	old := n.publish(sensor, hr)
	n.add(n.Revocation(dead.self))
	n.publish(sensor, hr)
	next := n.member("/desk2", trust.Gateway)
	restarted := NewKeyring(n.ledger, sensor.self, Salt{})
	testkit.Equal(t, len(restarted.EarlierKeys(hr)), 1)
	n.passOn(restarted)
	testkit.Equal(t, n.whoReads(old, next), []string{"/desk2"})
}

func TestTheEnvelopesThatALossCausesDoNotBuryIt(t *testing.T) {
	n := newNetwork(t)
	n.member("/desk", trust.Gateway)
	hub, sensor := n.member("/hub", trust.Node, "/alice"), n.member("/alice/chest", trust.Sensor)
	loss := n.grant(hub, "/alice", false)
	n.publish(sensor, hr)
	all := n.ledger.All()
	testkit.Equal(t, []uint64{uint64(len(all) - len(n.ledger.FromRoot())), all[len(all)-1].ID}, []uint64{1, loss.ID})
}

func TestAReaderOpensAnEnvelopeForTheKeyThatItHasReplaced(t *testing.T) {
	n := newNetwork(t)
	before := n.member("/desk", trust.Gateway)
	away := n.publish(n.member("/alice/chest", trust.Sensor), hr)
	after := n.member("/desk", trust.Gateway)
	testkit.Equal(t, n.whoReads(away, after), nil)
	testkit.Check(t, after.RestoreLinkKey(before.self.ID, trust.LinkKey(before.self.Private).Bytes()))
	testkit.Equal(t, n.whoReads(away, after), []string{"/desk"})
}
