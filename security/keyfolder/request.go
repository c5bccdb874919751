package keyfolder

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/security/trust"
)

// This file enrols a device whose secret key never leaves it. The device writes a request, and the root an answer.

// maxRequests bounds the keys that wait in a folder for their answers.
const maxRequests = 16

// Answer is a root's reply to a request. It tells an eavesdropper only what the certificate says.
type Answer struct {
	Certificate *trust.Statement
	// sealed has the network's secret and then the ledger, which names every member and has the HMAC secrets.
	// It is empty unless the key is a node's or a gateway's.
	sealed []byte
}

func (f Folder) requestPath(r *trust.Request) string {
	return f.path(requestsDir, r.Fingerprint()+".pem")
}

// Request makes a key, which waits in the folder until Join is given its answer. The folder's present key stays in use until then.
func (f Folder) Request() (*trust.Request, error) {
	if err := f.prepare(); err != nil {
		return nil, err
	}
	if waiting, _ := os.ReadDir(f.path(requestsDir)); len(waiting) >= maxRequests {
		return nil, fmt.Errorf("%d requests have had no answer; delete those that will get none from %s", len(waiting), f.path(requestsDir))
	}
	_, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	r := trust.NewRequest(private)
	return r, safefile.Create(f.requestPath(r), pem.EncodeToMemory(encodePrivate(private)))
}

// EncodeRequest returns a request's text.
func EncodeRequest(r *trust.Request) []byte {
	text := fmt.Appendf(nil, "A request for 'soma keys enrol --request'. It has nothing secret. Its fingerprint is %s.\n", r.Fingerprint())
	return append(text, pem.EncodeToMemory(&pem.Block{Type: requestBlock, Bytes: r.Wire})...)
}

// ReadRequest reads what EncodeRequest wrote, and verifies it.
func ReadRequest(r io.Reader) (*trust.Request, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	block, rest := pem.Decode(text)
	if block == nil || block.Type != requestBlock {
		return nil, errors.New("it has no whole block '" + requestBlock + "', so it is not from 'soma keys request', or is damaged")
	}
	if second, _ := pem.Decode(rest); second != nil {
		return nil, errors.New("it has more than a request; give one at a time")
	}
	return trust.ParseRequest(block.Bytes)
}

// Accept certifies the key of a request for a holder, and returns the answer.
func (r *Root) Accept(holder ndn.Name, request *trust.Request, t trust.Terms) (*Bundle, error) {
	if c := r.issued.Certified(request); c != nil {
		return nil, fmt.Errorf("the request's key has been enrolled before, as %s; make another with 'soma keys request'", c.Holder)
	}
	c, err := r.authority.Accept(time.Now(), holder, request, t)
	if err != nil {
		return nil, err
	}
	b := &Bundle{Network: r.authority.Network, Statements: r.authority.Succession, Answer: &Answer{Certificate: c}}
	if t.Kind.Links() {
		text := slices.Clone(r.authority.NetworkSecret)
		for _, s := range r.public.FromRoot() {
			text = append(text, s.Wire...)
		}
		if b.Answer.sealed, err = r.authority.Seal(c, text); err != nil {
			return nil, err
		}
	}
	return b, r.save(c, true)
}

// openAnswer makes an answer into the invitation that it stands for.
func (f Folder) openAnswer(b *Bundle) error {
	c := b.Answer.Certificate
	private, err := f.requested(c)
	if err != nil {
		return err
	}
	ledger := trust.NewLedger(b.Network)
	ledger.Adopt(b.Statements...)
	id := &trust.Identity{Statement: c, Network: b.Network, Succession: ledger.Succession(), Private: private}
	var statements []*trust.Statement
	if c.Kind.Links() {
		text, err := id.Unseal(ledger.Root(), b.Answer.sealed)
		if err == nil {
			id.NetworkSecret, statements, err = parseSealed(text)
		}
		if err != nil {
			return fmt.Errorf("the answer is damaged: %w", err)
		}
	}
	if err := id.Check(); err != nil {
		return err
	}
	*b = Bundle{Network: b.Network, Statements: statements, Identity: id}
	return nil
}

func parseSealed(text []byte) (secret []byte, statements []*trust.Statement, err error) {
	if len(text) < trust.SecretSize {
		return nil, nil, errors.New("the network's secret is missing")
	}
	for wires := text[trust.SecretSize:]; len(wires) > 0; {
		_, _, rest, err := tlv.Cut(wires)
		if err != nil {
			return nil, nil, err
		}
		s, err := trust.Parse(wires[:len(wires)-len(rest)])
		if err != nil {
			return nil, nil, err
		}
		statements = append(statements, s)
		wires = rest
	}
	return slices.Clone(text[:trust.SecretSize]), statements, nil
}

// requested returns the private key of a certificate. That is the folder's own if the answer has been given before.
func (f Folder) requested(c *trust.Statement) (ed25519.PrivateKey, error) {
	if own, err := f.Member(); err == nil && c.HasKey(own.Private) {
		return own.Private, nil
	}
	waiting, _ := os.ReadDir(f.path(requestsDir))
	for _, entry := range waiting {
		text, err := f.readPrivate(filepath.Join(requestsDir, entry.Name()))
		if err != nil {
			return nil, err
		}
		if block, _ := pem.Decode(text); block != nil {
			if private, err := parsePrivate(block); err == nil && c.HasKey(private) {
				return private, nil
			}
		}
	}
	return nil, fmt.Errorf("it answers a request for the key %s, which %s has not made; join where 'soma keys request' was run", c.KeyID(), f)
}
