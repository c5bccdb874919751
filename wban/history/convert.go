package history

import (
	"errors"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// convertStep is how many readings are converted at a time.
	convertStep = 4096
	// convertRoom is the free space below which the old file is made to give up what has been converted.
	convertRoom = 32 << 20
)

// Old is the history in a soma.db of format 1 or 2, which has a record for each reading. Only the worker calls it.
type Old interface {
	// History reads up to limit records of the table journal.OldHistory, from a key on. A damaged one has no value.
	History(from journal.Key, limit int) ([]journal.Record, error)
	// Release gives back the disk space of the records before a key, which may then no longer be read.
	Release(before journal.Key) error
	// Remove deletes the whole file.
	Remove() error
}

// conversion is the progress of packing an Old into blocks. It is saved only after those blocks
// are, so after a crash the last step is repeated, and finds that it has nothing to add.
type conversion struct {
	next     journal.Key
	readings int
	due      mono.Time
	failed   bool
	codec    block.Codec // only the worker uses it
}

// step is what the worker has made of some old records.
type step struct {
	blocks         []*block.Block
	next           journal.Key
	sound, damaged int
}

func (l loader) loadConversion() error {
	c := &l.conversion
	c.due = mono.Never
	if l.Old == nil {
		return nil
	}
	saved, err := journal.LoadMeta[[]byte](l.Journal, journal.MetaConverted)
	c.next = max(journal.Key(saved), journal.OldHistory.Key())
	c.due = l.now
	return err
}

// IsConverting reports whether history of an earlier format is on its way into the archive.
func (a *Archive) IsConverting() bool { return a.Old != nil && !a.conversion.failed }

// convertSome takes the next step. Alarms and live readings go on meanwhile.
func (a *Archive) convertSome(now mono.Time) {
	c := &a.conversion
	c.due = mono.Never
	from := c.next
	var s step
	var room segment.Room
	var err error
	a.Files.Do(now, func() {
		if a.Files.Room().Free < convertRoom {
			_ = a.Old.Release(from) // If that fails, the blocks may fit all the same, and else their writing says why not.
		}
		s, err = a.readStep(from)
		if err == nil && s.next == "" {
			err = a.Old.Remove()
		}
		room = a.Files.Room()
	}, func(now mono.Time) {
		a.noteRoom(room)
		a.space.mostUsed = max(a.space.mostUsed, a.space.used)
		switch {
		case err != nil:
			a.giveUpConversion(err)
		case s.next == "":
			a.finishConversion(now)
		default:
			a.addStep(now, s)
		}
	})
}

func (a *Archive) readStep(from journal.Key) (s step, err error) {
	records, err := a.Old.History(from, convertStep)
	var stream ndn.Name
	var rows []block.Row
	endStream := func() {
		s.blocks = append(s.blocks, a.conversion.codec.Pack(stream, rows, block.Options{})...)
		rows = nil
	}
	for _, r := range records {
		s.next = r.Key + "\x00"
		var d ndn.Data
		packet, err := journal.Decode[journal.Packet](r)
		if err != nil || d.Parse(packet.Wire) != nil {
			s.damaged++
			continue
		}
		if name, _, _ := reading.Locate(d.Name); !name.Equal(stream) {
			endStream()
			stream = name
		}
		rows = append(rows, block.RowOf(&d, a.Journal.Unpack(packet).Origin))
		s.sound++
	}
	endStream()
	return s, err
}

// addStep queues a step's blocks, and goes on once they are on the disk.
func (a *Archive) addStep(now mono.Time, s step) {
	c := &a.conversion
	if a.writes.err != nil {
		c.due = now.Add(retryAfter)
		return
	}
	for _, b := range s.blocks {
		switch err := a.Add(now, b); {
		case errors.Is(err, errTooManyStreams):
			a.giveUpConversion(err)
			return
		case err != nil:
			c.due = now.Add(retryAfter)
			return
		}
	}
	a.AfterWriting(now, func(now mono.Time, err error) {
		if err != nil {
			c.due = now.Add(retryAfter)
			return
		}
		if s.damaged > 0 {
			a.Log.Error("some readings in the history of an earlier release are damaged, and are left out", "at_least", s.damaged)
		}
		c.next = s.next
		c.readings += s.sound
		c.due = now
		a.Journal.PutCopy(now, journal.Meta.Key(journal.MetaConverted), journal.Encode([]byte(c.next)))
	})
}

// giveUpConversion stops until the next start. Meanwhile what has been converted can be read.
func (a *Archive) giveUpConversion(err error) {
	a.conversion.failed = true
	a.Log.Error("the history of an earlier release cannot be converted, and what is left of it stays in history.old; restart to try again, or delete that file to give it up", "error", err)
}

func (a *Archive) finishConversion(now mono.Time) {
	a.Log.Info("the history of an earlier release has been converted", "readings", a.conversion.readings)
	a.Old = nil
	a.conversion = conversion{due: mono.Never}
	a.Journal.Delete(journal.Meta.Key(journal.MetaConverted))
	a.Journal.Touch(now)
}
