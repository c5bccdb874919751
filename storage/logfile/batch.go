package logfile

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/klauspost/compress/s2"

	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/storage/journal"
)

// A batch is one byte for its format, and then TLV elements, compressed by S2. Each change is an
// element with a key. For a put and a clear, a second element follows: the value, or the end of the range.
const (
	format = 1
	// maxBatchSize is many times what a journal gathers before it is full.
	maxBatchSize = 256 << 20

	typePut, typeDelete, typeClear, typeOperand = 1, 2, 3, 4
)

var errMalformed = errors.New("a batch is malformed")

// Encode returns a batch as the log has it.
func Encode(b journal.Batch) []byte {
	record, _ := encode(b)
	return record
}

// Decode is the reverse of Encode.
func Decode(record []byte) (journal.Batch, error) {
	b, _, err := decode(record)
	return b, err
}

// encode also returns the size before compression.
func encode(b journal.Batch) (record []byte, size int) {
	var changes []byte
	for _, r := range b.Clear {
		changes = tlv.Append(changes, typeClear, []byte(r.From))
		changes = tlv.Append(changes, typeOperand, []byte(r.To))
	}
	for _, r := range b.Records {
		if r.Value == nil {
			changes = tlv.Append(changes, typeDelete, []byte(r.Key))
			continue
		}
		changes = tlv.Append(changes, typePut, []byte(r.Key))
		changes = tlv.Append(changes, typeOperand, r.Value)
	}
	return append([]byte{format}, s2.EncodeBetter(nil, changes)...), len(changes)
}

func decode(record []byte) (b journal.Batch, size int, err error) {
	if len(record) == 0 {
		return b, 0, errMalformed
	}
	if record[0] != format {
		return b, 0, fmt.Errorf("it has format %d, from a newer soma, and this one reads %d", record[0], format)
	}
	if size, err := s2.DecodedLen(record[1:]); err != nil || size > maxBatchSize {
		return b, 0, errMalformed
	}
	changes, err := s2.Decode(nil, record[1:])
	if err != nil {
		return b, 0, err
	}
	for rest := changes; len(rest) > 0; {
		var change uint32
		var key, operand []byte
		change, key, rest, err = tlv.Cut(rest)
		if err == nil && change != typeDelete {
			_, operand, rest, err = tlv.Cut(rest)
		}
		switch {
		case err != nil:
			return b, 0, errMalformed
		case change == typeClear:
			b.Clear = append(b.Clear, journal.Range{From: journal.Key(key), To: journal.Key(operand)})
		default:
			// A copy lets the rest of the batch be freed, when later ones have outdated it.
			b.Records = append(b.Records, journal.Record{Key: journal.Key(key), Value: bytes.Clone(operand)})
		}
	}
	return b, len(changes), nil
}
