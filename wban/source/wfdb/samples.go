package wfdb

import (
	"bufio"
	"errors"
	"io"
	"slices"
)

// File is a signal file, such as an io.SectionReader.
type File interface {
	io.ReaderAt
	Size() int64
}

// group is the signals of one file, whose samples take turns in it.
type group struct {
	File
	name string
	format
	initial []int32 // by a frame's sample
	// before gives, by a frame's sample, the place of the signal's sample before it.
	before      []int
	offset      int64
	from, until int   // signals
	width       int   // a frame's samples
	frames      int64 // that can be read
}

// measure returns the whole frames in the file, and the bytes after them.
func (g *group) measure() (frames, rest int64) {
	size := max(g.Size()-g.offset, 0)
	frames = g.samplesIn(size) / int64(g.width)
	return frames, max(size-g.bytesOf(frames), 0)
}

// bytesOf returns the size of some frames, with the padding that may fill their last pack.
func (g *group) bytesOf(frames int64) int64 {
	samples := frames * int64(g.width)
	return (samples + g.packSamples() - 1) / g.packSamples() * g.packBytes()
}

// cursor reads a group's frames in order.
type cursor struct {
	*group
	in    *bufio.Reader
	at    int64 // the next frame
	frame []int32
	// unread is the samples that are left of the latest pack. They lie in pack.
	unread []int32
	pack   [3]int32
	bytes  [4]byte
}

// cursorAt starts at a frame. Differences have to be added up from the start of the file.
func (g *group) cursorAt(frame int64) (*cursor, error) {
	c := &cursor{group: g, at: frame, frame: slices.Clone(g.initial)}
	if g.number == differences && frame < g.frames {
		c.at = 0
	}
	sample := c.at * int64(g.width)
	start := g.offset + sample/g.packSamples()*g.packBytes()
	c.in = bufio.NewReaderSize(io.NewSectionReader(g, start, max(g.Size()-start, 0)), 16<<10)
	for range sample % g.packSamples() {
		_, _ = c.sample() // If this fails, so does the next read.
	}
	for c.at < frame {
		if err := c.advance(); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// advance reads a frame. Past the last, every sample is invalid.
func (c *cursor) advance() (err error) {
	for i := 0; i < len(c.frame) && err == nil; i++ {
		value := c.invalid()
		if c.at < c.frames {
			value, err = c.sample()
		}
		if c.number == differences && c.at < c.frames {
			value += c.frame[c.before[i]]
		}
		c.frame[i] = value
	}
	c.at++
	if errors.Is(err, io.EOF) {
		return errors.New("the file was cut short while it was being read")
	}
	return err
}

func (c *cursor) sample() (int32, error) {
	if len(c.unread) == 0 {
		stored, err := c.in.Peek(int(c.packBytes())) // The last pack may be short.
		whole := c.packSamples()
		if err != nil {
			whole = c.samplesIn(int64(len(stored)))
		}
		if whole == 0 {
			return 0, err
		}
		copy(c.bytes[:], stored)
		_, _ = c.in.Discard(len(stored)) // They have been read.
		c.decode(c.bytes[:], c.pack[:])
		c.unread = c.pack[:whole]
	}
	spare := 32 - c.bits
	value := c.unread[0] << spare >> spare
	c.unread = c.unread[1:]
	return value, nil
}
