package privacy

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
)

// A node saves the keys that open its envelopes. After it has changed its own key, envelopes for the
// old one may still come, from a sensor that was away and has died since.

func (k *Keeper) loadLinkKeys() error {
	return journal.Load(k.config.Journal, journal.LinkKeys.All(), func(key journal.Key, secret []byte) error {
		if key.Number(0) == k.config.Guard.Self.ID {
			k.linked = key.Number(0)
		}
		return k.ring.RestoreLinkKey(key.Number(0), secret)
	})
}

func (k *Keeper) saveLinkKey(now mono.Time) {
	if self := k.config.Guard.Self; self.ID != k.linked {
		k.linked = self.ID
		k.config.Journal.Put(now, journal.LinkKeys.Key(self.ID), journal.Encode(trust.LinkKey(self.Private).Bytes()))
	}
}
