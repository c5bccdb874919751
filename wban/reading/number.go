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

// Numbers is a list of values, each of which is a Number in JSON. Its elements are plain float64, so that a program
// can use query.Answer.Samples as a []float64.
type Numbers []float64

// MarshalJSON implements json.Marshaler.
func (list Numbers) MarshalJSON() ([]byte, error) {
	numbers := make([]Number, len(list))
	for i, value := range list {
		numbers[i] = Number(value)
	}
	return json.Marshal(numbers)
}

// UnmarshalJSON implements json.Unmarshaler.
func (list *Numbers) UnmarshalJSON(text []byte) error {
	var numbers []Number
	err := json.Unmarshal(text, &numbers)
	*list = nil
	for _, n := range numbers {
		*list = append(*list, float64(n))
	}
	return err
}
