package wfdb

import (
	"bufio"
	"errors"
	"io"
	"math"
)

// File is a signal file, such as an io.SectionReader.
type File interface {
	io.ReaderAt
	Size() int64
}

// group is the signals of one file, whose samples take turns in it.
type group struct {
	File
	name        string
	format      int
	offset      int64
	from, until int   // signals
	width       int   // a frame's samples
	frames      int64 // that can be read
}

// invalid is the value that marks a missing sample: the lowest there is.
func (g *group) invalid() int16 {
	if g.format == 212 {
		return -1 << 11
	}
	return math.MinInt16
}

// measure returns the whole frames in the file, and the bytes after them.
func (g *group) measure() (frames, rest int64) {
	size := max(g.Size()-g.offset, 0)
	if g.format == 212 {
		frames = size * 2 / 3 / int64(g.width)
	} else {
		frames = size / 2 / int64(g.width)
	}
	return frames, max(size-g.bytesOf(frames), 0)
}

// bytesOf returns the size of some frames, with the padding that may follow an odd number of 12-bit samples.
func (g *group) bytesOf(frames int64) int64 {
	samples := frames * int64(g.width)
	if g.format == 212 {
		return (samples + 1) / 2 * 3
	}
	return 2 * samples
}

// cursor reads a group's frames in order.
type cursor struct {
	*group
	in    *bufio.Reader
	at    int64 // the next frame
	frame []int16
	// In format 212 a pair of samples shares its middle byte.
	second bool
	middle byte
}

func (g *group) cursorAt(frame int64) *cursor {
	c := &cursor{group: g, at: frame, frame: make([]int16, g.width)}
	sample := frame * int64(g.width)
	start := 2 * sample
	if g.format == 212 {
		start = sample/2*3 + sample%2
		c.second = sample%2 == 1
	}
	c.in = bufio.NewReaderSize(io.NewSectionReader(g, g.offset+start, max(g.Size()-g.offset-start, 0)), 16<<10)
	if c.second {
		c.middle, _ = c.in.ReadByte() // If this fails, so does the next read.
	}
	return c
}

// advance reads a frame. Past the last, every sample is invalid.
func (c *cursor) advance() (err error) {
	for i := 0; i < len(c.frame) && err == nil; i++ {
		c.frame[i] = c.invalid()
		if c.at < c.frames {
			c.frame[i], err = c.sample()
		}
	}
	c.at++
	if errors.Is(err, io.EOF) {
		return errors.New("the file was cut short while it was being read")
	}
	return err
}

func (c *cursor) sample() (int16, error) {
	low, err := c.in.ReadByte()
	if err != nil || c.second {
		c.second = false
		return int16(int8(c.middle))>>4<<8 | int16(low), err
	}
	high, err := c.in.ReadByte()
	if c.format == 212 {
		c.second, c.middle = true, high
		return int16(int8(high<<4))<<4 | int16(low), err
	}
	return int16(high)<<8 | int16(low), err
}
