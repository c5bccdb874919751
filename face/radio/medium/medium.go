// Package medium models one shared channel of IEEE 802.15.4: air time, CSMA-CA,
// collisions, loss, range and the fading of a moving body.
//
// This package is logic, with one owner and no I/O. The same seed and the same
// calls give the same result.
package medium

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// MaxStations bounds a medium.
	MaxStations = 1024
	// MaxQueue bounds the frames that a station has waiting or on the air.
	MaxQueue = 16
)

// ErrFull means that a medium has MaxStations.
var ErrFull = errors.New("the medium has no room for another station")

// Receiver is handed each frame that a station hears whole, whomever it is for, with
// a link quality from 1 to 255. It copies what it keeps. Only Wake calls it, and it
// may call any method but Wake.
type Receiver func(now mono.Time, frame []byte, lqi uint8)

// Medium is a channel.
type Medium struct {
	// OnAir, if set, sees each frame that is sent, as a sniffer in range of all would.
	// The rules for a Receiver apply.
	OnAir func(now mono.Time, from *Station, frame []byte)

	paths    *Map
	random   *rand.Rand
	fadeSeed uint64
	stations []*Station // by id; nil where one has left
	version  uint64     // rises when a station comes or goes
	owners   map[ieee802154.Address]*Station
	due      heap.Heap[mono.Time] // of station ids
	departed Counters
}

// Station is a radio on a medium.
type Station struct {
	Counters Counters

	name      string
	id        int32
	receive   Receiver
	detached  bool
	addresses [ieee802154.Long + 1]ieee802154.Address // by mode

	sender
	listener
	acknowledger
}

// Name is as given to Attach, less a leading slash.
func (s *Station) Name() string { return s.name }

// New returns a channel with no stations.
func New(paths *Map, random *rand.Rand) *Medium {
	return &Medium{paths: paths, random: random, fadeSeed: random.Uint64(), owners: map[ieee802154.Address]*Station{}}
}

// Attach adds a station, under a name that no other has.
func (m *Medium) Attach(name string, receive Receiver) (*Station, error) {
	if m.Station(name) != nil {
		return nil, fmt.Errorf("the medium already has a station named %q", Name(name))
	}
	id := slices.Index(m.stations, nil)
	if id < 0 {
		id = len(m.stations)
		if id == MaxStations {
			return nil, ErrFull
		}
		m.stations = append(m.stations, nil)
	}
	s := &Station{
		name: Name(name), id: int32(id), receive: receive,
		sender:   sender{stepAt: mono.Never, readyAt: -mono.Never},
		listener: listener{quietAt: -mono.Never, onSince: -mono.Never},
	}
	m.stations[id] = s
	m.version++
	return s, nil
}

// Detach removes a station, with the frames that it has waiting or on the air.
func (m *Medium) Detach(s *Station) {
	if s.detached {
		return
	}
	s.detached = true
	m.stations[s.id] = nil
	m.version++
	m.due.Remove(s.id)
	m.departed.Add(s.Counters)
	for _, address := range s.addresses {
		m.disown(s, address)
	}
}

// Station returns the station with a name, or nil.
func (m *Medium) Station(name string) *Station {
	for _, s := range m.stations {
		if s != nil && s.name == Name(name) {
			return s
		}
	}
	return nil
}

// Stations returns a list of those attached.
func (m *Medium) Stations() []*Station {
	return slices.DeleteFunc(slices.Clone(m.stations), func(s *Station) bool { return s == nil })
}

// SetAddress tells whom the frames to an address are meant for. The medium also
// learns that from the source of each frame.
func (m *Medium) SetAddress(s *Station, address ieee802154.Address) {
	if address.Mode == ieee802154.Absent || address == ieee802154.Broadcast() || s.detached {
		return
	}
	m.disown(s, s.addresses[address.Mode])
	s.addresses[address.Mode], m.owners[address] = address, s
}

func (m *Medium) disown(s *Station, address ieee802154.Address) {
	if m.owners[address] == s {
		delete(m.owners, address)
	}
}

// Transmit copies a whole MAC frame, checksum included, to be sent once the channel
// is free. It never calls back. A frame that cannot be parsed is sent as a broadcast.
func (m *Medium) Transmit(now mono.Time, s *Station, wire []byte) {
	var f ieee802154.Frame
	if f.Parse(wire) != nil {
		f = ieee802154.Frame{}
	}
	switch {
	case s.detached:
		return
	case len(wire) < ieee802154.AckSize || len(wire) > ieee802154.MaxFrame:
		s.Counters.Invalid++
	case f.Type == ieee802154.Ack:
		s.acknowledge(now, f.Sequence, wire)
	case slices.ContainsFunc(s.queue, func(q outgoing) bool { return bytes.Equal(q.wire, wire) }):
		s.Counters.Repeated++
	case len(s.queue) == MaxQueue:
		s.Counters.Overflow++
	default:
		m.SetAddress(s, f.From)
		wantsAck := f.AckRequest && f.To != ieee802154.Broadcast()
		s.queue = append(s.queue, outgoing{bytes.Clone(wire), f.To, f.Sequence, wantsAck})
		if len(s.queue) == 1 {
			m.contend(now, s)
		}
	}
	m.schedule(s)
}

// NextWake is when Wake next has work, or mono.Never.
func (m *Medium) NextWake() mono.Time {
	if m.due.Len() == 0 {
		return mono.Never
	}
	_, at := m.due.Min()
	return at
}

// Wake does all that is due, each thing as of its own instant, so that waking late
// delays deliveries and changes nothing else.
func (m *Medium) Wake(now mono.Time) {
	for m.due.Len() > 0 && m.NextWake() <= now {
		id, at := m.due.Min()
		s := m.stations[id]
		if at == s.nextAck() {
			m.deliverAck(now, s)
		} else {
			m.step(at, now, s)
		}
		m.schedule(s)
	}
}

func (m *Medium) schedule(s *Station) {
	switch at := min(s.stepAt, s.nextAck()); {
	case s.detached: // its id may be another's by now
	case at == mono.Never:
		m.due.Remove(s.id)
	default:
		m.due.Set(s.id, at)
	}
}
