package history

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// loader fills an archive at its start.
type loader struct {
	*Archive
	now      mono.Time
	byNumber map[uint64]*stream
}

// Open reads the summaries and the tails. It reads a file only if that does not match its summary,
// so it takes little longer with weeks of history than with none. Call Configure next.
func Open(now mono.Time, config Config) (*Archive, error) {
	a := &Archive{Config: config, sweepAt: mono.Never}
	a.writes.due = mono.Never
	a.space.room = config.Files.Room()
	l := loader{Archive: a, now: now, byNumber: map[uint64]*stream{}}
	for _, load := range []func() error{l.loadStreams, l.loadFiles, l.loadTails, l.loadConversion} {
		if err := load(); err != nil {
			return nil, err
		}
	}
	for _, s := range a.streams.All() {
		slices.SortFunc(s.files, func(a, b *file) int { return cmp.Compare(a.number, b.number) })
		s.reindex()
		a.pruneTail(s, s.sealed)
		if len(s.files) > 0 {
			a.lastVersion++
			s.version = a.lastVersion
		}
	}
	a.space.mostUsed = a.space.used
	return a, nil
}

func (l loader) loadStreams() error {
	return journal.Load(l.Journal, journal.Recorded.All(), func(k journal.Key, r streamRecord) error {
		if k != journal.Recorded.Key(k.Number(0)) { // Earlier formats had a second record for each stream.
			l.Journal.Delete(k)
			return nil
		}
		name, err := ndn.NameFromWire(r.Name)
		s := l.addStream(k.Number(0), name)
		s.delivered = r.Delivered
		s.losses = r.Losses
		if r.Floor != nil && r.Floor[1] > 0 {
			s.lose(Loss{Span: reading.Span{Epoch: r.Floor[0], To: r.Floor[1] - 1}, Expired: true})
		}
		l.byNumber[s.number] = s
		return err
	})
}

// streamOf returns the stream of something that was found under a stream's number. The stream's own
// record may be missing, after a crash or damage to the log. It is nil if number and name disagree.
func (l loader) streamOf(number uint64, name ndn.Name) *stream {
	s, known := l.streams.Get(name)
	if !known && l.byNumber[number] == nil {
		s = l.addStream(number, name)
		l.byNumber[number] = s
		l.saveStream(l.now, s)
	}
	if s == nil || s.number != number {
		return nil
	}
	return s
}

func (l loader) loadFiles() error {
	listed, err := l.Files.List()
	if err != nil {
		return err
	}
	unmatched := map[string]int64{}
	for _, f := range listed {
		unmatched[f.Name] = f.Size
	}
	err = journal.Load(l.Journal, journal.Files.All(), func(k journal.Key, f file) error {
		f.number = k.Number(1)
		l.lastFile = max(l.lastFile, f.number) // A summary whose file is gone must never be taken for that of a new one.
		s, name := l.byNumber[k.Number(0)], fileName(k.Number(0), f.number)
		if size, exists := unmatched[name]; s == nil || !exists || size != f.Size {
			l.Journal.Delete(k)
			return nil
		}
		delete(unmatched, name)
		l.addFile(s, &f)
		return nil
	})
	for _, name := range slices.Sorted(maps.Keys(unmatched)) {
		err = cmp.Or(err, l.summarise(name))
	}
	return err
}

// summarise makes a file's summary from the file. One with nothing to read is what a crash has left of a first write.
func (l loader) summarise(name string) error {
	streamNumber, fileNumber, ours := parseFileName(name)
	if !ours {
		return nil
	}
	l.lastStream = max(l.lastStream, streamNumber)
	l.lastFile = max(l.lastFile, fileNumber)
	blocks, contents, err := l.readFile(name)
	// If the log knows this stream then our key is the right one, so records that cannot be decrypted are damaged.
	mayBeSound := len(contents.Records) > 0 || contents.HasEncrypted && l.byNumber[streamNumber] == nil
	switch {
	case errors.Is(err, segment.ErrEncrypted):
		return fmt.Errorf("the history cannot be read: %w", err)
	case err != nil:
		l.Log.Error("a file of history cannot be read, and is left alone", "file", name, "error", err)
		return nil
	case len(blocks) == 0 && mayBeSound:
		l.Log.Warn("a file of history is for another key or a newer soma, and is left alone", "file", name)
		return nil
	case len(blocks) == 0:
		_ = l.Files.Shred(name) // If it stays, the next start tries again.
		return nil
	}
	s := l.streamOf(streamNumber, blocks[0].Stream)
	if s == nil {
		l.Log.Warn("a file of history belongs to another state folder, and is left alone", "file", name)
		return nil
	}
	// A crash may have come between a write and its sync, and from now on these blocks count as being on the disk.
	_ = l.Files.Write(name, contents.Size, nil, true) // A folder that is open read-only refuses.
	f := &file{number: fileNumber, Size: contents.Size}
	for _, b := range blocks {
		f.add(b)
	}
	l.addFile(s, f)
	l.saveFile(l.now, s, f)
	return nil
}

func (a *Archive) addFile(s *stream, f *file) {
	s.files = append(s.files, f)
	a.lastFile = max(a.lastFile, f.number)
	a.space.used += f.footprint()
}

// readFile returns the sound blocks of a file. A missing file has none.
func (a *Archive) readFile(name string) (blocks []saved, contents segment.Contents, err error) {
	contents, err = a.Files.Records(name)
	for _, record := range contents.Records {
		if b, err := parseRecord(a.Journal, record); err == nil {
			blocks = append(blocks, b)
		}
	}
	return blocks, contents, segment.IgnoreMissing(err)
}

func (l loader) loadTails() error {
	err := journal.Load(l.Journal, journal.Packs.All(), func(k journal.Key, p journal.Packet) error {
		pack, err := block.Parse(l.Journal.Unpack(p))
		if err != nil {
			return err
		}
		if s := l.streamOf(k.Number(0), pack.Stream); s != nil {
			l.addPack(l.now, s, pack)
		} else {
			l.Journal.Delete(k)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return journal.Load(l.Journal, journal.Loose.All(), func(k journal.Key, p journal.Packet) error {
		var d ndn.Data
		if err := d.Parse(p.Wire); err != nil {
			return err
		}
		name, at, _ := reading.Locate(d.Name)
		if s := l.streamOf(k.Number(0), name); s != nil {
			l.addLoose(l.now, s, loose{at, l.Journal.Unpack(p)})
		} else {
			l.Journal.Delete(k)
		}
		return nil
	})
}
