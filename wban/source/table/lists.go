package table

import "slices"

// position is a column's number, from 1, for a role that a table may have no column for. That is position 0.
// Everywhere else, a column is an index from 0.
type position int

// positionOf turns an index into a position, and -1 into none.
func positionOf(column int) position { return position(column + 1) }

func (p position) index() int { return int(p) - 1 }

// in returns a row's field at the position, or "" if it has none.
func (p position) in(fields []string) string { return get(fields, p.index()) }

// get returns an item, or the zero value for an index outside the list. Rows may be of any length.
func get[T any](list []T, i int) (item T) {
	if uint(i) < uint(len(list)) {
		return list[i]
	}
	return item
}

// filter returns a new list of the items that match.
func filter[T any](list []T, match func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !match(item) })
}

func count[T any](list []T, match func(T) bool) int { return len(filter(list, match)) }

func every[T any](list []T, match func(T) bool) bool { return count(list, match) == len(list) }

// collect converts each item of a list.
func collect[T, U any](list []T, convert func(T) U) []U {
	all := make([]U, len(list))
	for i, item := range list {
		all[i] = convert(item)
	}
	return all
}

// commonest returns the key that the most items have. Of keys that tie, the one that reached that count last wins.
func commonest[T any, K comparable](list []T, key func(T) K) (best K) {
	counts := map[K]int{}
	for _, k := range collect(list, key) {
		counts[k]++
		if counts[k] >= counts[best] {
			best = k
		}
	}
	return best
}

// distinct counts the different texts in a list.
func distinct(texts []string) int { return len(slices.Compact(slices.Sorted(slices.Values(texts)))) }

// trimEmpty drops the empty fields at the end of a row.
func trimEmpty(fields []string) []string {
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}
