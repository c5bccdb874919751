// Package journal is how logic keeps things across a restart: an ordered table of
// records, written behind in batches, and read without waiting.
//
// This package is logic. A Device does the I/O.
package journal

import (
	"encoding/binary"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Table is the first byte of a key. A table's letter never changes its meaning.
type Table byte

// The tables.
const (
	Alarms   Table = 'a' // by serial number
	Brokers  Table = 'b' // the MQTT bridge's, by broker number
	Demand   Table = 'd' // by the serial number of the stream's newest packet
	History  Table = 'h' // by stream number, epoch and sequence number
	Meta     Table = 'm' // by one of the numbers below
	Packets  Table = 'p' // the store's, by serial number
	Recorded Table = 'r' // by stream number
)

// The records of Meta.
const (
	MetaTimeline = iota
	MetaDemand
	MetaIncarnation
	MetaPeers
	MetaGossip
)

// Key is a table and some numbers. It never holds a name, so that values alone
// need encrypting.
type Key string

// Key returns the key of a record.
func (t Table) Key(numbers ...uint64) Key {
	key := []byte{byte(t)}
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return Key(key)
}

// All is the range of a whole table.
func (t Table) All() Range { return Range{t.Key(), (t + 1).Key()} }

// Number returns a key's i-th number, or 0 if it has none.
func (k Key) Number(i int) uint64 {
	if len(k) < 9+8*i {
		return 0
	}
	return binary.BigEndian.Uint64([]byte(k[1+8*i:]))
}

// Range is the keys from From, up to but not including To.
type Range struct{ From, To Key }

// Only is the range of one key.
func Only(k Key) Range { return Range{k, k + "\x00"} }

// Has reports whether a key is in the range.
func (r Range) Has(k Key) bool { return r.From <= k && k < r.To }

// Record is a key and its value. In a Batch, a nil value deletes the key.
type Record struct {
	Key   Key
	Value []byte
}

// Batch is applied whole or not at all: first Clear, then Records. Only the start of a very long range may be cleared without the rest.
type Batch struct {
	Clear   []Range
	Records []Record
	// Scrub asks that what has been deleted be overwritten too.
	Scrub bool
}

// Device stores records. It handles requests in order, and calls done as the node's
// owner, perhaps before it returns.
type Device interface {
	// Commit reports success only once the batch would survive a loss of power.
	Commit(now mono.Time, b Batch, done func(mono.Time, error))
	// Scan reads a range in order, and stops once it has maxBytes.
	Scan(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error))
	// Load reads a range at once. It is only for a node that has not started.
	Load(r Range, visit func(Record) error) error
	// Durable is false for a device that a restart empties.
	Durable() bool
}

// Encode returns a record's value. Record types number their fields, and only ever add to them.
func Encode[V any](v V) []byte {
	value, err := cbor.Marshal(v)
	if err != nil {
		panic(err) // a record type that CBOR cannot hold is a mistake in the program
	}
	return value
}

// Decode reads what Encode wrote.
func Decode[V any](r Record) (v V, err error) {
	if err = cbor.Unmarshal(r.Value, &v); err != nil {
		err = fmt.Errorf("the store is damaged: record %x: %w", string(r.Key), err)
	}
	return v, err
}

// Load decodes each record of a range, for a node that has not started.
func Load[V any](j *Journal, r Range, visit func(Key, V) error) error {
	return j.device.Load(r, func(record Record) error {
		v, err := Decode[V](record)
		if err != nil {
			return err
		}
		return visit(record.Key, v)
	})
}

// LoadMeta reads one record of Meta, or gives the zero value.
func LoadMeta[V any](j *Journal, number uint64) (v V, err error) {
	err = Load(j, Only(Meta.Key(number)), func(_ Key, stored V) error { v = stored; return nil })
	return v, err
}
