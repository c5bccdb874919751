package wfdb

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// maxSeconds keeps any time within a Duration. It is about 30 years.
const maxSeconds = 1e9

// Reader reads a record a frame at a time.
type Reader struct {
	*Header
	cursors      []*cursor // one for each file and skew
	places       []place   // by signal
	read, length int64     // frames
}

// place is where a signal's samples are in a cursor's frame.
type place struct {
	*cursor
	first int
}

// Open reads a record's files through, so that their faults are known before its first frame is used.
func Open(h *Header, open func(name string) (File, error)) (*Reader, error) {
	groups, err := h.groups(open)
	if err != nil {
		return nil, err
	}
	r := &Reader{Header: h}
	for _, g := range groups {
		r.countFrames(g)
		if err := r.checkSums(g); err != nil {
			return nil, err
		}
		r.length = max(r.length, g.frames)
	}
	if r.length == 0 {
		return nil, fmt.Errorf("%s has no samples", groups[0].name)
	}
	if float64(r.length)/h.Rate > maxSeconds {
		return nil, errors.New("the recording is longer than 30 years")
	}
	return r, r.placeCursors(groups)
}

// groups opens the signal files, and returns the signals of each.
func (h *Header) groups(open func(name string) (File, error)) (groups []*group, err error) {
	for i, s := range h.Signals {
		at := slices.IndexFunc(groups, func(g *group) bool { return g.name == s.File })
		if at < 0 {
			file, err := open(s.File)
			if err != nil {
				return nil, fmt.Errorf("the samples of %s: %w", h.name(i), err)
			}
			at = len(groups)
			groups = append(groups, &group{File: file, name: s.File, format: formatOf(s.Format), offset: s.offset, from: i, until: i})
		}
		g := groups[at]
		if g.until != i || g.number != s.Format || g.offset != cmp.Or(s.offset, g.offset) {
			return nil, fmt.Errorf("%s: the signals of %s must be listed together, with one format and one byte offset", h.name(i), s.File)
		}
		g.until = i + 1
		for n := range s.Samples {
			g.initial = append(g.initial, s.initial)
			g.before = append(g.before, g.width+(n+s.Samples-1)%s.Samples)
		}
		g.width += s.Samples
		if g.width > maxFrame {
			return nil, fmt.Errorf("a frame of %s has more than %d samples", s.File, maxFrame)
		}
	}
	return groups, nil
}

// placeCursors gives each signal a cursor. A skewed signal's first sample lies that many frames into its file.
func (r *Reader) placeCursors(groups []*group) error {
	const maxBuffered = 16 * maxFrame
	buffered := 0
	for _, g := range groups {
		first := 0
		for _, s := range r.Signals[g.from:g.until] {
			at := slices.IndexFunc(r.cursors, func(c *cursor) bool { return c.group == g && c.at == s.skew })
			if at < 0 {
				c, err := g.cursorAt(s.skew)
				if err != nil {
					return fmt.Errorf("%s: %w", g.name, err)
				}
				at = len(r.cursors)
				r.cursors = append(r.cursors, c)
				buffered += g.width
			}
			if buffered > maxBuffered {
				return fmt.Errorf("the frames of all files and skews have more than %d samples", maxBuffered)
			}
			r.places = append(r.places, place{r.cursors[at], first})
			first += s.Samples
		}
	}
	return nil
}

// countFrames sets how many frames of a file can be read, and notes where its size disagrees with the header.
func (r *Reader) countFrames(g *group) {
	whole, rest := g.measure()
	var skew int64
	for _, s := range r.Signals[g.from:g.until] {
		skew = max(skew, s.skew)
	}
	g.frames = min(whole, cmp.Or(r.frames, whole))
	switch {
	case whole < r.frames:
		r.note("%s is cut short: it ends at byte %d, after %d of its %d frames, so its checksums cannot be checked", g.name, g.Size(), whole, r.frames)
	case r.frames == 0 && rest > 0:
		r.note("%s ends inside frame %d, which was skipped", g.name, whole+1)
	case r.frames > 0 && g.Size() > g.offset+g.bytesOf(r.frames+skew):
		r.note("%s was skipped from byte %d on: the header counts only %d frames", g.name, g.offset+g.bytesOf(r.frames), r.frames)
	}
}

// checkSums adds up the samples in the order of the file, without skew, and notes a sum that is not the header's.
func (r *Reader) checkSums(g *group) error {
	if r.frames == 0 || g.frames < r.frames {
		return nil
	}
	sums := make([]int16, g.width)
	c, _ := g.cursorAt(0) // Nothing is read to reach the first frame.
	for c.at < g.frames {
		if err := c.advance(); err != nil {
			return fmt.Errorf("%s, frame %d: %w", g.name, c.at, err)
		}
		for i, v := range c.frame {
			sums[i] += int16(v)
		}
	}
	for i := g.from; i < g.until; i++ {
		s := r.Signals[i]
		var sum int16
		for _, part := range sums[:s.Samples] {
			sum += part
		}
		sums = sums[s.Samples:]
		if s.checksum != nil && int16(*s.checksum) != sum {
			r.note("%s has the checksum %d, and the header says %d: %s is damaged, or is not this header's", r.name(i), sum, *s.checksum, g.name)
		}
	}
	return nil
}

// Next moves to the next frame, and returns its seconds after the first; or io.EOF.
func (r *Reader) Next() (onset float64, err error) {
	if r.read == r.length {
		return 0, io.EOF
	}
	for _, c := range r.cursors {
		if err := c.advance(); err != nil {
			return 0, fmt.Errorf("%s, frame %d: %w", c.name, c.at, err)
		}
	}
	r.read++
	return float64(r.read-1) / r.Rate, nil
}

// Value returns a signal's nth sample in the present frame, unless it is invalid.
func (r *Reader) Value(signal, n int) (value float64, ok bool) {
	s, p := &r.Signals[signal], r.places[signal]
	digital := p.frame[p.first+n]
	return (float64(digital) - s.baseline) / s.Gain, digital != p.invalid()
}
