package mgmt

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// segmentSize is the most content in one segment, as in NFD.
	segmentSize = 8000
	// A snapshot is kept this long for its later segments, unless newer ones need the room.
	snapshotLife  = 10 * time.Second
	snapshotBytes = 4 << 20
	maxSnapshots  = 256
)

// snapshot is one version of a dataset.
type snapshot struct {
	name    ndn.Name // up to the version
	content []byte
	expiry  mono.Time
}

// snapshots are the datasets whose later segments may yet be asked for, oldest first.
type snapshots struct {
	list    []snapshot
	bytes   int
	version uint64
}

// size returns how much content goes in each segment. It is less than segmentSize if a long name needs the room.
func (s *snapshot) size() int { return max(min(segmentSize, ndn.MaxPacketSize-len(s.name)-200), 1) }

// segment encodes one segment, or returns nil if n is past the last.
func (s *snapshot) segment(n uint64) []byte {
	size := s.size()
	last := uint64(max(len(s.content)-1, 0) / size)
	if n > last {
		return nil
	}
	d := ndn.Data{
		Name:     s.name.Append(ndn.Numbered(ndn.TypeSegment, n)),
		MetaInfo: ndn.MetaInfo{Freshness: replyFreshness, FinalBlock: ndn.Numbered(ndn.TypeSegment, last)},
		Content:  s.content[int(n)*size : min(int(n+1)*size, len(s.content))],
	}
	return d.Append(nil)
}

// publish answers a request with the first segment of a new version of a dataset.
func (m *Manager) publish(now mono.Time, r *request, content []byte) {
	all := &m.snapshots
	all.version = max(all.version+1, m.unixMilli(now))
	s := snapshot{r.Name.Append(ndn.Numbered(ndn.TypeVersion, all.version)), content, now.Add(snapshotLife)}
	for len(all.list) > 0 && (all.list[0].expiry <= now || all.bytes > snapshotBytes || len(all.list) == maxSnapshots) {
		all.bytes -= len(all.list[0].name) + len(all.list[0].content)
		all.list = slices.Delete(all.list, 0, 1)
	}
	// Even a snapshot of one segment is kept, because NDNts asks for that segment again by its full name.
	all.list = append(all.list, s)
	all.bytes += len(s.name) + len(content)
	m.put(now, s.segment(0))
}

// sendSegment answers a request for a later segment. As in NFD, a request for a snapshot that has gone gets no answer.
func (m *Manager) sendSegment(now mono.Time, r *request) {
	name, last := r.Name.CutLast()
	n, ok := last.Number(ndn.TypeSegment)
	for _, s := range m.snapshots.list {
		if ok && s.name.Equal(name) {
			m.put(now, s.segment(n))
		}
	}
}
