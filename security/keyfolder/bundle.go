package keyfolder

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

const (
	format = 1
	// maxText is the most bytes of a bundle, and is enough for all that a root may issue.
	maxText = 32 << 20

	networkBlock     = "SOMA NETWORK"
	statementBlock   = "SOMA STATEMENT"
	secretBlock      = "SOMA NETWORK SECRET"
	keyBlock         = "PRIVATE KEY"
	certificateBlock = "SOMA CERTIFICATE"
	requestBlock     = "SOMA REQUEST"
	answerBlock      = "SOMA ANSWER"
)

// Bundle is the PEM text that people carry from one key folder to another. A bundle with an
// Identity is an invitation, which gives a device its key. One with an Answer certifies a key that the device has made.
type Bundle struct {
	Network    *trust.Statement
	Statements []*trust.Statement
	Identity   *trust.Identity
	Answer     *Answer
}

// all returns the bundle's statements, and before them any others that its identity needs.
func (b *Bundle) all() (statements []*trust.Statement) {
	if b.Identity == nil {
		return b.Statements
	}
	for _, needed := range b.Identity.Succession {
		if !slices.ContainsFunc(b.Statements, func(s *trust.Statement) bool { return s.ID == needed.ID }) {
			statements = append(statements, needed)
		}
	}
	return append(statements, b.Statements...)
}

// Encode returns the bundle's text. The first block counts the others, so that a copy which is cut short is noticed.
func (b *Bundle) Encode() []byte {
	var blocks []*pem.Block
	for _, s := range b.all() {
		blocks = append(blocks, &pem.Block{Type: statementBlock, Bytes: s.Wire})
	}
	text := fmt.Appendf(nil, "The certificates and revocations of the soma network %s.\n", b.Network.Holder)
	if id := b.Identity; id != nil {
		text = fmt.Appendf(nil, "The SECRET key of the %s %s, in the soma network %s.\n", id.Kind, id.Holder, b.Network.Holder)
		if id.NetworkSecret != nil {
			blocks = append(blocks, &pem.Block{Type: secretBlock, Bytes: id.NetworkSecret})
		}
		blocks = append(blocks, encodePrivate(id.Private), &pem.Block{Type: certificateBlock, Bytes: id.Wire})
	}
	if a := b.Answer; a != nil {
		c := a.Certificate
		text = fmt.Appendf(nil, "The answer to the request of the %s %s, in the soma network %s.\n", c.Kind, c.Holder, b.Network.Holder)
		blocks = append(blocks, &pem.Block{Type: answerBlock, Bytes: a.sealed}, &pem.Block{Type: certificateBlock, Bytes: c.Wire})
	}
	headers := map[string]string{"Format": strconv.Itoa(format), "Blocks": strconv.Itoa(len(blocks))}
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: networkBlock, Headers: headers, Bytes: b.Network.Wire})...)
	for _, block := range blocks {
		text = append(text, pem.EncodeToMemory(block)...)
	}
	return text
}

func encodePrivate(key ed25519.PrivateKey) *pem.Block {
	private, _ := x509.MarshalPKCS8PrivateKey(key) // This cannot fail for an Ed25519 key.
	return &pem.Block{Type: keyBlock, Bytes: private}
}

func parsePrivate(block *pem.Block) (ed25519.PrivateKey, error) {
	key, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
	if private, ok := key.(ed25519.PrivateKey); ok {
		return private, nil
	}
	return nil, errors.New("it is not an Ed25519 key")
}

// readText undoes what mail, editors and terminals do to text: other encodings, line ends and indentation.
func readText(r io.Reader) ([]byte, error) {
	var text []byte
	lines := textfile.NewLines(r)
	for len(text) <= maxText {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return text, nil
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", lines.Number(), err)
		}
		line = strings.TrimSpace(line)
		if line != "" {
			text = append(append(text, line...), '\n')
		}
	}
	return nil, fmt.Errorf("it has more than %d MiB", maxText>>20)
}

// ReadBundle reads what Encode wrote, and verifies it against the root that it names.
func ReadBundle(r io.Reader) (*Bundle, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	first, rest := pem.Decode(text)
	if first != nil && first.Type == requestBlock {
		return nil, errors.New("it is a request, which is for 'soma keys enrol --request'")
	}
	if first == nil || first.Type != networkBlock {
		return nil, errors.New("it has no whole block '" + networkBlock + "', so it is not from 'soma keys', or is damaged")
	}
	if version, _ := strconv.Atoi(first.Headers["Format"]); version != format {
		return nil, fmt.Errorf("it has format %q, and this soma reads %d", first.Headers["Format"], format)
	}
	b, id := new(Bundle), new(trust.Identity)
	count := 0
	if b.Network, err = trust.Parse(first.Bytes); err == nil {
		err = b.Network.CheckRoot()
	}
	for block, rest := pem.Decode(rest); block != nil && err == nil; block, rest = pem.Decode(rest) {
		count++
		err = b.addBlock(block, id)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("block %d: %w", count+1, err)
	case strconv.Itoa(count) != first.Headers["Blocks"]:
		return nil, fmt.Errorf("it is cut short or damaged: %d whole blocks follow the first, which announces %q", count, first.Headers["Blocks"])
	}
	if err := b.complete(id); err != nil {
		return nil, err
	}
	return b, nil
}

// complete verifies the statements, and gives the bundle the key or the certificate whose parts are in id, if there is one.
func (b *Bundle) complete(id *trust.Identity) error {
	ledger := trust.NewLedger(b.Network)
	_, retired, err := sift(ledger, b.Statements)
	switch {
	case err != nil:
		return err
	case retired > 0:
		return fmt.Errorf("one of its statements is refused: %w", trust.ErrRetired)
	case b.Answer != nil && (id.Statement == nil || id.Certificate == nil || id.Private != nil):
		return errors.New("it is an answer, and so must have a certificate and no key")
	case b.Answer != nil:
		b.Answer.Certificate = id.Statement
		return ledger.Verify(id.Statement)
	case id.Statement == nil && id.Private == nil:
		return nil
	case id.Statement == nil || id.Private == nil:
		return errors.New("it has a key without its certificate, or a certificate without its key")
	}
	id.Network = b.Network
	id.Succession = ledger.Succession()
	b.Identity = id
	return id.Check()
}

// addBlock adds a statement to the bundle, or a part of a key to id. It ignores blocks of unknown types.
func (b *Bundle) addBlock(block *pem.Block, id *trust.Identity) (err error) {
	switch block.Type {
	case statementBlock:
		s, err := trust.Parse(block.Bytes)
		b.Statements = append(b.Statements, s)
		return err
	case secretBlock:
		id.NetworkSecret = block.Bytes
	case certificateBlock:
		id.Statement, err = trust.Parse(block.Bytes)
	case keyBlock:
		id.Private, err = parsePrivate(block)
	case answerBlock:
		b.Answer = &Answer{sealed: block.Bytes}
	case networkBlock:
		err = errors.New("a second file starts here; give one at a time")
	}
	return err
}

// ReadPublicKey reads a key that was made elsewhere: PEM, or an NDN certificate in base64.
// The name is the key's NDN name, and is nil for PEM.
func ReadPublicKey(r io.Reader) (name ndn.Name, spki []byte, err error) {
	text, err := readText(r)
	if err != nil {
		return nil, nil, err
	}
	if block, _ := pem.Decode(text); block != nil && block.Type == "PUBLIC KEY" {
		return nil, block.Bytes, nil
	}
	var d ndn.Data
	if wire, err := base64.StdEncoding.DecodeString(string(text)); err != nil || d.Parse(wire) != nil || d.ContentType != ndn.ContentKey {
		return nil, nil, errors.New("it is neither a PUBLIC KEY in PEM, nor an NDN certificate in base64")
	}
	name, _ = d.Name.CutLast()
	name, _ = name.CutLast()
	return name, d.Content, nil
}

// Base64 returns a statement in the form in which ndnsec reads and writes certificates.
func Base64(s *trust.Statement) (text []byte) {
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, s.Wire), 64) {
		text = append(append(text, line...), '\n')
	}
	return text
}
