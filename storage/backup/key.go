package backup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"filippo.io/age"

	"github.com/soma-ndn/soma/internal/safefile"
)

const (
	// MinPassphrase is the fewest characters in the passphrase of a new backup.
	MinPassphrase = 12
	// Scrypt's cost is 2 to the power of a work factor. The default takes 128 MiB, which a small gateway can
	// spare beside its node. The most that is accepted, from a key that age itself has encrypted again, takes 1 GiB.
	defaultWorkFactor, maxWorkFactor = 17, 20
	// maxOverhead is more than age adds to a piece.
	maxOverhead = 4 << 10
)

func (f *Folder) createKey(passphrase string, workFactor int) (err error) {
	f.identity, err = age.GenerateHybridIdentity()
	if err != nil {
		return err
	}
	f.recipient = f.identity.Recipient()
	byPassphrase, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return err
	}
	if workFactor == 0 {
		workFactor = defaultWorkFactor
	}
	byPassphrase.SetWorkFactor(workFactor)
	sealed, err := encrypt([]byte(f.identity.String()+"\n"), byPassphrase)
	if err != nil {
		return err
	}
	return safefile.Replace(f.path(keyFile), sealed)
}

func (f *Folder) loadKey(o Options) error {
	sealed, err := f.read(keyFile, maxSmallFile)
	if err != nil {
		return err
	}
	passphrase, err := o.Passphrase(false)
	if err != nil {
		return err
	}
	byPassphrase, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return err
	}
	byPassphrase.SetMaxWorkFactor(maxWorkFactor)
	text, err := decrypt(sealed, byPassphrase)
	if _, noMatch := errors.AsType[*age.NoIdentityMatchError](err); noMatch {
		return fmt.Errorf("%w for %s, or else its %s is damaged", ErrPassphrase, f.dir, keyFile)
	}
	if err == nil {
		f.identity, err = age.ParseHybridIdentity(strings.TrimSpace(string(text)))
	}
	if err != nil {
		return f.damaged(keyFile, "cannot be decrypted")
	}
	f.recipient = f.identity.Recipient()
	return nil
}

func encrypt(content []byte, to age.Recipient) ([]byte, error) {
	sealed := bytes.NewBuffer(make([]byte, 0, len(content)+maxOverhead))
	w, err := age.Encrypt(sealed, to)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(content)
	err = errors.Join(err, w.Close())
	return sealed.Bytes(), err
}

func decrypt(sealed []byte, with age.Identity) ([]byte, error) {
	r, err := age.Decrypt(bytes.NewReader(sealed), with)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}
