package sim

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
)

// newSecrets stands in for the system's randomness. It follows from the seed, so simulated keys protect nothing.
func (w *world) newSecrets() io.Reader {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], w.random.Uint64())
	return rand.NewChaCha8(seed)
}

// enrol gives each node and sensor a key, and each node a ledger with all the certificates, grants and
// envelopes, as in a network that has been running for a while.
func (w *world) enrol() error {
	members, err := w.scenario.Members()
	if err != nil {
		return err
	}
	root, err := trust.NewAuthority(wall(0), ndn.MustName(scenario.Network), w.newSecrets())
	if err != nil {
		return err
	}
	ledger := trust.NewLedger(root.Network)
	for _, m := range members {
		key, err := root.Enrol(wall(0), m.Holder, m.Terms)
		if err != nil {
			return err
		}
		ledger.Adopt(key.Statement)
		for _, prefix := range m.Grants {
			grant, err := root.Grant(wall(0), key.Key, trust.Grant{Prefix: prefix, Allows: true})
			if err != nil {
				return err
			}
			ledger.Adopt(grant)
		}
		if h := w.hosts[m.Node]; m.Sensor == 0 {
			h.key = key
		} else {
			h.sensors[m.Sensor-1].key = key
		}
	}
	w.each(func(h *host) {
		for _, s := range h.sensors {
			err = cmp.Or(err, s.shareContentKey(ledger))
		}
	})
	w.each(func(h *host) { h.ledger = ledger.Clone() })
	return err
}

// shareContentKey derives the key of the sensor's streams, and adds the envelopes for its readers to a ledger.
func (s *sensor) shareContentKey(ledger *trust.Ledger) error {
	ring := access.NewKeyring(ledger, s.key, access.Salt{})
	s.contentKey = ring.KeyFor(s.Prefix.Append(ndn.Generic(alarm.Signal)))
	envelopes, err := ring.Envelopes(wall(0), s.contentKey)
	ledger.Adopt(envelopes...)
	return err
}

// encrypt does so if the sensor has a key. It needs no salt, since a simulated sensor never uses a name twice.
func (s *sensor) encrypt(d *ndn.Data) {
	if s.contentKey != nil {
		privacy.Encrypt(s.contentKey, access.Salt{}, d)
	}
}

// signer returns the sensor's key, or nil if it has none.
func (s *sensor) signer() ndn.Signer {
	if s.key == nil {
		return nil
	}
	return s.key
}

// login shows the node the sensor's key, if it has one. A simulated node checks a signature at once, so the result is known
// on return.
func (s *sensor) login(now mono.Time) {
	if s.key == nil {
		return
	}
	i := ndn.Interest{Name: ndn.MustName(wellknown.SomaManagement + "/" + wellknown.VerbLogin), CanBePrefix: true, MustBeFresh: true}
	i.Sign(s.key, s.key.Wire, s.host.world.random.Uint64(), wall(now))
	s.send(ndn.Header{}, i.Append(nil))
	if s.face.Holder == nil {
		s.fail(errors.New("its node refuses its key"))
	}
}
