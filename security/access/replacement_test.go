package access_test

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func TestANewRootShutsOutAThiefsReaderAndLetsTheTrueOneBackIn(t *testing.T) {
	old := trusttest.New(1)
	recovery := old.Recovery()
	sensor, desk := old.Key("/alice", trust.Sensor), old.Key("/desk", trust.Gateway)
	next := old.Replaced(recovery, sensor.Statement, desk.Statement)
	spy := old.Key("/spy", trust.Gateway)
	ledger := trusttest.Guard(sensor, desk, spy).Ledger
	ledger.Adopt(old.Revocation(desk))

	producer := access.NewKeyring(ledger, sensor, access.Salt{})
	var envelopes []*trust.Statement
	publish := func() []byte {
		encrypted := producer.KeyFor(ndn.MustName("/alice/hr")).Encrypt([]byte("72"))
		for _, k := range producer.Keys() {
			made, err := producer.Envelopes(trusttest.Wall(0), k)
			testkit.Check(t, err)
			ledger.Adopt(made...)
			envelopes = append(envelopes, made...)
		}
		return encrypted
	}
	reads := func(id *trust.Identity, encrypted []byte) bool {
		ring := access.NewKeyring(ledger, id, access.Salt{})
		for _, s := range envelopes {
			ring.Unwrap(s)
		}
		_, ok := ring.Decrypt(encrypted)
		return ok
	}
	during := publish()
	testkit.Equal(t, []bool{reads(spy, during), reads(desk, during)}, []bool{true, false})

	behind := ledger.Clone()
	ledger.Adopt(next.Succession...)
	after := publish()
	testkit.Equal(t, []bool{reads(spy, after), reads(desk, after), reads(desk, during)}, []bool{false, true, true})

	// A node that has yet to learn of the new root still counts the spy as a reader, and must not give it the new key.
	made, err := access.NewKeyring(behind, desk, access.Salt{}).Envelopes(trusttest.Wall(0), producer.Find(after))
	testkit.Check(t, err)
	testkit.Equal(t, len(made), 0)
}
