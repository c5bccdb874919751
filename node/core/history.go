package core

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file joins the history to the rest of the node.

// ProducerOf implements history.Owner. The streams that the node derives are its own.
func (l listener) ProducerOf(stream ndn.Name) history.Producer {
	face, habits := l.streams.HabitsOf(stream)
	switch {
	case face == wellknown.RefreshFace:
		return history.Self
	case habits.Saves:
		return history.SavingShim
	case habits.MakesBlocks:
		return history.Shim
	}
	return history.Elsewhere
}

// copyOf tells the store's mirror what else saves a stream's readings.
func (m *Mesh) copyOf(stream ndn.Name) cs.Copy {
	switch {
	case listener{m}.ProducerOf(stream) == history.SavingShim:
		return cs.SyncedCopy
	case m.History.Covers(stream):
		return cs.RecordedCopy
	}
	return cs.NoCopy
}

// answerFromHistory answers an Interest for a block or for a recorded reading.
func (m *Mesh) answerFromHistory(now mono.Time, r *rpc.Request) {
	if stream, span, isBlock := block.Locate(r.Name); isBlock {
		m.History.Block(now, stream, span, func(now mono.Time, b *block.Block) {
			if b == nil || !b.Sendable() || !m.guard.Accepts(stream, b.SignatureInfo) {
				r.Answer(now, ndn.Aged{})
				return
			}
			r.Answer(now, b.Aged)
		})
		return
	}
	stream, at, _ := reading.Locate(r.Name)
	m.History.Get(now, stream, at, func(now mono.Time, packet ndn.Aged) {
		if !m.guard.Acceptable(packet.Wire) && !m.takesOurWord(r.Face, stream, at) {
			packet = ndn.Aged{}
		}
		r.Answer(now, packet)
	})
}

// takesOurWord reports whether an asker may be given a reading without its producer's signature. This node has
// verified the reading's block, which is enough for a program on this host. Any other node would refuse it.
// A sensor here that still has the reading with its signature is left to answer.
func (m *Mesh) takesOurWord(faceID uint64, stream ndn.Name, at reading.Position) bool {
	asker := m.faces.Get(faceID)
	return asker != nil && asker.Local && asker.Application && !m.Catalog.ProducerHas(stream, at)
}

// announceHistory tells other nodes that this one has history of a stream's wearer, so that those who record it come here.
func (m *Mesh) announceHistory(now mono.Time, stream ndn.Name) {
	if info := m.Router.Self().Info; !info.MayHaveHistoryOf(stream) {
		info.AddHistory(stream)
		m.Router.SetInfo(now, info)
	}
}

// announceAllHistory starts that list afresh, so that it names no wearer who has been erased.
func (m *Mesh) announceAllHistory(now mono.Time) {
	info := m.Router.Self().Info
	info.History = nil
	for stream := range m.History.Streams(nil) {
		if !info.MayHaveHistoryOf(stream) {
			info.AddHistory(stream)
		}
	}
	m.Router.SetInfo(now, info)
}

// RecordingGateway reports whether this node is a gateway that records to a disk, and whether it can reach another that records.
func (m *Mesh) RecordingGateway() (is, reaches bool) {
	for n := range m.Router.Others() {
		reaches = reaches || n.Reachable() && n.Info.Gateway && n.Info.Records
	}
	self := m.Router.Self().Info
	return self.Gateway && self.Records && m.journal.Durable(), reaches
}
