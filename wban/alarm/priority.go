package alarm

import (
	"fmt"
	"strings"
)

// Priority is how soon somebody must respond, as in IEC 60601-1-8. The zero value is Medium.
type Priority int8

// The priorities.
const (
	Low Priority = iota - 1
	Medium
	High
)

// Priorities lists them all, from the highest down.
func Priorities() []Priority { return []Priority{High, Medium, Low} }

// String returns "low", "medium" or "high".
func (p Priority) String() string {
	switch {
	case p <= Low:
		return "low"
	case p >= High:
		return "high"
	}
	return "medium"
}

// MarshalText implements encoding.TextMarshaler.
func (p Priority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what String returns.
func (p *Priority) UnmarshalText(text []byte) error {
	for _, known := range Priorities() {
		if strings.EqualFold(known.String(), string(text)) {
			*p = known
			return nil
		}
	}
	return fmt.Errorf("bad priority %q: use low, medium or high", text)
}
