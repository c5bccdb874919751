// Package privacytest has a sensor that encrypts and a gateway that reads, for the tests of the packages in between.
package privacytest

import (
	"log/slog"
	"math/rand/v2"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/privacy"
)

// Pair is a sensor, and a gateway that gets the sensor's key only at GiveKey.
type Pair struct {
	Gateway *privacy.Keeper
	Key     *access.Key

	t      testing.TB
	sensor *access.Keyring
	guard  *trust.Guard
}

// New returns a pair whose sensor publishes a stream.
func New(t testing.TB, stream ndn.Name) *Pair {
	network := trusttest.New(1)
	sensor := network.Key("/sensor", trust.Sensor, "/")
	p := &Pair{t: t, guard: trusttest.Guard(network.Key("/gateway", trust.Gateway), sensor)}
	p.sensor = access.NewKeyring(p.guard.Ledger, sensor, access.Salt{1})
	p.Key = p.sensor.KeyFor(stream)
	j, err := journal.Open(0, journal.Nowhere{}, "")
	testkit.Check(t, err)
	p.Gateway, err = privacy.Open(0, privacy.Config{
		Guard: p.guard, Journal: j, Secrets: trusttest.Random(1), Random: rand.New(rand.NewPCG(1, 1)), Log: slog.New(slog.DiscardHandler),
	})
	testkit.Check(t, err)
	return p
}

// Encrypt changes Data as the sensor would before it signs.
func (p *Pair) Encrypt(d *ndn.Data) { privacy.Encrypt(p.Key, p.sensor.Salt, d) }

// GiveKey brings the sensor's envelope to the gateway.
func (p *Pair) GiveKey() {
	envelopes, err := p.sensor.Envelopes(trusttest.Wall(0), p.Key)
	testkit.Check(p.t, err)
	testkit.Check(p.t, p.guard.Learn(0, envelopes[0].Wire))
}
