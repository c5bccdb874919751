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

// Create makes a network, whose root key the folder then has.
func (f Folder) Create(name ndn.Name) (*trust.Statement, error) {
	if old, err := f.network(); err == nil {
		return nil, fmt.Errorf("%s already has the keys of the network %s; name another folder with --keys", f, old.Holder)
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

// Root issues statements, and keeps them in its folder.
type Root struct {
	folder    Folder
	authority trust.Authority
	// spread is the folder's ledger, and issued has what is withheld too.
	spread, issued *trust.Ledger
}

// Root opens the folder in which a network was created.
func (f Folder) Root() (*Root, error) {
	id, err := f.identity(rootFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s; do this where 'soma keys create' was run, or name that folder with --keys", f, rootFile)
	}
	if err != nil {
		return nil, err
	}
	r := &Root{folder: f, authority: trust.Authority{Identity: id, Random: rand.Reader, Latest: id.Issued}}
	if r.spread, err = f.Ledger(); err != nil {
		return nil, err
	}
	r.issued = r.spread.Clone()
	if err = f.addTo(r.issued, withheldDir); len(r.issued.All()) > 0 {
		r.authority.Latest = r.issued.All()[len(r.issued.All())-1].Issued
	}
	return r, err
}

// Withheld returns the new keys that the folder's ledger has yet to hear of.
func (f Folder) Withheld() (certificates []*trust.Statement, err error) {
	err = f.each(withheldDir, map[string]bool{}, func(s *trust.Statement) error {
		certificates = append(certificates, s)
		return nil
	})
	return certificates, err
}

// Latest returns a holder's latest certificate, or nil if it has none that is not revoked.
func (r *Root) Latest(holder ndn.Name) *trust.Statement { return r.issued.Latest(holder) }

// record keeps a new statement. A certificate that replaces a key in use is withheld, if its holder can bring it.
func (r *Root) record(s *trust.Statement, brought bool) error {
	replaces := brought && r.Latest(s.Holder) != nil
	if _, err := r.issued.Add(s); err != nil {
		return err
	}
	if replaces {
		return safefile.Replace(r.folder.path(withheldDir, fileOf(s)), Base64(s))
	}
	_, err := r.folder.Keep(s)
	return err
}

// Invite makes a key. Only a node's invitation has the ledger, which names every member.
func (r *Root) Invite(holder ndn.Name, t trust.Terms) (*Bundle, error) {
	id, err := r.authority.Enrol(time.Now(), holder, t)
	if err != nil {
		return nil, err
	}
	b := &Bundle{Network: id.Network, Identity: id}
	if t.Kind.Links() {
		b.Statements = slices.Clone(r.spread.All())
	}
	return b, r.record(id.Statement, true)
}

// Certify grants terms to a public key. Its name may be nil.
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
	return s, r.record(s, false)
}

// Share makes an HMAC key.
func (r *Root) Share(holder ndn.Name, t trust.Terms) (*trust.Statement, error) {
	s, err := r.authority.Share(time.Now(), holder, t)
	if err != nil {
		return nil, err
	}
	return s, r.record(s, false)
}

// Revoke ends all of a holder's keys, or the one with an ID, and returns their certificates.
func (r *Root) Revoke(holder ndn.Name, keyID string) (revoked []*trust.Statement, err error) {
	for _, c := range slices.Clone(r.issued.All()) {
		if c.Certificate == nil || !c.Holder.Equal(holder) || keyID != "" && keyID != c.KeyID() || r.issued.KeyStatus(c, time.Time{}) == trust.Revoked {
			continue
		}
		s, err := r.authority.Revoke(time.Now(), c.Key)
		if err == nil {
			err = r.record(s, false)
		}
		if err != nil {
			return revoked, err
		}
		revoked = append(revoked, c)
	}
	return revoked, nil
}
