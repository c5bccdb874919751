package mgmt

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	maxCaptures = 4
	// captureBytes bounds the frames that wait for one reader, with frameOverhead counted for each.
	captureBytes  = 2 << 20
	frameOverhead = 128
)

var errNoCapture = errors.New("the node has no capture for this connection; it may have restarted")

// capture queues frames until its reader has confirmed them. While it is full, new frames are dropped and counted.
type capture struct {
	id      uint32
	faces   []uint64 // if empty, every face that is not an application's
	stopped bool
	// One reading of the wall clock dates every frame, so that they stay in order.
	startedAt mono.Time
	wall      time.Time

	frames []capturedFrame
	cursor uint64 // the number of frames before frames[0]
	bytes  int
	lost   uint64 // the frames dropped since the last one that was queued
}

type capturedFrame struct {
	api.CapturedFrame
	link api.CaptureLink
}

func (f *capturedFrame) size() int { return len(f.Wire) + frameOverhead }

func (c *capture) covers(f *face.Face) bool {
	if len(c.faces) == 0 {
		return !f.Application
	}
	return slices.Contains(c.faces, f.ID()) || slices.Contains(c.faces, f.Medium)
}

func (m *Manager) serveCapture(now mono.Time, c call, q api.CaptureRequest) {
	page, err := m.readCapture(now, c.from, q)
	c.answer(now, page, err)
}

// readCapture starts or stops a capture if the request says so, and returns the page at its cursor.
// A request that is repeated gets the same frames again.
func (m *Manager) readCapture(now mono.Time, reader uint64, q api.CaptureRequest) (page api.CapturePage, err error) {
	defer m.hookFrames()
	c := m.captures[reader]
	if q.Start && (c == nil || c.id != q.ID) {
		if c, err = m.startCapture(now, reader, q); err != nil {
			return page, err
		}
	}
	if c == nil || c.id != q.ID {
		return page, errNoCapture
	}
	if q.Cursor < c.cursor || q.Cursor-c.cursor > uint64(len(c.frames)) {
		return page, fmt.Errorf("the cursor is %d, and must be from %d to %d", q.Cursor, c.cursor, c.cursor+uint64(len(c.frames)))
	}
	c.forget(int(q.Cursor - c.cursor))
	c.stopped = c.stopped || q.Stop
	page = c.page()
	if q.Start {
		for _, f := range m.config.Faces.All() {
			if c.covers(f) && m.captures[f.ID()] == nil {
				page.Links = withLink(page.Links, m.linkOf(f))
			}
		}
	}
	return page, nil
}

// startCapture replaces the reader's capture, if it has one.
func (m *Manager) startCapture(now mono.Time, reader uint64, q api.CaptureRequest) (*capture, error) {
	for _, id := range q.Faces {
		switch {
		case isInternal(id):
			return nil, fmt.Errorf("face %d is inside the node, and has no frames", id)
		case m.config.Faces.Get(id) == nil:
			return nil, fmt.Errorf("there is no face %d", id)
		case id == reader || m.captures[id] != nil:
			return nil, fmt.Errorf("face %d reads a capture, so capturing it would never end", id)
		}
	}
	delete(m.captures, reader)
	if len(m.captures) == maxCaptures {
		return nil, fmt.Errorf("the node already runs %d captures, which is its limit", maxCaptures)
	}
	c := &capture{id: q.ID, faces: q.Faces, startedAt: now, wall: m.config.Wall(now)}
	m.captures[reader] = c
	return c, nil
}

// releaseCaptures ends the capture that a closed face read, and stops those that have no face left.
func (m *Manager) releaseCaptures(closed uint64) {
	delete(m.captures, closed)
	for _, c := range m.captures {
		if len(c.faces) > 0 && !slices.ContainsFunc(c.faces, func(id uint64) bool { return m.config.Faces.Get(id) != nil }) {
			c.stopped = true
		}
	}
	m.hookFrames()
}

// hookFrames has the faces report their frames only while a capture runs, so that forwarding pays nothing otherwise.
func (m *Manager) hookFrames() {
	m.config.Faces.OnFrame = nil
	for _, c := range m.captures {
		if !c.stopped {
			m.config.Faces.OnFrame = m.onFrame
		}
	}
}

// onFrame never captures a reader's own face, since each page sent there would cause more frames.
func (m *Manager) onFrame(now mono.Time, f *face.Face, sent bool, wire []byte) {
	if m.captures[f.ID()] != nil {
		return
	}
	for _, c := range m.captures {
		switch {
		case c.stopped || !c.covers(f):
		case c.bytes+len(wire)+frameOverhead > captureBytes:
			c.lost++
		default:
			link := m.linkOf(f)
			kept := capturedFrame{api.CapturedFrame{
				Link: link.ID, Time: c.wall.Add(now.Sub(c.startedAt)).UnixNano(), Sent: sent, Lost: c.lost, Wire: bytes.Clone(wire),
			}, link}
			c.frames = append(c.frames, kept)
			c.bytes += kept.size()
			c.lost = 0
		}
	}
}

// linkOf describes a face's link. All the faces of one radio share the radio's link.
func (m *Manager) linkOf(f *face.Face) api.CaptureLink {
	if radio := m.config.Faces.Get(f.Medium); f.Air != nil && radio != nil {
		f = radio
	}
	return api.CaptureLink{ID: f.ID(), Remote: f.RemoteURI, Local: f.LocalURI, Radio: f.Air != nil}
}

func (c *capture) forget(count int) {
	for _, f := range c.frames[:count] {
		c.bytes -= f.size()
	}
	clear(c.frames[:count])
	c.frames = c.frames[count:]
	c.cursor += uint64(count)
}

func (c *capture) page() (page api.CapturePage) {
	size := 0
	for _, f := range c.frames {
		if size >= pageBytes {
			page.More = true
			return page
		}
		page.Frames = append(page.Frames, f.CapturedFrame)
		page.Links = withLink(page.Links, f.link)
		size += f.size()
	}
	if c.stopped {
		page.Ended = true
		page.Lost = c.lost
	}
	return page
}

func withLink(links []api.CaptureLink, link api.CaptureLink) []api.CaptureLink {
	if slices.Contains(links, link) {
		return links
	}
	return append(links, link)
}
