// Package journal is how a node or a shim saves its state across a restart. A journal is an ordered
// table of records, which is read once at the start, and from then on written in batches.
//
// A node has two. Alarms and settings go to soma.db (package boltfile), which has room set aside. The
// latest readings go to an append-only log (package logfile), so they can never hold up an alarm.
//
// A reading goes to the disk in three steps:
//
//  1. The part that has it calls Journal.Put. The content store does so for the table Packets (package cs),
//     and package wban/history for the table Loose. That package later moves readings on into files of blocks.
//  2. Within Journal.Interval, or at once after Journal.Sync, Journal.Wake hands all pending changes to a
//     Device as one Batch.
//  3. The Device writes the batch and syncs it.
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
	Alarms        Table = 'a' // alarms in custody, by serial number
	Brokers       Table = 'b' // what the MQTT bridge has sent, by broker number
	ContentKeys   Table = 'c' // the keys of encrypted readings, by their IDs
	Demand        Table = 'd' // a stream's request statistics, by the serial number of its newest packet
	WearerOrders  Table = 'e' // the orders to erase or end wearers, and the receipts for them, by ID
	Files         Table = 'f' // summaries of the files of blocks, by stream number and file number
	LinkKeys      Table = 'i' // the keys that open this node's envelopes, by the IDs of its certificates
	NetworkEvents Table = 'j' // the cuts, heals and handovers that the dashboard shows, by serial number
	Packs         Table = 'k' // small blocks of readings that are in no file yet, by stream number, epoch and first sequence number
	Loose         Table = 'l' // recorded readings that are in no block yet, by stream number, epoch and sequence number
	Meta          Table = 'm' // single records, by one of the numbers below
	Roster        Table = 'n' // the nodes that a gateway has ever known of, by a hash of the name
	Arrivals      Table = 'o' // the order in which recorded readings came, by stream number
	Packets       Table = 'p' // the content store's packets, by serial number
	Recorded      Table = 'r' // the streams that have a history, by stream number
	Retired       Table = 't' // the digests of alarms that have left custody for the logbook, by serial number
	Orders        Table = 'u' // the rules that were set at this gateway, by serial number
	Duties        Table = 'v' // what each wearer's sensors have told this gateway of their rules, by serial number
	Wearers       Table = 'w' // the state of a node's own rules on each wearer, by serial number
)

// OldHistory is the table in which soma.db's formats 1 and 2 have recorded readings, with the keys and values of Loose.
const OldHistory Table = 'h'

// These number the records of the table Meta.
const (
	MetaTimeline = iota
	MetaDemand
	MetaIncarnation
	MetaPeers
	MetaGossip
	MetaConverted
	MetaPolicy
	MetaPauses
	MetaFaults
	MetaIdentity
	MetaMap
	MetaRules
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

// Everything is the range of all tables.
func Everything() Range { return Range{To: "\xff"} }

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
type Batch struct {
	Clear   []Range
	Records []Record
	// Scrub asks the device to overwrite the space of all deleted records, so that they cannot be recovered.
	Scrub bool
	// Copies is set if the batch has nothing that must outlast a loss of power, so that the device need not sync it.
	Copies bool
}

// Device is where a Journal's records are saved. It handles requests in order. It calls each
// done function with the node's lock held, perhaps before the request returns.
type Device interface {
	// Commit reports success only once the batch would survive a loss of power, unless it is only Copies.
	Commit(now mono.Time, b Batch, done func(mono.Time, error))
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
