package cursor

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// rig is a history with one stream, whose number is 1. A reading's wire is its seq, as text.
type rig struct {
	*Cursor
	t   *testing.T
	now mono.Time

	alarmsDevice, readingsDevice journal.Memory
	journals                     []*journal.Journal

	recorded reading.Spans
	born     map[uint64]mono.Time // a recorded reading that is not here is damaged
	alarms   []*custody.Alarm
	// unreadable is recorded, in blocks that cannot be unpacked. While readErr is set, nothing can be read.
	unreadable reading.Spans
	readErr    error
}

const hr = "/alice/hr"

func newRig(t *testing.T) *rig {
	return &rig{t: t, born: map[uint64]mono.Time{}}
}

func (r *rig) Follow(f history.Follower) { f.StreamChanged(1, ndn.MustName(hr)) }

func (r *rig) Spans(ndn.Name) reading.Spans { return r.recorded }

// inCustody is the rig's alarms.
type inCustody struct{ *rig }

func (inCustody) Follow(custody.Follower) {}
func (c inCustody) All() []*custody.Alarm { return c.alarms }

func (inCustody) Report(_ mono.Time, a *custody.Alarm) alarm.Report {
	return alarm.Report{Rule: fmt.Sprint(a.Serial)}
}

func (r *rig) GetAll(now mono.Time, _ ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	found := make([]ndn.Aged, len(positions))
	for i, at := range positions {
		born, sound := r.born[at.Seq]
		switch {
		case r.readErr != nil || r.unreadable.Has(at):
		case sound:
			found[i] = ndn.Aged{Wire: fmt.Append(nil, at.Seq), Origin: ndn.Origin{Born: born}}
		default:
			r.recorded = r.recorded.Without(reading.Spans{reading.Only(at)})
		}
	}
	done(now, found, r.readErr)
}

// start writes what is pending, and starts the node again with a broker, or with none.
func (r *rig) start(destination string) {
	r.now = r.now.Add(time.Second)
	for _, j := range r.journals {
		j.Wake(r.now)
	}
	var err error
	r.journals, err = journal.OpenAll(r.now, "boot", &r.alarmsDevice, &r.readingsDevice)
	testkit.Check(r.t, err)
	r.Cursor, err = Open(r.now, Journals{Alarms: r.journals[0], Readings: r.journals[1]}, r, inCustody{r}, destination)
	testkit.Check(r.t, err)
	if destination != "" {
		r.Rewind(r.now, destination)
	}
}

func (r *rig) record(from, to uint64) {
	r.recorded = r.recorded.Add(reading.Span{Epoch: 1, From: from, To: to})
	for seq := from; seq <= to; seq++ {
		r.born[seq] = r.now
	}
	if r.Cursor != nil {
		r.StreamChanged(1, ndn.MustName(hr))
	}
}

func (r *rig) raise(source string) {
	serial := uint64(len(r.alarms) + 1)
	r.alarms = append(r.alarms, &custody.Alarm{Serial: serial, Name: ndn.MustName(fmt.Sprint(source, "/alarm/v=1/seq=", serial)), State: alarm.Delivered})
}

// take asks a lane for a batch, and lists it. The first items have the outcomes given, and the others are Taken.
func (r *rig) take(lane Lane, limit int, outcomes ...Outcome) string {
	var names []string
	r.Next(r.now, lane, limit, func(batch []Item) {
		for i, item := range batch {
			if item.Alarm != nil {
				names = append(names, item.Alarm.Rule)
			} else {
				names = append(names, string(item.Reading.Wire))
			}
			outcome := Taken
			if i < len(outcomes) {
				outcome = outcomes[i]
			}
			item.Settle(r.now, outcome)
		}
	})
	return strings.Join(names, " ")
}

func (r *rig) counts() (b api.Broker) {
	r.Count(&b)
	return b
}

func TestAShortOutageKeepsTheOrderAndALongOneSendsTheNewestFirst(t *testing.T) {
	r := newRig(t)
	r.record(0, 4)
	r.start("a")
	testkit.Equal(t, r.take(Backlog, 9), "")
	testkit.Equal(t, r.take(Live, 3)+" "+r.take(Live, 3), "0 1 2 3 4")

	r.record(5, 11)
	r.now = r.now.Add(2 * maxLiveLag)
	testkit.Equal(t, r.take(Live, 3)+r.take(Live, 3), "11")
	testkit.Equal(t, r.take(Backlog, 3), "5 6 7")
	r.record(12, 12)
	testkit.Equal(t, r.take(Live, 3), "12")
	testkit.Equal(t, r.take(Backlog, 9), "8 9 10")
	testkit.Equal(t, r.counts().Waiting, 0)
}

func TestLateReadingsAreSentOnceAndHolesNever(t *testing.T) {
	r := newRig(t)
	r.start("a")
	r.record(10, 13)
	delete(r.born, 11)
	testkit.Equal(t, r.take(Live, 9), "10 12 13")
	r.record(3, 4)
	testkit.Equal(t, r.take(Live, 9), "")
	testkit.Equal(t, r.take(Backlog, 9), "3 4")
	r.start("a")
	testkit.Equal(t, r.take(Live, 9)+r.take(Backlog, 9), "")
	testkit.Equal(t, r.counts().Waiting, 0)
}

func TestEachBrokerHasItsOwnAccount(t *testing.T) {
	r := newRig(t)
	r.record(0, 2)
	r.raise("/alice")
	r.start("a")
	testkit.Equal(t, r.take(Live, 2)+"; "+r.take(Alarms, 9), "0 1; 1")
	r.start("b")
	testkit.Equal(t, r.Awaits(r.alarms[0]), true)
	testkit.Equal(t, r.take(Live, 9)+"; "+r.take(Alarms, 9), "0 1 2; 1")
	for n := range 2 * maxBrokers {
		r.Rewind(r.now, fmt.Sprint("mistyped", n))
	}
	r.start("a")
	testkit.Equal(t, r.Awaits(r.alarms[0]), false)
	testkit.Equal(t, r.take(Live, 9)+"; "+r.take(Alarms, 9), "2; ")

	for n := range maxBrokers - 1 {
		r.Rewind(r.now, fmt.Sprint("other", n))
		r.take(Alarms, 9)
	}
	r.start("a")
	testkit.Equal(t, r.counts().Waiting, 0)
	r.start("b")
	testkit.Equal(t, r.counts().Waiting, 4)
}

func TestABrokerKeepsItsAccountWhileItsListOfServersChanges(t *testing.T) {
	r := newRig(t)
	r.record(0, 2)
	r.start("a")
	testkit.Equal(t, r.take(Live, 9), "0 1 2")
	for _, servers := range []string{"b\na", "c\nb", "c"} {
		r.start(servers)
		testkit.Equal(t, r.counts().Waiting, 0)
	}
	r.start("d\ne")
	testkit.Equal(t, r.counts().Waiting, 3)
}

func TestANumberThatIsUsedAgainInheritsNoMarks(t *testing.T) {
	r := newRig(t)
	r.record(0, 2)
	r.raise("/alice")
	r.start("a")
	r.take(Live, 9)
	r.take(Alarms, 9)
	r.start("b")
	r.StreamRemoved(1)
	r.journals[1].Touch(r.now) // An archive that removes a stream schedules the batch.
	r.AlarmRemoved(1)
	r.start("a")
	testkit.Equal(t, r.counts().Waiting, 4)
}

func TestOnlyWhatTheBrokerLackedCountsAsExpired(t *testing.T) {
	r := newRig(t)
	r.record(0, 9)
	r.start("a")
	r.take(Live, 3)
	floor := reading.Position{Epoch: 1, Seq: 5}
	r.ReadingsDropped(1, reading.Spans{{Epoch: 1, From: 0, To: 4}})
	r.recorded = r.recorded.From(floor)
	testkit.Equal(t, r.counts(), api.Broker{Waiting: 5, Expired: 2})
}

func TestWhatIsTooLargeWaitsForTheNextConnectionAndHoldsUpNothing(t *testing.T) {
	r := newRig(t)
	r.record(0, 2)
	r.raise("/alice")
	r.raise("/alice")
	r.start("a")
	testkit.Equal(t, r.take(Live, 9, TooLarge)+"; "+r.take(Alarms, 9, TooLarge), "0 1 2; 1 2")
	testkit.Equal(t, r.take(Live, 9)+r.take(Backlog, 9)+r.take(Alarms, 9), "")
	testkit.Equal(t, r.counts(), api.Broker{Waiting: 2, TooLarge: 2})
	r.Rewind(r.now, "a")
	testkit.Equal(t, r.take(Live, 9)+"; "+r.take(Alarms, 9), "0; 1")
	testkit.Equal(t, r.counts(), api.Broker{})
}

func TestAlarmsBehindARefusedOneAreSentAgainAfterIt(t *testing.T) {
	r := newRig(t)
	r.raise("/alice")
	r.raise("/alice")
	r.start("a")
	testkit.Equal(t, r.take(Alarms, 9, Refused), "1 2")
	r.raise("/bob")
	testkit.Equal(t, r.take(Alarms, 9), "3")
	r.now = r.now.Add(refusalPause)
	testkit.Equal(t, r.take(Alarms, 9)+"; "+r.take(Alarms, 9), "1; 2")
	r.alarms[0].State = alarm.Acknowledged
	testkit.Equal(t, r.take(Alarms, 9), "1")
}

func TestOldMarksCountOnlyForTheBrokerOfTheFirstStart(t *testing.T) {
	for first, waiting := range map[string]uint64{"a": 1, "b": 4, "": 4} {
		r := newRig(t)
		r.record(0, 2)
		r.raise("/alice")
		r.readingsDevice.Apply(journal.Batch{Records: []journal.Record{
			{Key: journal.Recorded.Key(1), Value: journal.Encode(map[int]any{1: []byte("name"), 5: [][3]int{{1, 0, 1}}})},
		}})
		r.alarmsDevice.Apply(journal.Batch{Records: []journal.Record{
			{Key: journal.Alarms.Key(1), Value: journal.Encode(map[int]any{2: alarm.Delivered, 5: alarm.Delivered})},
		}})
		r.start(first)
		r.start("a")
		testkit.Equal(t, r.counts().Waiting, waiting)
	}
}

func TestOldMarksOutlastACrashBetweenTheTwoJournals(t *testing.T) {
	for written := range 2 {
		for second, waiting := range map[string]uint64{"a": 1, "b": 3} {
			r := newRig(t)
			r.record(0, 2)
			old := journal.Record{Key: journal.Recorded.Key(1), Value: journal.Encode(map[int]any{1: []byte("name"), 5: [][3]int{{1, 0, 1}}})}
			r.readingsDevice.Apply(journal.Batch{Records: []journal.Record{old}})
			r.start("a")
			r.journals = r.journals[written:][:1]
			r.start(second)
			testkit.Equal(t, r.counts().Waiting, waiting)
			r.start(second)
			testkit.Equal(t, r.counts().Waiting, waiting)
		}
	}
}

func TestABlockThatCannotBeUnpackedHoldsUpNothingAndABusyDiskLosesNothing(t *testing.T) {
	r := newRig(t)
	r.start("a")
	r.record(9, 9)
	r.take(Live, 9)
	r.record(0, 5)
	r.unreadable = reading.Spans{{Epoch: 1, From: 0, To: 2}}
	r.readErr = errors.New("busy")
	testkit.Equal(t, r.take(Backlog, 9), "")
	r.readErr = nil
	testkit.Equal(t, r.take(Backlog, 3)+r.take(Backlog, 3), "3 4 5")

	r.unreadable = nil
	r.Rewind(r.now, "a")
	testkit.Equal(t, r.take(Live, 9), "0 1 2")
}

func TestStreamsTakeTurnsOfABlockInTheBacklog(t *testing.T) {
	r := newRig(t)
	r.start("a")
	r.record(0, 3*backlogTurn)
	r.StreamChanged(2, ndn.MustName("/bob/hr"))
	r.now = r.now.Add(2 * maxLiveLag)
	r.take(Live, 2)
	var streams []string
	for range 4 * backlogTurn / 32 {
		r.Next(r.now, Backlog, 32, func(batch []Item) { streams = append(streams, batch[0].Stream.String()) })
	}
	testkit.Equal(t, slices.Compact(streams), []string{hr, "/bob/hr", hr, "/bob/hr"})
}
