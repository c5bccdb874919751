// Package journal is how a node saves readings, history and alarms across a restart. It is an
// ordered table of records, which are written in batches and read without blocking.
//
// A reading goes to the disk in three steps:
//
//  1. The part that has it calls Journal.Put. The content store does so for the latest readings (package cs,
//     table Packets), package wban/history for recorded ones (table History), and package
//     wban/alarm/custody for alarms (table Alarms).
//  2. Within 700 ms, or at once after Journal.Sync, Journal.Wake hands all pending changes to a
//     Device as one Batch.
//  3. The Device of package storage/boltfile writes the batch to soma.db in the state folder, and
//     syncs it. A node with no state folder has a Memory instead.
//
// At most one batch is with the device at a time. A batch that fails is tried again, so nothing
// that was put is lost while the node runs. The package does no I/O and reads no clock, and it is
// used with the node's lock held.
package journal

import (
	"encoding/binary"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Table is the first byte of a key. The letters are in users' files, so none may change its meaning.
type Table byte

// These are the tables, each with what it has and the numbers in its keys.
const (
	Alarms   Table = 'a' // alarms in custody, by serial number
	Brokers  Table = 'b' // what the MQTT bridge has sent, by broker number
	Demand   Table = 'd' // a stream's request statistics, by the serial number of its newest packet
	History  Table = 'h' // recorded readings, by stream number, epoch and sequence number
	Meta     Table = 'm' // single records, by one of the numbers below
	Packets  Table = 'p' // the content store's packets, by serial number
	Recorded Table = 'r' // the streams that have a history, by stream number
)

// These number the records of the table Meta.
const (
	MetaTimeline = iota
	MetaDemand
	MetaIncarnation
	MetaPeers
	MetaGossip
)

// Key is a table's letter followed by big-endian numbers. It never contains an NDN name, so
// keys reveal nothing private and only values need encrypting.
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

// Batch is a set of changes that is applied whole or not at all: first Clear, then Records.
// The one exception is that a crash may leave only the start of a very long range cleared.
type Batch struct {
	Clear   []Range
	Records []Record
	// Scrub asks the device to overwrite the space of all deleted records, so that they cannot be recovered.
	Scrub bool
}

// Device is where a Journal's records are saved. It handles requests in order. It calls each
// done function with the node's lock held, perhaps before the request returns.
type Device interface {
	// Commit reports success only once the batch would survive a loss of power.
	Commit(now mono.Time, b Batch, done func(mono.Time, error))
	// Scan reads a range in order, and stops once it has maxBytes.
	Scan(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error))
	// Load calls each for the records of a range, and blocks until it has. It may only be
	// used before the node starts.
	Load(r Range, each func(Record) error) error
	// Durable is false for a device that a restart empties.
	Durable() bool
}

// Encode returns a record's value, in CBOR. Record types number their fields and only ever gain
// new ones, so that every later release can read what an earlier one saved.
func Encode[V any](v V) []byte {
	value, err := cbor.Marshal(v)
	if err != nil {
		panic(err) // Only a record type that CBOR cannot represent fails, and that is a bug.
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

// Load decodes each record of a range. It blocks, and may only be used before the node starts.
func Load[V any](j *Journal, r Range, each func(Key, V) error) error {
	return j.device.Load(r, func(record Record) error {
		v, err := Decode[V](record)
		if err != nil {
			return err
		}
		return each(record.Key, v)
	})
}

// LoadMeta is Load for one record of the table Meta. A missing record gives the zero value.
func LoadMeta[V any](j *Journal, number uint64) (v V, err error) {
	err = Load(j, Only(Meta.Key(number)), func(_ Key, saved V) error {
		v = saved
		return nil
	})
	return v, err
}
