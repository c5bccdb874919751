package segment

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
)

// A frame is the marker, one byte for its kind, the length of its payload in four bytes, and the
// payload. After damage, a reader searches for the next marker.
const (
	marker     = "\xb5\x9e\x53"
	headerSize = len(marker) + 1 + 4
	// A plain payload is the record and a checksum. A sealed one is what the Sealer makes of the record.
	kindPlain, kindSealed = 1, 2
)

// ErrEncrypted means that a file has encrypted records, and the Store has no Sealer.
var ErrEncrypted = errors.New("it is encrypted; name the key folder that it was written with, by --keys")

// Contents is what could be read of a file.
type Contents struct {
	Records [][]byte
	// End is where the last sound record ends, and Size where the file does. Between them is what a torn write has left.
	End, Size int64
	// Damaged is set if anything before End could not be read.
	Damaged bool
	// HasEncrypted is set if the file has a whole encrypted frame, whether or not that could be opened.
	HasEncrypted bool

	hasPlain bool
}

// IgnoreMissing returns nil for the error of a file that does not exist, and any other error as it is.
func IgnoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func place(name string, offset int64) []byte {
	return binary.BigEndian.AppendUint64([]byte(name), uint64(offset))
}

func checksum(place, record []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(place), crc32.IEEETable, record)
}

func (s *Store) frames(name string, offset int64, records [][]byte) (frames []byte) {
	for _, record := range records {
		kind, payload := s.seal(place(name, offset+int64(len(frames))), record)
		frames = append(frames, marker...)
		frames = append(frames, kind)
		frames = binary.BigEndian.AppendUint32(frames, uint32(len(payload)))
		frames = append(frames, payload...)
	}
	return frames
}

func (s *Store) seal(place, record []byte) (kind byte, payload []byte) {
	if s.Sealer != nil {
		return kindSealed, s.Sealer.Seal(place, record)
	}
	return kindPlain, binary.BigEndian.AppendUint32(bytes.Clone(record), checksum(place, record))
}

// Records reads a whole file.
func (s *Store) Records(name string) (Contents, error) {
	data, err := s.Read(name)
	if err != nil {
		return Contents{}, err
	}
	c := Contents{Size: int64(len(data))}
	for at := 0; at < len(data); {
		kind, payload := cutFrame(data[at:])
		c.HasEncrypted = c.HasEncrypted || kind == kindSealed
		record, sound := s.unseal(place(name, int64(at)), kind, payload)
		if !sound {
			at = nextMarker(data, at+1)
			continue
		}
		c.Damaged = c.Damaged || int64(at) != c.End
		c.hasPlain = c.hasPlain || kind == kindPlain
		c.Records = append(c.Records, record)
		at += headerSize + len(payload)
		c.End = int64(at)
	}
	if c.HasEncrypted && s.Sealer == nil && len(c.Records) == 0 {
		return Contents{}, fmt.Errorf("%s: %w", name, ErrEncrypted)
	}
	return c, nil
}

// cutFrame returns the kind 0 unless data starts with a whole frame.
func cutFrame(data []byte) (kind byte, payload []byte) {
	if len(data) < headerSize || string(data[:len(marker)]) != marker {
		return 0, nil
	}
	length := binary.BigEndian.Uint32(data[len(marker)+1:])
	if int64(length) > int64(len(data)-headerSize) {
		return 0, nil
	}
	return data[len(marker)], data[headerSize:][:length]
}

func (s *Store) unseal(place []byte, kind byte, payload []byte) (record []byte, sound bool) {
	switch {
	case kind == kindPlain && len(payload) >= crc32.Size:
		end := len(payload) - crc32.Size
		return payload[:end:end], binary.BigEndian.Uint32(payload[end:]) == checksum(place, payload[:end])
	case kind == kindSealed && s.Sealer != nil:
		record, err := s.Sealer.Open(place, payload)
		return record, err == nil
	}
	return nil, false
}

func nextMarker(data []byte, from int) int {
	skipped := bytes.Index(data[from:], []byte(marker))
	if skipped < 0 {
		return len(data)
	}
	return from + skipped
}
