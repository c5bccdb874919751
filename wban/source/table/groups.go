package table

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// groups numbers the signals that rows name, in the order in which they appear.
type groups struct {
	all  []Group
	rows []int64 // by group, how many rows it has had
	// index finds a group by its key. A label's first group has a key with no unit.
	index map[groupKey]int
}

type groupKey struct {
	owner, label, unit string
	part               int
}

// key is the same for labels that differ only in case or a final stop, as their signals' names would be.
func (g Group) key(unit string) groupKey {
	return groupKey{g.Owner, strings.ToLower(strings.TrimSuffix(g.Label, ".")), unit, g.Part}
}

// find returns the group that a row names, or -1 if it is new. A signal in two units is two groups, but one that
// has had no unit takes the first that comes.
func (s *groups) find(row Group) int {
	i, known := s.index[row.key("")]
	switch {
	case !known || row.Unit == "" || row.Unit == s.all[i].Unit:
	case s.all[i].Unit == "" && len(row.Unit) <= maxLabel:
		s.all[i].Unit = strings.Clone(row.Unit)
	default:
		i, known = s.index[row.key(row.Unit)]
	}
	if !known {
		return -1
	}
	return i
}

// add numbers a new group, which has a signal for each of some columns.
func (s *groups) add(row Group, columns int) error {
	if max(len(row.Owner), len(row.Label), len(row.Unit)) > maxLabel {
		return fmt.Errorf("the signal's name or unit is longer than %d bytes", maxLabel)
	}
	if (len(s.all)+1)*columns > maxColumns {
		return fmt.Errorf("there are more than %d signals", maxColumns)
	}
	g := Group{Owner: strings.Clone(row.Owner), Label: strings.Clone(row.Label), Part: row.Part}
	g.Quantity, g.Unit = heading.SplitUnit(g.Label)
	g.Unit = cmp.Or(strings.Clone(row.Unit), g.Unit)
	key := g.key("")
	if _, taken := s.index[key]; taken {
		key.unit = g.Unit
	}
	s.index[key] = len(s.all)
	s.all = append(s.all, g)
	s.rows = append(s.rows, 0)
	return nil
}
