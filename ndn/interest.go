package ndn

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// DefaultLifetime is how long an Interest that states no lifetime stays pending.
const DefaultLifetime = 4 * time.Second

// Nonce tells a looping Interest from a new one. Its bytes are opaque.
type Nonce [4]byte

// Interest is a request for Data.
type Interest struct {
	Name        Name
	CanBePrefix bool
	MustBeFresh bool
	HasNonce    bool
	HasHopLimit bool
	HopLimit    uint8
	Nonce       Nonce
	Hint        Hint
	// Lifetime is zero when the packet states none. A stated zero reads as one
	// nanosecond, which is written as zero again.
	Lifetime time.Duration
	// Parameters is nil when absent. Use SetParameters or Sign, which keep
	// the digest in Name right.
	Parameters []byte
	// SignatureInfo and SignatureValue are the values of those elements, or nil.
	SignatureInfo  []byte
	SignatureValue []byte

	// Wire is the packet that Parse was given.
	Wire []byte
}

var (
	errEmptyName        = errors.New("an Interest's name cannot be empty")
	errParametersDigest = errors.New("parameters digest is missing, repeated or wrong")
)

func interestRank(typ uint32) int {
	switch typ {
	case TypeCanBePrefix:
		return 1
	case TypeMustBeFresh:
		return 2
	case TypeHint:
		return 3
	case TypeNonce:
		return 4
	case TypeLifetime:
		return 5
	case TypeHopLimit:
		return 6
	case TypeParameters:
		return 7
	case TypeInterestInfo:
		return 8
	case TypeInterestValue:
		return 9
	}
	return 0
}

// Parse reads exactly one Interest from wire.
func (i *Interest) Parse(wire []byte) error {
	name, _, b, err := openPacket(wire, TypeInterest)
	if err != nil {
		return err
	}
	if len(name) == 0 {
		return errEmptyName
	}
	*i = Interest{Name: name, Wire: wire}
	var order sequence
	var digested []byte
	for len(b) > 0 {
		typ, value, rest, err := tlv.Cut(b)
		if err != nil {
			return err
		}
		use, err := order.accept(typ, interestRank(typ))
		if use {
			err = i.set(typ, value)
			if typ == TypeParameters {
				digested = b
			}
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return checkParameters(name, digested)
}

func (i *Interest) set(typ uint32, value []byte) (err error) {
	switch typ {
	case TypeCanBePrefix:
		i.CanBePrefix = true
		return sized(value, 0)
	case TypeMustBeFresh:
		i.MustBeFresh = true
		return sized(value, 0)
	case TypeHint:
		i.Hint = value
		return i.Hint.check()
	case TypeNonce:
		i.HasNonce = true
		copy(i.Nonce[:], value)
		return sized(value, len(i.Nonce))
	case TypeLifetime:
		i.Lifetime, err = tlv.Duration(value, time.Millisecond)
		i.Lifetime = max(i.Lifetime, 1)
	case TypeHopLimit:
		if err = sized(value, 1); err == nil {
			i.HasHopLimit, i.HopLimit = true, value[0]
		}
	case TypeParameters:
		i.Parameters = value
	case TypeInterestInfo:
		i.SignatureInfo = value
	case TypeInterestValue:
		i.SignatureValue = value
	}
	return err
}

// checkParameters fails unless the name has one right parameters digest if there are parameters, and none
// otherwise.
func checkParameters(name Name, digested []byte) error {
	if digested == nil && bytes.IndexByte(name, TypeParametersDigest) < 0 {
		return nil // the usual case, which needs no walk
	}
	var stated []byte
	for c := range name.Components() {
		if c.Type != TypeParametersDigest {
			continue
		}
		if stated != nil || digested == nil {
			return errParametersDigest
		}
		stated = c.Value
	}
	if digested != nil && !IsDigestOf(stated, digested) {
		return errParametersDigest
	}
	return nil
}

// Append appends the encoding of the fields. It ignores Wire.
func (i *Interest) Append(dst []byte) []byte {
	dst, mark := tlv.Open(dst, TypeInterest)
	dst = tlv.Append(dst, TypeName, i.Name)
	dst = appendIf(dst, i.CanBePrefix, TypeCanBePrefix, nil)
	dst = appendIf(dst, i.MustBeFresh, TypeMustBeFresh, nil)
	dst = appendIf(dst, len(i.Hint) > 0, TypeHint, i.Hint)
	dst = appendIf(dst, i.HasNonce, TypeNonce, i.Nonce[:])
	if i.Lifetime > 0 {
		dst = tlv.AppendUint(dst, TypeLifetime, uint64(i.Lifetime.Milliseconds()))
	}
	dst = appendIf(dst, i.HasHopLimit, TypeHopLimit, []byte{i.HopLimit})
	return tlv.Close(i.appendParameters(dst), mark)
}

func (i *Interest) appendParameters(dst []byte) []byte {
	dst = appendIf(dst, i.Parameters != nil, TypeParameters, i.Parameters)
	dst = appendIf(dst, i.SignatureInfo != nil, TypeInterestInfo, i.SignatureInfo)
	return appendIf(dst, i.SignatureValue != nil, TypeInterestValue, i.SignatureValue)
}

// SetParameters attaches parameters, and appends their digest to Name. Call it once.
func (i *Interest) SetParameters(parameters []byte) {
	i.Parameters = append([]byte{}, parameters...)
	sum := sha256.Sum256(i.appendParameters(nil))
	i.Name = i.Name.Append(Component{TypeParametersDigest, sum[:]})
}

// PendingFor is the lifetime, with the default applied.
func (i *Interest) PendingFor() time.Duration {
	if i.Lifetime == 0 {
		return DefaultLifetime
	}
	return i.Lifetime
}

// Matches reports whether d answers the Interest. Freshness plays no part,
// since MustBeFresh restricts only stores.
func (i *Interest) Matches(d *Data) bool {
	if d.Name.Equal(i.Name) || i.CanBePrefix && d.Name.HasPrefix(i.Name) {
		return true
	}
	name, digest := i.Name.CutDigest()
	return digest != nil && name.Equal(d.Name) && IsDigestOf(digest, d.Wire)
}

// AppendForwarded appends a parsed Interest as it leaves a forwarder: with one
// hop less, with nonce if it had none, and without its hint if dropHint is
// set. Every other element, known or not, keeps its bytes.
func (i *Interest) AppendForwarded(dst []byte, nonce Nonce, dropHint bool) []byte {
	_, b, _, _ := tlv.Cut(i.Wire)
	dst, mark := tlv.Open(dst, TypeInterest)
	var order sequence
	needsNonce := !i.HasNonce
	for len(b) > 0 {
		typ, _, rest, _ := tlv.Cut(b)
		known, _ := order.accept(typ, interestRank(typ))
		if needsNonce && order.reached > interestRank(TypeNonce) {
			dst = tlv.Append(dst, TypeNonce, nonce[:])
			needsNonce = false
		}
		if !known || typ != TypeHint || !dropHint {
			dst = append(dst, b[:len(b)-len(rest)]...)
		}
		if known && typ == TypeHopLimit && i.HopLimit > 0 {
			dst[len(dst)-1]--
		}
		b = rest
	}
	return tlv.Close(appendIf(dst, needsNonce, TypeNonce, nonce[:]), mark)
}

// WithNonce returns a copy of a parsed Interest's bytes, with its nonce replaced. The Interest must have a nonce.
func (i *Interest) WithNonce(nonce Nonce) []byte {
	wire := bytes.Clone(i.Wire)
	_, fields, _, _ := tlv.Cut(wire)
	old, _ := tlv.Find(fields, TypeNonce)
	copy(old, nonce[:])
	return wire
}
