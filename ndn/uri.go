package ndn

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// typeLabel is what stands before "=" in the URI of the types that have a word.
func typeLabel(typ uint16) string {
	labels := [...]string{
		TypeImplicitDigest: "sha256digest", TypeParametersDigest: "params-sha256",
		TypeSegment: "seg", TypeByteOffset: "off", TypeVersion: "v", TypeTimestamp: "t", TypeSequence: "seq",
	}
	if int(typ) >= len(labels) {
		return ""
	}
	return labels[typ]
}

// ParseName reads a name in URI form, such as /alice/chest/hr/v=7/seq=0.
func ParseName(uri string) (Name, error) {
	path := strings.TrimPrefix(uri, "ndn:")
	if authority, ok := strings.CutPrefix(path, "//"); ok {
		_, path, _ = strings.Cut(authority, "/")
	}
	name := Name{}
	path = strings.TrimPrefix(path, "/")
	if path == "" {
		return name, nil
	}
	for step := range strings.SplitSeq(strings.TrimSuffix(path, "/"), "/") {
		c, err := parseComponent(step)
		if err != nil {
			return nil, fmt.Errorf("name %q, component %q: %w", uri, step, err)
		}
		name = name.Append(c)
	}
	if _, err := NameFromWire(name); err != nil {
		return nil, fmt.Errorf("name %q: %w", uri, err)
	}
	if len(name) > MaxPacketSize {
		return nil, fmt.Errorf("name of %d bytes does not fit a packet of %d", len(name), MaxPacketSize)
	}
	return name, nil
}

// MustName is ParseName for names written in the program. It panics on an error.
func MustName(uri string) Name {
	name, err := ParseName(uri)
	if err != nil {
		panic(err)
	}
	return name
}

func parseComponent(step string) (Component, error) {
	label, text, typed := strings.Cut(step, "=")
	if !typed {
		return unescape(TypeGeneric, step)
	}
	if typ, err := strconv.ParseUint(label, 10, 16); err == nil && label[0] != '0' {
		return unescape(uint16(typ), text)
	}
	for typ := uint16(1); label != "" && typ <= TypeSequence; typ++ {
		if typeLabel(typ) != label {
			continue
		}
		if typ <= TypeParametersDigest {
			value, err := hex.DecodeString(text)
			return Component{typ, value}, err
		}
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return Component{}, fmt.Errorf("%s= takes a whole number", label)
		}
		return Numbered(typ, n), nil
	}
	return Component{}, errors.New(`unknown type: use seg, off, v, t, seq or a number from 1 to 65535, and write a plain "=" as %3D`)
}

func unescape(typ uint16, text string) (Component, error) {
	value, err := url.PathUnescape(text)
	if err != nil {
		return Component{}, errors.New(`"%" must be followed by two hexadecimal digits`)
	}
	if strings.Trim(value, ".") == "" {
		if len(value) < 3 {
			return Component{}, errors.New(`a component cannot be empty, "." or ".."; the empty one is written "..."`)
		}
		value = value[3:]
	}
	return Component{typ, []byte(value)}, nil
}

// String returns the URI form. It holds only printable ASCII.
func (n Name) String() string {
	if len(n) == 0 {
		return "/"
	}
	var b strings.Builder
	for c := range n.Components() {
		b.WriteString("/" + c.String())
	}
	return b.String()
}

// MarshalText returns the URI form.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads the URI form.
func (n *Name) UnmarshalText(uri []byte) (err error) {
	*n, err = ParseName(string(uri))
	return err
}

// String returns the URI form.
func (c Component) String() string {
	label := typeLabel(c.Type)
	if label != "" && c.Type <= TypeParametersDigest {
		return label + "=" + hex.EncodeToString(c.Value)
	}
	// A number in a wider encoding is another component, so it keeps the general form.
	if n, ok := c.Number(c.Type); label != "" && ok && len(Numbered(c.Type, n).Value) == len(c.Value) {
		return label + "=" + strconv.FormatUint(n, 10)
	}
	// A query escapes the same bytes as a name does, but writes a space as "+".
	text := strings.ReplaceAll(url.QueryEscape(string(c.Value)), "+", "%20")
	if strings.Trim(text, ".") == "" {
		text += "..."
	}
	if c.Type == TypeGeneric {
		return text
	}
	return fmt.Sprintf("%d=%s", c.Type, text)
}
