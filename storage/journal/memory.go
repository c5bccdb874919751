package journal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
)

// ErrMemoryFull is the error of a Memory that has reached its limit.
var ErrMemoryFull = errors.New("the memory that stands in for a disk is full; give the node --state")

// Memory is the Device of a node that has no state folder.
type Memory struct {
	// Limit is the size in bytes above which Commit refuses batches.
	Limit int

	// groups has the records in key order, divided by table and first number. One stream's
	// history is thus a slice of its own, and a new reading is a cheap append.
	groups map[Key][]Record
	// order has the keys of groups, sorted.
	order []Key
	bytes int
}

// groupOf returns a key's table and first number.
func groupOf(k Key) Key { return k[:min(len(k), 9)] }

func byKey(r Record, k Key) int { return cmp.Compare(r.Key, k) }

// Durable implements Device.
func (*Memory) Durable() bool { return false }

// Commit implements Device. A batch that clears a range is accepted even over the limit, so
// that room can be made.
func (m *Memory) Commit(now mono.Time, b Batch, done func(mono.Time, error)) {
	if m.bytes > m.Limit && len(b.Clear) == 0 {
		done(now, ErrMemoryFull)
		return
	}
	m.Apply(b)
	done(now, nil)
}

// Apply makes a batch's changes at once, whatever the limit.
func (m *Memory) Apply(b Batch) {
	for _, r := range b.Clear {
		for _, group := range slices.Clone(m.groupsIn(r)) {
			m.replace(group, r, nil)
		}
	}
	for _, r := range b.Records {
		if r.Value == nil {
			m.replace(groupOf(r.Key), Only(r.Key), nil)
		} else {
			m.replace(groupOf(r.Key), Only(r.Key), []Record{r})
		}
	}
}

func (m *Memory) groupsIn(r Range) []Key {
	from, _ := slices.BinarySearch(m.order, groupOf(r.From))
	to, _ := slices.BinarySearch(m.order, r.To)
	return m.order[from:max(from, to)]
}

func within(records []Record, r Range) (from, to int) {
	from, _ = slices.BinarySearchFunc(records, r.From, byKey)
	to, _ = slices.BinarySearchFunc(records, r.To, byKey)
	return from, max(from, to)
}

// replace puts with in the place of a group's records in a range.
func (m *Memory) replace(group Key, r Range, with []Record) {
	records := m.groups[group]
	from, to := within(records, r)
	m.bytes += sizeOf(with) - sizeOf(records[from:to])
	records = slices.Replace(records, from, to, with...)
	switch at, listed := slices.BinarySearch(m.order, group); {
	case len(records) == 0 && listed:
		m.order = slices.Delete(m.order, at, at+1)
		delete(m.groups, group)
	case len(records) > 0:
		if !listed {
			m.order = slices.Insert(m.order, at, group)
		}
		if m.groups == nil {
			m.groups = map[Key][]Record{}
		}
		m.groups[group] = records
	}
}

func sizeOf(records []Record) (bytes int) {
	for _, r := range records {
		bytes += len(r.Value) + recordOverhead
	}
	return bytes
}

// Load implements Device.
func (m *Memory) Load(r Range, each func(Record) error) error {
	for _, group := range m.groupsIn(r) {
		from, to := within(m.groups[group], r)
		for _, record := range m.groups[group][from:to] {
			if err := each(record); err != nil {
				return err
			}
		}
	}
	return nil
}

// Scan implements Device.
func (m *Memory) Scan(now mono.Time, r Range, maxBytes int, done func(mono.Time, []Record, error)) {
	found, err := Collect(m.Load, r, maxBytes)
	done(now, found, err)
}

var errEnough = errors.New("enough")

// Collect gathers the records of a range until it has maxBytes. A Device implements Scan by
// passing its Load to Collect.
func Collect(load func(Range, func(Record) error) error, r Range, maxBytes int) (found []Record, err error) {
	err = load(r, func(record Record) error {
		found = append(found, record)
		maxBytes -= len(record.Value)
		if maxBytes <= 0 {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return found, err
}
