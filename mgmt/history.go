package mgmt

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/nodecall"
)

var (
	errOtherStream    = errors.New("the block is of another stream")
	errNoRoom         = errors.New("the node has no state folder, and its memory is full of readings that no gateway has")
	errNoRoomToImport = errors.New("the node has no more room for history; raise its history-size, or free some of its disk")
)

// History gives done a page of the recorded history, of the logbook, or of the readings that are only in the store.
func (m *Manager) History(now mono.Time, q nodecall.HistoryRequest, done func(mono.Time, history.Page, error)) {
	if q.Outline {
		done = m.withEndings(done)
	}
	if q.Logbook {
		m.config.Logbook.Page(now, q.Query, done)
		return
	}
	if !q.Stored {
		m.config.History.Page(now, q.Query, func(now mono.Time, page history.Page, err error) { done(now, m.config.History.Decrypt(page), err) })
		return
	}
	var after ndn.Name
	if q.Resume != nil {
		after = q.Resume.Name
	}
	done(now, m.config.History.Decrypt(m.config.Collector.StoredPage(now, q.Prefix, after)), nil)
}

// Events gives done the readings and the alarms that have come after a cursor.
func (m *Manager) Events(now mono.Time, q follow.Request, done func(mono.Time, follow.Page, error)) {
	m.config.Events.Next(now, q, done)
}

// Hubs lists the wearers' hubs, with the readings that each last said it still holds.
func (m *Manager) Hubs(now mono.Time, q backlog.Request) backlog.List {
	list := m.config.Backlog.List(now, q)
	for i := range list.Hubs {
		hub := &list.Hubs[i] // It may have answered before the order to erase a wearer reached it.
		hub.Streams = slices.DeleteFunc(hub.Streams, func(s backlog.Stream) bool { return m.config.Orders.IsErased(s.Name) })
		for j := range hub.Streams {
			s := &hub.Streams[j]
			s.Lacking = s.Older + s.Held.Without(m.config.History.Spans(s.Name)).Without(m.config.History.Dropped(s.Name)).Count()
		}
	}
	return list
}

// withEndings marks the streams of a page from which no more samples are due.
func (m *Manager) withEndings(done func(mono.Time, history.Page, error)) func(mono.Time, history.Page, error) {
	return func(now mono.Time, page history.Page, err error) {
		for i := range page.Streams {
			page.Streams[i].Ended = m.config.Orders.EndedAt(page.Streams[i].Name)
		}
		done(now, page, err)
	}
}

// takeBlock adds a producer's block to the history, and answers once it is on the disk.
func (m *Manager) takeBlock(now mono.Time, c call, offer nodecall.BlockOffer) {
	giveReceipt := func(now mono.Time, err error) { c.answer(now, m.blockReceipt(now, offer), err) }
	if err := cmp.Or(m.mayPublish(now, c.from, offer.Stream), m.config.Orders.CheckOpen(offer.Stream)); err != nil || offer.Block == nil && !offer.AfterWriting {
		giveReceipt(now, err)
		return
	}
	if offer.Block == nil {
		m.config.History.AfterWriting(now, giveReceipt)
		return
	}
	packet := offer.Block.Unpack(now)
	m.verify(now, c, packet.Wire, false, func(now mono.Time, err error) {
		if err == nil {
			err = m.addBlock(now, offer, packet)
		}
		if err != nil {
			giveReceipt(now, err)
			return
		}
		m.config.History.AfterWriting(now, giveReceipt)
	})
}

func (m *Manager) addBlock(now mono.Time, offer nodecall.BlockOffer, packet ndn.Aged) error {
	b, err := block.Parse(packet)
	switch {
	case err != nil:
		return err
	case !b.Stream.Equal(offer.Stream):
		return errOtherStream
	case m.config.History.Err() != nil: // The block may be waiting for the disk already, and each offer would add a copy.
		return m.config.History.Err()
	case !m.config.Journal.Durable() && !m.config.History.HasRoomFor(now, len(b.Wire)):
		return errNoRoom
	case b.Imported && !m.config.History.HasRoomFor(now, len(b.Wire)):
		return errNoRoomToImport
	}
	if b.Imported {
		err = m.config.Orders.CheckImport(b.Stream, time.UnixMicro(b.From))
	} else {
		err = m.mayOffer(b.Stream, offer.Obeyed)
	}
	if err != nil {
		return err
	}
	return m.config.History.Add(now, b)
}

// blockReceipt says what is safe. On a node with no disk, that is only what a gateway has, or what has passed the retention.
func (m *Manager) blockReceipt(now mono.Time, offer nodecall.BlockOffer) nodecall.BlockReceipt {
	archive := m.config.History
	r := nodecall.BlockReceipt{
		Held:    slices.Clone(archive.Portable(offer.Stream)).From(offer.From),
		Safe:    archive.Expired(offer.Stream).Union(archive.Delivered(offer.Stream)).From(offer.From),
		Durable: m.config.Journal.Durable(),
		NoRoom:  offer.Bytes > 0 && !archive.HasRoomFor(now, int(min(offer.Bytes, math.MaxInt/2))),
		Retain:  units.Seconds(archive.Retain()),
	}
	if r.Durable {
		r.Safe = r.Held.Union(archive.Dropped(offer.Stream)).From(offer.From)
	}
	return r
}

// describeDisk counts the readings that are in no block yet as backlog only while no gateway can fetch them live.
func (m *Manager) describeDisk(now mono.Time) api.Disk {
	usage := m.config.History.Usage(now)
	d := api.Disk{Durable: m.config.Journal.Durable(), HistoryBytes: usage.Bytes, RoomBytes: usage.Room, Converting: m.config.History.IsConverting()}
	if err := cmp.Or(m.config.Journal.Err(), m.config.Latest.Err(), m.config.History.Err()); err != nil {
		d.Error = err.Error()
	}
	if usage.Lasts != nil {
		d.DaysLeft = new(units.Seconds(*usage.Lasts) / (24 * 60 * 60))
	}
	switch isGateway, reachesGateway := m.config.Mesh.RecordingGateway(); {
	case isGateway:
	case reachesGateway:
		d.Backlog = usage.Undelivered
	default:
		d.Backlog = usage.Undelivered + usage.Unsealed
	}
	return d
}
