package journal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
)

// ErrMemoryFull is the error of a Memory that has reached its limit.
var ErrMemoryFull = errors.New("the memory that stands in for a disk is full; give the node --state")

// Memory is the Device of a node that has no disk.
type Memory struct {
	// Limit is the most bytes.
	Limit int

	// groups are keyed by a key's table and first number, so that one stream's history
	// is a slice of its own, which grows at its end.
	groups map[Key][]Record
	order  []Key
	bytes  int
}

func groupOf(k Key) Key { return k[:min(len(k), 9)] }

func byKey(r Record, k Key) int { return cmp.Compare(r.Key, k) }

// Durable implements Device.
func (*Memory) Durable() bool { return false }

// Commit implements Device. A batch that clears something is always taken.
func (m *Memory) Commit(now mono.Time, b Batch, done func(mono.Time, error)) {
	if m.bytes > m.Limit && len(b.Clear) == 0 {
		done(now, ErrMemoryFull)
		return
	}
	m.Apply(b)
	done(now, nil)
}

// Apply is Commit, at once and with no limit.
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
func (m *Memory) Load(r Range, visit func(Record) error) error {
	for _, group := range m.groupsIn(r) {
		from, to := within(m.groups[group], r)
		for _, record := range m.groups[group][from:to] {
			if err := visit(record); err != nil {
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

// Collect does a Device's Scan with its Load.
func Collect(load func(Range, func(Record) error) error, r Range, maxBytes int) (found []Record, err error) {
	err = load(r, func(record Record) error {
		if found, maxBytes = append(found, record), maxBytes-len(record.Value); maxBytes <= 0 {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return found, err
}
