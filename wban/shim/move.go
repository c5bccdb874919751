package shim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/source"
)

// A gateway may move a sensor to another wearer. The shim saves the order, ends its run at the first sample that is not from
// before the instant, and starts another under the new prefix. Each sample thus goes to whoever wore the sensor when it was taken.

const (
	// moves is the folder of the files that say where sensors have been moved.
	moves = "moves"
	// clockLead is how far a shim's clock may be behind its gateway's, for it to take a move.
	clockLead = 2 * time.Second
	// moveGrace is how long after the instant a move waits for a sample, since those from before it may still be coming.
	moveGrace = time.Second
	// maxFormer bounds the earlier prefixes whose leftovers are still offered.
	maxFormer = 8
)

// errMoved is the cause with which a move ends a run.
var errMoved = errors.New("the sensor has been moved")

// itinerary is where a sensor has been moved. It outlasts the runs, and belongs to the goroutine that plays the source.
type itinerary struct {
	movesFile
	// origin is the prefix that the shim was started with, and file where this is saved.
	origin ndn.Name
	file   memory
	// leftOut counts the samples of the former wearer that have come too late.
	leftOut int
}

// movesFile has its prefixes veiled by the origin, since it must outlast their erasure.
type movesFile struct {
	Format int `json:"format"`
	// Present has been the prefix from Since on. It is empty until there has been a move.
	Present []byte    `json:"present,omitempty"`
	Since   time.Time `json:"since,omitzero"`
	Former  [][]byte  `json:"former,omitempty"`
	// Next is the prefix of a pending move, and NextAt its instant.
	Next   []byte    `json:"next,omitempty"`
	NextAt time.Time `json:"next_at,omitzero"`
	NextID uint64    `json:"next_id,omitempty"`
	// Progress is about the last order that it has heard.
	Progress orders.Progress `json:"progress"`
}

func (it *itinerary) veil(name []byte) []byte { return orders.Veil(name, it.origin) }

// openItinerary takes the prefix to which the sensor has been moved, if it has. A sensor is known by its first prefix and its source.
func (s *shim) openItinerary() error {
	it := &itinerary{origin: s.Prefix}
	s.itinerary = it
	if err := s.openVault(); err != nil {
		return err
	}
	it.file = s.memoryOf(s.Prefix.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(s.SourceName)}))
	from := it.file
	if _, err := from.read(moves); errors.Is(err, fs.ErrNotExist) && from.hasPlain(moves) {
		from = from.plain()
	}
	if err := readState(from, moves, &it.movesFile, &it.Format); err != nil {
		return err
	}
	switch {
	case it.Format == 0 && s.hasMovedAway():
		return fmt.Errorf("%w: a sensor of %s with another source has been moved to another wearer, and this may be the same one; "+
			"give its new --prefix if it is, and else a --state of its own", ErrState, s.Prefix)
	case it.Next != nil && clockEpoch() == 0:
		return errors.New("this sensor is to be moved to another wearer at a set time, and this host's clock is not set")
	case it.Present != nil:
		s.Prefix = it.veil(it.Present)
	}
	if !s.Prefix.Equal(it.origin) {
		s.Log.Warn("this sensor has been moved at a gateway", "from", it.origin, "to", s.Prefix, "since", it.Since)
	}
	return nil
}

// hasMovedAway reports whether the folder has the mark that a move leaves for all the sources of a prefix.
func (s *shim) hasMovedAway() bool {
	m := s.memoryOf(s.itinerary.origin)
	_, err := os.Stat(m.path(moves))
	return s.State != "" && (err == nil || m.hasPlain(moves))
}

func (s *shim) saveItinerary(file movesFile) error {
	it := s.itinerary
	file.Format = memoryFormat
	if err := writeState(it.file, moves, file); err != nil {
		return err
	}
	it.movesFile = file
	mark := s.memoryOf(it.origin)
	if file.Next != nil || file.Present != nil && !it.origin.Equal(it.veil(file.Present)) {
		_ = writeState(mark, moves, movesFile{Format: memoryFormat}) // The move itself is saved, and counts without the mark.
	} else {
		_ = os.Remove(mark.path(moves)) // There may be none.
	}
	return nil
}

// takeTransfer saves a move or refuses it, and has the node told which.
func (s *shim) takeTransfer(t *orders.Transfer) {
	it := s.itinerary
	if t == nil || t.ID == it.Progress.ID {
		return
	}
	// A replay may have a sample in hand that is due later, and that is the old wearer's.
	now := time.Now()
	earliest := slices.MaxFunc([]time.Time{now, wallTime(s.tempo.due.Add(s.tempo.slip))}, time.Time.Compare).Truncate(time.Millisecond).Add(time.Millisecond)
	file := it.movesFile
	file.Next, file.NextAt, file.NextID = it.veil(t.To), cmp.Or(t.At, earliest), t.ID
	file.Progress = orders.Progress{ID: t.ID, At: file.NextAt.UnixMicro()}
	if t.To.Equal(s.Prefix) {
		file.Next = nil
	}
	var err error
	switch late := now.Sub(t.MadeAt); {
	case s.inbox != nil:
		err = errors.New("its readings are uploaded, and their sender names the wearer")
	case s.State == "":
		err = errors.New("it runs with --state none, so it would forget the move")
	case clockEpoch() == 0:
		err = errors.New("its host's clock is not set")
	case late < -clockLead || late > orders.MoveWindow:
		err = fmt.Errorf("by its clock the order came %v after it was made, so the way is too slow or a clock is wrong", late.Round(time.Second))
	case file.NextAt.Before(earliest):
		err = errors.New("it heard of the move only after the instant")
	case s.saveItinerary(file) != nil:
		err = errors.New("it cannot write to its state folder")
	}
	if err != nil {
		s.Log.Warn("refusing to move", "reason", err)
		it.Progress = orders.Progress{ID: t.ID, Refusal: err.Error()}
	} else {
		s.Log.Info("a gateway has moved this sensor", "to", t.To, "at", file.NextAt)
	}
	s.setProgress(it.Progress)
}

func (s *shim) setProgress(p orders.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress = p
}

func (s *shim) presentProgress() orders.Progress {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progress
}

func (s *shim) takenAt(sample source.Sample) time.Time {
	return wallTime(sample.Due.Add(s.tempo.slip - sample.Earlier))
}

// isNextWearers reports whether a sample is from after the instant of a pending move.
func (s *shim) isNextWearers(sample source.Sample) bool {
	return s.itinerary.Next != nil && !s.takenAt(sample).Before(s.itinerary.NextAt)
}

// isFormerWearers reports whether a sample may be from before the last move, as one from a device's memory can be. It is then left out.
func (s *shim) isFormerWearers(sample source.Sample) bool {
	it := s.itinerary
	if it.Since.IsZero() {
		return false
	}
	// A clock that has been set back to before the move must not cost every sample.
	isEarlier := s.takenAt(sample).Before(it.Since) && time.Now().After(it.Since)
	if !isEarlier && (!sample.FromMemory || !sample.Inexact) {
		return false
	}
	it.leftOut++
	if it.leftOut == 1 {
		s.Log.Warn("leaving out samples that may be from before this sensor was moved", "moved", it.Since)
	}
	return true
}

// moveTimer fires if a move's instant passes with no sample. It is nil unless one is pending.
func (s *shim) moveTimer() <-chan time.Time {
	if s.itinerary.Next == nil {
		return nil
	}
	return time.After(min(time.Until(s.itinerary.NextAt)+moveGrace, time.Minute)) // The clock may be set meanwhile.
}

// leave publishes what is left of the old wearer's samples, ends that wearer's episodes, and ends the run.
func (s *shim) leave(ctx context.Context) error {
	if err := cmp.Or(s.flush(ctx, endOfTime), s.releaseAll()); err != nil {
		return err
	}
	if s.monitor != nil {
		s.monitor.SetRules(s.tempo.now(), nil)
	}
	s.mu.Lock()
	err := s.repeatNewest()
	s.mu.Unlock()
	return cmp.Or(err, s.raise(0), errMoved)
}

// arrive makes the pending move the present one, in a shim that has yet to run.
func (s *shim) arrive() {
	it := s.itinerary
	file := it.movesFile
	file.Former = slices.DeleteFunc(slices.Clone(file.Former), func(former []byte) bool { return slices.Equal(former, file.Next) })
	file.Former = append(file.Former[max(len(file.Former)+1-maxFormer, 0):], it.veil(s.Prefix))
	file.Present, file.Since, file.Next = file.Next, file.NextAt, nil
	file.Progress = orders.Progress{ID: file.NextID, At: file.Since.UnixMicro(), IsMoved: true}
	if err := s.saveItinerary(file); err != nil {
		s.Log.Error("the move is still pending on the disk, so the next start makes it again", "error", err)
		it.movesFile = file
	}
	s.Prefix = it.veil(file.Present)
	s.Log.Info("publishing for another wearer from now on", "prefix", s.Prefix)
}

// offerFormer goes on offering what was saved for the former wearers, until stop is called.
func (s *shim) offerFormer(ctx context.Context) (stop func()) {
	var stops []func()
	for _, former := range s.itinerary.Former {
		config := s.Config
		config.Prefix = s.itinerary.veil(former)
		stops = append(stops, OfferLeftovers(ctx, config))
	}
	return func() {
		for _, stop := range stops {
			stop()
		}
	}
}
