package ieee802154

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
)

// Mode is the form of an address.
type Mode uint8

// The modes.
const (
	Absent Mode = iota
	reserved
	Short
	Long
)

// Address is a radio's. Value is as printed, which is the reverse of the order on the air.
type Address struct {
	Mode  Mode
	Value uint64
}

// Broadcast is the address that every radio accepts.
func Broadcast() Address { return Address{Short, 0xFFFF} }

// String returns the bytes in hexadecimal, joined by colons.
func (a Address) String() string {
	return strings.ReplaceAll(fmt.Sprintf("% x", binary.BigEndian.AppendUint64(nil, a.Value)[8-a.size():]), " ", ":")
}

func (a Address) size() int { return [...]int{Short: 2, Long: 8}[a.Mode] }

func (a Address) append(dst []byte) []byte {
	return binary.LittleEndian.AppendUint64(dst, a.Value)[:len(dst)+a.size()]
}

func (a *Address) read(b []byte) (rest []byte) {
	var value [8]byte
	n := copy(value[:a.size()], b)
	a.Value = binary.LittleEndian.Uint64(value[:])
	return b[n:]
}

// ParseLong reads a long address as String writes it.
func ParseLong(text string) (Address, error) {
	b, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
	if err != nil || len(b) != 8 {
		return Address{}, fmt.Errorf("%q is not a long address, such as 02:00:00:00:00:00:00:01", text)
	}
	return Address{Long, binary.BigEndian.Uint64(b)}, nil
}
