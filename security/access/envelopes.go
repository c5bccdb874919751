package access

import (
	"crypto/ecdh"
	"crypto/hpke"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

// wrapInfo binds a wrap to its use, as HPKE's info.
const wrapInfo = "soma content key"

// issueSpread is how far envelopes that are made at one instant are spread in the ledger's order, in milliseconds.
const issueSpread = 4096

// recent is how long a loss may take to reach every node.
const recent = time.Hour

// Unwrap takes the key out of a statement, if that is an envelope with a sound wrap for this member.
func (r *Keyring) Unwrap(s *trust.Statement) {
	e := s.Envelope
	if e == nil || r.byID[e.ContentKey] != nil {
		return
	}
	at := slices.IndexFunc(e.Wraps, func(w trust.Wrap) bool { return r.linkKeys[w.Reader] != nil })
	if at < 0 {
		return
	}
	private, _ := hpke.NewDHKEMPrivateKey(r.linkKeys[e.Wraps[at].Reader]) // It takes any X25519 key.
	secret, err := hpke.Open(private, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(wrapInfo), e.Wraps[at].Secret)
	if err != nil {
		return
	}
	if k := newKey(SavedKey{Prefix: e.Prefix, Secret: secret, After: e.After}); k.ID == e.ContentKey {
		r.add(k)
	}
}

// Envelopes returns the statements that would give a key to those of its readers who lack it. The caller
// adds them to the ledger. There are none while the ledger lacks a statement that the key was made after.
func (r *Keyring) Envelopes(now time.Time, k *Key) (statements []*trust.Statement, err error) {
	if slices.ContainsFunc(k.After, func(id uint64) bool { return !r.ledger.Heeds(id) }) {
		return nil, nil
	}
	for readers := range slices.Chunk(r.unserved(k), trust.MaxWraps) {
		s, err := r.enclose(now, k, readers)
		if err != nil {
			return nil, fmt.Errorf("the key of %s cannot be given to its readers: %w", k.Prefix, err)
		}
		statements = append(statements, s)
	}
	return statements, nil
}

// unserved returns the readers of a key for whom no credible envelope has it.
func (r *Keyring) unserved(k *Key) []*trust.Statement {
	readers := slices.Clone(r.Audience(k.Prefix).Readers)
	for _, s := range r.ledger.Envelopes(k.ID) {
		if !r.isCredible(s.Envelope.Issuer, k.Prefix) {
			continue
		}
		for _, w := range s.Envelope.Wraps {
			readers = slices.DeleteFunc(readers, func(c *trust.Statement) bool { return c.ID == w.Reader })
		}
	}
	return readers
}

// isCredible reports whether a member may be believed to have passed on a key. Only the reader
// can check a wrap, so anybody else could otherwise keep a key from it by signing an envelope of nonsense.
func (r *Keyring) isCredible(issuer *trust.Statement, prefix ndn.Name) bool {
	switch {
	case issuer.Key.Equal(r.self.Key):
		return true
	case r.ledger.KeyStatus(issuer, time.Time{}) == trust.Revoked:
		return false
	case issuer.Kind.Links():
		return r.ledger.MayRead(issuer.Holder, prefix)
	}
	return issuer.Covers(prefix)
}

func (r *Keyring) enclose(now time.Time, k *Key, readers []*trust.Statement) (*trust.Statement, error) {
	e := trust.Envelope{Prefix: k.Prefix, ContentKey: k.ID, After: k.After}
	for _, reader := range readers {
		public, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(reader.Link)
		if err != nil {
			return nil, err
		}
		secret, err := hpke.Seal(public, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(wrapInfo), k.Secret)
		if err != nil {
			return nil, err
		}
		e.Wraps = append(e.Wraps, trust.Wrap{Reader: reader.ID, Secret: secret})
	}
	spread := (k.ID ^ readers[0].ID) % issueSpread
	return r.self.Enclose(e, r.issueTime(now, k)+spread)
}

// issueTime places a key's envelopes in the ledger's order, by which nodes exchange the newest statements first.
// Those that a recent loss has caused go just before that, or a ward's worth of them would hold up the news of it.
func (r *Keyring) issueTime(now time.Time, k *Key) uint64 {
	rulings := r.ledger.FromRoot()
	latest := rulings[len(rulings)-1]
	clock := uint64(max(now.UnixMilli(), 0))
	if slices.Contains(k.After, latest.ID) && clock < latest.Issued+uint64(recent.Milliseconds()) {
		return max(latest.Issued, issueSpread) - issueSpread
	}
	return max(clock, latest.Issued) // The clock may be unset.
}
