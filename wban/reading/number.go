package reading

import (
	"encoding/json"
	"math"
)

// Number is a value that is null in JSON unless it is finite. Null is read back as NaN.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !isFinite(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(math.NaN()) // Null leaves this as it is.
	return json.Unmarshal(text, (*float64)(n))
}
