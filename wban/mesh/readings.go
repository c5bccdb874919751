package mesh

import (
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// pageBytes is about the size of a page of history.
const pageBytes = 32 << 10

// place splits a name that is exactly a numbered reading's.
func place(name ndn.Name) (stream ndn.Name, at reading.Position, ok bool) {
	stream, _ = name.Split()
	version, rest := name[len(stream):].Cut()
	sequence, rest := rest.Cut()
	epoch, hasEpoch := version.Number(ndn.TypeVersion)
	seq, hasSeq := sequence.Number(ndn.TypeSequence)
	return stream, reading.Position{Epoch: epoch, Seq: seq}, hasEpoch && hasSeq && len(rest) == 0
}

// Keeps implements fw.Agent.
func (a *Agent) Keeps(i *ndn.Interest) bool {
	if i.MustBeFresh {
		return false
	}
	if a.archive.Empty() {
		return a.custody.Find(i.Name) != nil
	}
	stream, at, ok := place(i.Name)
	spans, _ := a.archive.Spans(stream)
	return ok && spans.Has(at) || a.custody.Find(i.Name) != nil
}

func (a *Agent) serveKept(now mono.Time, r *rpc.Request) {
	if held := a.custody.Find(r.Name); held != nil {
		r.Answer(now, held.Wire, held.Origin)
		return
	}
	stream, at, _ := place(r.Name)
	a.archive.Get(now, stream, at, func(now mono.Time, kept history.Kept) {
		if kept.Wire == nil {
			r.Refuse(now)
		} else {
			r.Answer(now, kept.Wire, kept.Origin)
		}
	})
}

// Welcomes implements fw.Agent: a shim may push the streams that it has announced.
func (a *Agent) Welcomes(face uint64, d *ndn.Data) bool {
	stream, _, ok := place(d.Name)
	return ok && a.config.Registry.Producer(stream) == face
}

// OnReading implements fw.Agent.
func (a *Agent) OnReading(now mono.Time, face uint64, d *ndn.Data, origin cs.Origin) {
	if stream, at, ok := place(d.Name); ok {
		a.record(now, stream, at, d, origin)
		a.catalog.Saw(now, face, stream, at, d)
		a.collector.OnReading(now, stream)
		a.rivals.OnReading(now, stream, at)
		a.noteClass(stream, d.Class)
		a.observe(now, stream, at, d, origin)
	}
}

func (a *Agent) recordFetched(now mono.Time, o rpc.Outcome) {
	if stream, at, ok := place(o.Data.Name); ok {
		a.record(now, stream, at, o.Data, o.Origin)
	}
}

func (a *Agent) record(now mono.Time, stream ndn.Name, at reading.Position, d *ndn.Data, origin cs.Origin) {
	if a.archive.Covers(stream) && !d.Damaged() {
		a.archive.Add(now, stream, at, d.Wire, origin)
	}
}

// dropExpired applies the retention to the store too, but for the last known value.
func (a *Agent) dropExpired(stream ndn.Name, floor reading.Position) {
	var expired []ndn.Name
	for e := range a.catalog.Stored(stream) {
		if !e.Superseded() || e.Name().Compare(floor.In(stream)) >= 0 {
			break
		}
		expired = append(expired, e.Name().Clone())
	}
	for _, name := range expired {
		a.store.Erase(name, 1)
	}
}

// Newest returns the newest reading of a stream that this node holds or has heard of.
func (a *Agent) Newest(stream ndn.Name) (newest reading.Position, ok bool) {
	known := a.catalog.Rivals(stream)
	if at, advertised := a.collector.Advertised(stream); advertised {
		known = known.Add(reading.Only(at))
	}
	for _, held := range a.custody.All() {
		if owner, at, numbered := place(held.Name); numbered && owner.Equal(stream) && (a.config.Guard == nil || !a.config.Guard.HasRevoked(held.Wire)) {
			known = known.Add(reading.Only(at))
		}
	}
	return known.Newest()
}

// Recorded lists the streams under a prefix that have a history here.
func (a *Agent) Recorded(under ndn.Name) []ndn.Name { return slices.Collect(a.archive.Streams(under)) }

// Holders finds the nodes that have readings of a stream.
func (a *Agent) Holders(now mono.Time, stream ndn.Name, done func(mono.Time, api.Holders)) {
	a.collector.Holders(now, stream, func(now mono.Time, found []replica.Holder) {
		var all api.Holders
		for _, h := range found {
			holder := api.Holder{Node: h.Node, Hint: Region(h.Node), Reachable: h.Reachable}
			for _, span := range h.Spans {
				holder.Spans = append(holder.Spans, [3]uint64{span.Epoch, span.From, span.To})
			}
			all.Holders = append(all.Holders, holder)
		}
		done(now, all)
	})
}

// History reads a page of a stream from a position on: what is recorded, or if
// nothing more is, what the store has.
func (a *Agent) History(now mono.Time, stream ndn.Name, from reading.Position, done func(mono.Time, []api.Held, error)) {
	a.archive.Read(now, stream, from, pageBytes, func(now mono.Time, recorded []history.Kept, err error) {
		var page []api.Held
		add := func(wire []byte, o cs.Origin) {
			page = append(page, api.Held{Wire: wire, Age: api.Seconds(now.Sub(o.Born)), AgeExact: !o.AtLeast})
		}
		for _, kept := range recorded {
			add(kept.Wire, kept.Origin)
		}
		// Starting after a prefix of the first name includes that name.
		start, size := stream.Append(ndn.Numbered(ndn.TypeVersion, from.Epoch)), 0
		if from.Seq > 0 {
			start = reading.Position{Epoch: from.Epoch, Seq: from.Seq - 1}.In(stream)
		}
		for e := range a.store.All(stream, start) {
			if len(recorded) > 0 || size > pageBytes {
				break
			}
			if owner, _, ok := place(e.Name()); ok && owner.Equal(stream) {
				add(e.Wire(), e.Origin())
				size += len(e.Wire())
			}
		}
		done(now, page, err)
	})
}

// Erase deletes the history and the alarms under a prefix, and calls done once they,
// and all else that has been deleted, are overwritten on the disk.
func (a *Agent) Erase(now mono.Time, under ndn.Name, done func(mono.Time, error)) {
	a.archive.Erase(now, under)
	a.custody.Erase(under)
	for _, held := range slices.Clone(a.custody.All()) { // a node's rule names the wearer too
		if held.Concerns(under) {
			a.custody.Erase(held.Name)
			a.store.Erase(held.Name, 1)
		}
	}
	a.catalog.Erase(under)
	j, scrubbed := a.config.Journal, func(mono.Time) {}
	switch {
	case !j.Durable():
		done(now, nil)
	case j.Err() != nil:
		done(now, j.Err()) // the scrub follows once the disk works again
	default:
		scrubbed = func(now mono.Time) { done(now, nil) }
	}
	j.Scrub(now, scrubbed)
}
