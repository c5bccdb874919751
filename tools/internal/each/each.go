// Package each has the few operations on slices that the tools need everywhere and the standard library lacks. They leave the
// given slice as it is. Map and Where never return nil, so an empty result is [] in JSON.
package each

// Map returns the result of a function for each item.
func Map[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// Where returns the items that match.
func Where[T any](items []T, matches func(T) bool) []T {
	matching := []T{}
	for _, item := range items {
		if matches(item) {
			matching = append(matching, item)
		}
	}
	return matching
}

// Group sorts items into groups that have the same key. The groups are in the order of their first items.
func Group[T any, Key comparable](items []T, keyOf func(T) Key) (groups [][]T) {
	index := map[Key]int{}
	for _, item := range items {
		key := keyOf(item)
		if _, known := index[key]; !known {
			index[key] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], item)
	}
	return groups
}

// Index returns the numbers from 0 to n-1, by which to sort or group the items of a slice that must stay in place.
func Index(n int) []int {
	indexes := make([]int, n)
	for i := range indexes {
		indexes[i] = i
	}
	return indexes
}
