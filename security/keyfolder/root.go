package keyfolder

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

// Create makes a new network, writes its root key to the folder, and returns the root's certificate.
func (f Folder) Create(name ndn.Name) (*trust.Statement, error) {
	if old, err := f.anyIdentity(); err == nil {
		return nil, fmt.Errorf("%s already has the keys of the network %s; name another folder with --keys", f, old.Network.Holder)
	} else if !errors.Is(err, ErrNoMember) {
		return nil, err
	}
	a, err := trust.NewAuthority(time.Now(), name, rand.Reader)
	if err == nil {
		err = f.prepare()
	}
	if err != nil {
		return nil, err
	}
	return a.Network, safefile.Create(f.path(rootFile), (&Bundle{Network: a.Network, Identity: a.Identity}).Encode())
}

// Root issues certificates, revocations and grants, and writes them to the folder that has the root key.
type Root struct {
	folder    Folder
	authority trust.Authority
	// public is the folder's ledger. issued also has the withheld certificates.
	public, issued *trust.Ledger
}

// Root opens the folder that has the root key in force.
func (f Folder) Root() (*Root, error) {
	id, err := f.identity(rootFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s; do this where 'soma keys create' was run, or name that folder with --keys", f, rootFile)
	}
	if err != nil {
		return nil, err
	}
	r := &Root{folder: f, authority: trust.Authority{Identity: id, Random: rand.Reader, Latest: id.Issued}}
	if r.public, err = f.Ledger(); err != nil {
		return nil, err
	}
	if root := r.public.Root(); !root.Key.Equal(id.Key) {
		return nil, fmt.Errorf("the root key in %s has been replaced by %s; use the folder where 'soma keys root replace' was run", f, root.KeyID())
	}
	id.Succession = r.public.Succession() // The recovery key may be later than the root's file.
	r.issued = r.public.Clone()
	err = f.addTo(r.issued, withheldDir)
	if all := r.issued.FromRoot(); len(all) > 0 {
		r.authority.Latest = all[len(all)-1].Issued
	}
	return r, err
}

// Withheld returns the certificates of replacement keys that are not yet in the folder's ledger.
func (f Folder) Withheld() (certificates []*trust.Statement, err error) {
	err = f.each(withheldDir, map[string]bool{}, func(s *trust.Statement) error {
		certificates = append(certificates, s)
		return nil
	})
	return certificates, err
}

// Latest returns a holder's latest certificate, or nil if it has none that is not revoked.
func (r *Root) Latest(holder ndn.Name) *trust.Statement { return r.issued.Latest(holder) }

// save writes a new statement to the folder. If the certificate travels in an invitation and
// replaces a key in use, it is withheld: its holder will bring it to the network with the new key.
func (r *Root) save(s *trust.Statement, invited bool) error {
	replaces := invited && r.Latest(s.Holder) != nil
	if _, err := r.issued.Add(s); err != nil {
		return err
	}
	if replaces {
		return safefile.Replace(r.folder.path(withheldDir, fileOf(s)), Base64(s))
	}
	_, err := r.folder.Keep(s)
	return err
}

// Invite makes a key for a holder, and returns it as an invitation. Only the invitation of a node
// or a gateway includes the ledger, because the ledger names every member of the network.
func (r *Root) Invite(holder ndn.Name, t trust.Terms) (*Bundle, error) {
	id, err := r.authority.Enrol(time.Now(), holder, t)
	if err != nil {
		return nil, err
	}
	b := &Bundle{Network: id.Network, Identity: id}
	if t.Kind.Links() {
		b.Statements = slices.Clone(r.public.FromRoot())
	}
	return b, r.save(id.Statement, true)
}

// Certify grants terms to a public key that was made elsewhere. If key, its NDN name, is nil, a name is derived.
func (r *Root) Certify(holder, key ndn.Name, spki []byte, t trust.Terms) (*trust.Statement, error) {
	if key == nil {
		key = trust.KeyName(holder, spki)
	}
	s, err := r.authority.Certify(time.Now(), key, spki, t)
	switch {
	case err != nil:
		return nil, err
	case !s.Holder.Equal(holder):
		return nil, fmt.Errorf("the key is named %s, so enrol it as %s", key, s.Holder)
	case r.issued.KeyStatus(s, time.Time{}) == trust.Revoked:
		return nil, errors.New("that key has been revoked; make another")
	}
	return s, r.save(s, false)
}

// Share makes an HMAC key for a holder. The statement contains the secret.
func (r *Root) Share(holder ndn.Name, t trust.Terms) (*trust.Statement, error) {
	s, err := r.authority.Share(time.Now(), holder, t)
	if err != nil {
		return nil, err
	}
	return s, r.save(s, false)
}

// Revoke revokes the holder's key with keyID, or all its keys if keyID is empty. It returns
// the certificates of the keys that it has revoked.
func (r *Root) Revoke(holder ndn.Name, keyID string) (revoked []*trust.Statement, err error) {
	for _, c := range slices.Clone(r.issued.FromRoot()) {
		if c.Certificate == nil || c.IsSuccession() || !c.Holder.Equal(holder) || keyID != "" && keyID != c.KeyID() || r.issued.KeyStatus(c, time.Time{}) == trust.Revoked {
			continue
		}
		s, err := r.authority.Revoke(time.Now(), c.Key)
		if err == nil {
			err = r.save(s, false)
		}
		if err != nil {
			return revoked, err
		}
		revoked = append(revoked, c)
	}
	return revoked, nil
}

// Grant changes what a node may read.
func (r *Root) Grant(holder ndn.Name, g trust.Grant) error {
	c := r.Latest(holder)
	switch {
	case c == nil:
		return fmt.Errorf("%s has no key in force; see 'soma keys list'", holder)
	case !c.Kind.Links():
		return fmt.Errorf("%s has a key of the kind %s, and only nodes and gateways read; programs read through their node", holder, c.Kind)
	}
	s, err := r.authority.Grant(time.Now(), c.Key, g)
	if err != nil {
		return err
	}
	return r.save(s, false)
}

// Reads is as for a ledger, and counts replacement keys as if they were in use.
func (r *Root) Reads(holder ndn.Name) (prefixes, except []ndn.Name) { return r.issued.Reads(holder) }
