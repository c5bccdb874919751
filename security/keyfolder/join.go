package keyfolder

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/trust"
)

// Join adds a bundle's statements to the folder, and its key too if it is an invitation. An answer is first made
// into an invitation, in place, with the key that the folder has requested. Join returns how many statements were new.
func (f Folder) Join(b *Bundle) (added int, err error) {
	if b.Answer != nil {
		if err := f.openAnswer(b); err != nil {
			return 0, err
		}
	}
	ledger, err := f.Ledger() // A damaged statement is no obstacle, since the bundle may supply it again.
	switch {
	case errors.Is(err, ErrNoMember) && b.Identity != nil: // An invitation may start a folder.
		ledger = trust.NewLedger(b.Network)
	case ledger == nil:
		return 0, err
	case ledger.Network.ID != b.Network.ID:
		return 0, f.errOtherNetwork(ledger.Network)
	}
	statements, retired, err := sift(ledger, b.all())
	if err != nil {
		return 0, err
	}
	if b.Identity != nil {
		if err := f.install(ledger, b.Identity); err != nil {
			return 0, err
		}
		return f.Keep(append(statements, b.Identity.Statement)...)
	}
	added, err = f.Keep(statements...)
	if err == nil && retired > 0 {
		err = fmt.Errorf("%d of its statements are refused, since the root key that signed them has been replaced; the rest are taken in", retired)
	}
	return added, err
}

func (f Folder) errOtherNetwork(own *trust.Statement) error {
	return fmt.Errorf("%s has the keys of another network, %s (%s); name another folder with --keys", f, own.Holder, own.KeyID())
}

// sift adds the succession among some statements to a ledger. It returns those that then count, and the number of the others.
func sift(ledger *trust.Ledger, statements []*trust.Statement) (good []*trust.Statement, retired int, err error) {
	for _, s := range slices.SortedStableFunc(slices.Values(statements), trust.SuccessionFirst) {
		if s.IsSuccession() {
			_, err = ledger.Add(s)
		} else {
			err = ledger.Verify(s)
		}
		switch {
		case errors.Is(err, trust.ErrRetired):
			retired++
		case err != nil:
			return nil, 0, fmt.Errorf("its statement about the key %s of %s is refused: %w", s.KeyID(), s.Holder, err)
		default:
			good = append(good, s)
		}
	}
	return good, retired, nil
}

// install makes an identity the folder's own key.
func (f Folder) install(ledger *trust.Ledger, id *trust.Identity) error {
	if err := f.checkSuccessor(ledger, id); err != nil {
		return err
	}
	if err := f.prepare(); err != nil {
		return err
	}
	secret := make([]byte, trust.SecretSize)
	_, _ = rand.Read(secret) // crypto/rand never returns an error.
	err := safefile.Create(f.path(storeFile), []byte(base64.StdEncoding.EncodeToString(secret)+"\n"))
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := safefile.Replace(f.path(memberFile), (&Bundle{Network: id.Network, Identity: id}).Encode()); err != nil {
		return err
	}
	err = os.Remove(f.requestPath(trust.NewRequest(id.Private)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// checkSuccessor fails unless the folder has no key yet, or an earlier key of the same holder.
// A mistaken invitation thus cannot overwrite a key that is still needed.
func (f Folder) checkSuccessor(ledger *trust.Ledger, id *trust.Identity) error {
	switch old, _ := f.Member(); {
	case id.Kind == trust.Root || id.Kind == trust.Recovery:
		return fmt.Errorf("that is a network's %s key, and not an invitation", id.Kind)
	case ledger.IsCancelled(id.Statement):
		return fmt.Errorf("its certificate is refused: %w", trust.ErrRetired)
	case old == nil:
	case !old.Holder.Equal(id.Holder):
		return fmt.Errorf("%s has the key of %s, and a folder holds one; name another for %s with --keys", f, old.Holder, id.Holder)
	case old.Issued > id.Issued && !ledger.IsCancelled(old.Statement):
		return fmt.Errorf("%s has a later key of %s than this one", f, old.Holder)
	}
	return nil
}
