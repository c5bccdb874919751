package journal

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

const second = mono.Time(time.Second)

// flaky is a device that counts its commits, and fails them while err is set.
type flaky struct {
	Memory
	commits int
	last    Batch
	err     error
}

func (f *flaky) Commit(now mono.Time, b Batch, done func(mono.Time, error)) {
	f.commits++
	f.last = b
	if f.err == nil {
		f.Apply(b)
	}
	done(now, f.err)
}

func (f *flaky) history() (values string) {
	_ = f.Load(Loose.All(), func(r Record) error { values += string(r.Value); return nil })
	return values
}

func open(t *testing.T, now mono.Time, device Device, boot string) *Journal {
	j, err := Open(now, device, boot)
	testkit.Check(t, err)
	return j
}

func TestWritesAreGatheredForUnderAnInterval(t *testing.T) {
	for _, interval := range []time.Duration{DefaultInterval, time.Minute} {
		device := new(flaky)
		j := open(t, 0, device, "a")
		j.Interval = interval
		j.Put(0, Loose.Key(1), []byte("a"))
		first := j.NextWake()
		testkit.Equal(t, first, mono.Time(gatherTime))
		j.Wake(first)

		for n, value := range []string{"b", "c", "d"} {
			now := first.Add(time.Duration(n) * interval / 4)
			j.Put(now, Loose.Key(2, uint64(n)), []byte(value))
			j.Wake(now)
		}
		testkit.Equal(t, device.commits == 1 && j.NextWake() < first.Add(interval), true)
		j.Wake(j.NextWake())
		testkit.Equal(t, []any{device.commits, device.history(), j.NextWake()}, []any{2, "abcd", mono.Never})
	}
}

func TestAFailedBatchIsKeptInOrder(t *testing.T) {
	device, synced := &flaky{err: errors.New("full")}, false
	j := open(t, 0, device, "a")
	j.Put(0, Loose.Key(1, 1), []byte("a"))
	j.Put(0, Loose.Key(2, 1), []byte("b"))
	j.Sync(0, func(mono.Time) { synced = true })
	j.Wake(0)
	testkit.Equal(t, []any{j.Err(), synced}, []any{device.err, false})

	j.Clear(second, Range{Loose.Key(1), Loose.Key(2)})
	j.Put(second, Loose.Key(1, 2), []byte("c"))
	device.err = nil
	j.Wake(j.NextWake())
	testkit.Equal(t, []any{j.Err(), synced, device.history()}, []any{nil, true, "cb"})
}

func TestTimeOffIsLeftOutOfAges(t *testing.T) {
	device := new(flaky)
	j := open(t, 100*second, device, "a")
	stamp := j.Stamp(100 * second)
	j.Sync(130*second, func(mono.Time) {})
	j.Wake(130 * second)
	for _, c := range []struct {
		boot     string
		now, age mono.Time
	}{{"a", 500 * second, 400 * second}, {"b", 5 * second, 35 * second}} {
		born, rebooted := open(t, c.now, device, c.boot).Instant(stamp)
		testkit.Equal(t, []any{c.now - born, rebooted}, []any{c.age, c.boot != "a"})
	}
}

func TestOnlyABatchOfCopiesNeedsNoSync(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Journal)
		copies bool
	}{
		"copy":   {func(*Journal) {}, true},
		"delete": {func(j *Journal) { j.Delete(Loose.Key(2)) }, true},
		"put":    {func(j *Journal) { j.Put(0, Loose.Key(2), []byte("b")) }, false},
		"clear":  {func(j *Journal) { j.Clear(0, Packets.All()) }, false},
		"sync":   {func(j *Journal) { j.Sync(0, func(mono.Time) {}) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			device := &flaky{err: errors.New("full")}
			j := open(t, 0, device, "a")
			c.change(j)
			j.Touch(0)
			j.Wake(j.NextWake())
			device.err = nil
			j.PutCopy(second, Loose.Key(1), []byte("a"))
			j.Wake(j.NextWake())
			testkit.Equal(t, []any{device.commits, device.last.Copies}, []any{2, c.copies})
		})
	}
}

func TestJournalsGoOnFromTheLatestWriteToAnyOfThem(t *testing.T) {
	for latest := range 2 {
		devices := []Device{new(flaky), new(flaky)}
		before, err := OpenAll(0, "a", devices...)
		testkit.Check(t, err)
		stamp := before[0].Stamp(10 * second)
		for i, at := range []mono.Time{50 * second, 20 * second} {
			j := before[(latest+i)%2]
			j.Sync(at, func(mono.Time) {})
			j.Wake(at)
		}
		after, err := OpenAll(0, "b", devices...)
		testkit.Check(t, err)
		for _, j := range after {
			born, rebooted := j.Instant(stamp)
			testkit.Equal(t, []any{born, rebooted}, []any{-40 * second, true})
		}
		testkit.Equal(t, after[0].Stamp(second), after[1].Stamp(second))
	}
}

func TestAnInstantOfAnEarlierBootIsNeverInThisOne(t *testing.T) {
	device := new(flaky)
	j := open(t, 0, device, "a")
	j.Sync(second, func(mono.Time) {})
	j.Wake(second)
	afterTheLastWrite := j.Stamp(600 * second)
	born, _ := open(t, 5*second, device, "b").Instant(afterTheLastWrite)
	testkit.Equal(t, born, 0)
}

func TestUnwrittenHasWhatTheDeviceLacks(t *testing.T) {
	device := new(flaky)
	j := open(t, 0, device, "a")
	j.Put(0, Loose.Key(1), []byte("a"))
	j.Put(0, Loose.Key(2), []byte("b"))
	j.Wake(second)
	device.err = errors.New("full")
	j.Put(second, Loose.Key(3), []byte("c"))
	j.Wake(2 * second)
	j.Clear(2*second, Only(Loose.Key(1)))
	j.BeforeFlush(func(now mono.Time) { j.Put(now, Loose.Key(4), []byte("d")) })

	copied := new(flaky)
	copied.Apply(Batch{Records: slices.Collect(device.All())})
	copied.Apply(j.Unwritten(3 * second))
	testkit.Equal(t, []string{device.history(), copied.history()}, []string{"ab", "bcd"})
	testkit.Equal(t, open(t, 0, copied, "b").Stamp(0).At, 3*second)

	device.err = nil
	j.Wake(j.NextWake())
	testkit.Equal(t, device.history(), "bcd")
}
