package importer

import (
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxAtOneTime bounds the samples of one signal that have the same time.
const maxAtOneTime = 4096

// track decides which of one signal's samples are new, and packs those. It takes one instant
// at a time, since a recording may have several samples at each. Its times are in Unix microseconds.
type track struct {
	*packer
	// keptFrom is the earliest time that the node's retention allows.
	keptFrom int64

	// At the instant at, the recording has read and the node has held, of which lastHeld is the last by name.
	at         int64
	read, held []reading.Sample
	lastHeld   export.Row

	first  int64 // the time of the first sample, or 0
	counts Summary
}

// addRead takes the recording's next sample.
func (t *track) addRead(at int64, sample reading.Sample) error {
	if at != t.at {
		if err := t.settle(); err != nil {
			return err
		}
	}
	if len(t.read) == maxAtOneTime {
		return InputError{fmt.Errorf("%s has more than %d samples at %s; if its rows are evenly spaced, pass --period",
			t.signal.Name, maxAtOneTime, timeText(time.UnixMicro(at)))}
	}
	if t.first == 0 {
		t.first = at
	}
	t.at = at
	t.read = append(t.read, sample)
	return nil
}

// addHeld takes the node's next sample, which must come after the recording's samples of the same time.
func (t *track) addHeld(at int64, row export.Row) error {
	if at != t.at {
		return nil
	}
	if len(t.held) == maxAtOneTime {
		return fmt.Errorf("the node has more than %d samples of %s at %s", maxAtOneTime, t.stream, timeText(row.Time))
	}
	t.held = append(t.held, row.Sample())
	t.lastHeld = row
	return nil
}

// settle ends an instant. Either side may have more samples than the other, as when a download was cut
// between two rows of one minute. They disagree only if each has a value that the other lacks.
func (t *track) settle() error {
	read, held := t.read, t.held
	t.read, t.held = t.read[:0], t.held[:0]
	fresh, unmatched := subtract(read, held)
	t.counts.AlreadyThere += int64(len(read) - len(fresh))
	switch {
	case len(fresh) > 0 && len(unmatched) > 0:
		return InputError{fmt.Errorf("%s at %s is %s in the recording, but the node has %s in %s; check --prefix, --start and --zone",
			t.signal.Name, timeText(time.UnixMicro(t.at)), fresh[0].Text(), unmatched[0].Text(), t.stream)}
	case t.at < t.keptFrom:
		t.counts.NotKept += int64(len(fresh))
		return nil
	}
	if len(held) > 0 {
		if err := t.follow(fresh); err != nil {
			return err
		}
	}
	t.counts.New += int64(len(fresh))
	for _, sample := range fresh {
		if err := t.add(t.at, sample); err != nil {
			return err
		}
	}
	return nil
}

// follow prepares for what is new after the node's samples of this instant, which may be more of the same instant.
func (t *track) follow(fresh []reading.Sample) error {
	if len(fresh) > 0 && t.names.isFilling() {
		return nil
	}
	if err := t.endReading(); err != nil {
		return err
	}
	last := t.lastHeld
	if last.Imported && last.Index == last.Samples-1 {
		t.names.fillFrom(last.Next())
	}
	if len(fresh) == 0 || t.names.isFilling() {
		return nil
	}
	t.names.startRun(max(epochOf(t.at), last.Epoch+1))
	if !isSame(fresh[0], last.Sample()) {
		return nil
	}
	// An export takes a run that starts with the sample before it for a repeat, and leaves
	// that sample out. So a second row that is just like the first needs a copy ahead of it.
	if err := t.add(t.at, fresh[0]); err != nil {
		return err
	}
	return t.endReading()
}

// subtract pairs off equal samples, and returns what is left of each list. It reuses both.
func subtract(a, b []reading.Sample) (onlyA, onlyB []reading.Sample) {
	if len(b) == 0 {
		return a, nil
	}
	onlyA = a[:0]
	for _, sample := range a {
		at := slices.IndexFunc(b, func(other reading.Sample) bool { return isSame(sample, other) })
		if at < 0 {
			onlyA = append(onlyA, sample)
			continue
		}
		b[at] = b[0]
		b = b[1:]
	}
	return onlyA, b
}

func isSame(a, b reading.Sample) bool {
	if a.InRange() && b.InRange() {
		return a.Value == b.Value
	}
	return a.Text() == b.Text()
}

func (t *track) finish() error {
	if err := t.settle(); err != nil {
		return err
	}
	return t.flush()
}

func (t *track) summary() Summary {
	s := t.counts
	s.Stream, s.Unit = t.stream.String(), t.signal.Unit
	if t.first != 0 {
		s.From, s.To = new(time.UnixMicro(t.first).UTC()), new(time.UnixMicro(t.at).UTC())
	}
	return s
}
