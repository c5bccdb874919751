package cs

import "math"

const (
	// Each doubling of the score spans linesPerOctave lines, and lineCount lines cover any likely range of scores.
	linesPerOctave, lineCount = 2, 32
	// nobody is the end of a line.
	nobody = -1
)

// lines is a set of first-in, first-out queues of slots, with one queue for each coarse range of score. The voi
// policy ranks only the first slot of each. The zero value is empty.
type lines struct {
	places      []place // by slot
	first, last [lineCount + 1]int32
	length      [lineCount + 1]int32
}

type place struct {
	ahead, behind int32
	line          uint8 // 0 for a slot that is in none
}

// join puts an entry at the end of the line for a score's logarithm, and reports whether it is also first.
func (l *lines) join(e *Entry, octaves float64) (first bool) {
	line := 1 + uint8(min(max(math.Floor(octaves*linesPerOctave)+lineCount/2, 0), lineCount-1))
	ahead := int32(nobody)
	if l.length[line] > 0 {
		ahead = l.last[line]
		l.places[ahead].behind = e.slot
	} else {
		l.first[line] = e.slot
	}
	*bySlot(&l.places, e) = place{ahead, nobody, line}
	l.last[line] = e.slot
	l.length[line]++
	return ahead == nobody
}

func (l *lines) contains(slot int32) bool {
	return int(slot) < len(l.places) && l.places[slot].line != 0
}

// waits reports whether a slot is in a line, and not first.
func (l *lines) waits(slot int32) bool { return l.contains(slot) && l.places[slot].ahead != nobody }

// leader returns the first of a slot's line, or the slot if it is in none.
func (l *lines) leader(slot int32) int32 {
	if !l.contains(slot) {
		return slot
	}
	return l.first[l.places[slot].line]
}

// leave takes a slot out of its line. It returns the slot that this makes first, or nobody.
func (l *lines) leave(slot int32) int32 {
	p := l.places[slot]
	l.places[slot].line = 0
	l.length[p.line]--
	if p.behind == nobody {
		l.last[p.line] = p.ahead
	} else {
		l.places[p.behind].ahead = p.ahead
	}
	if p.ahead == nobody {
		l.first[p.line] = p.behind
		return p.behind
	}
	l.places[p.ahead].behind = p.behind
	return nobody
}
