package derive

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/mono/agenda"
	"github.com/soma-ndn/soma/wban/reading"
)

// bench is a node in virtual time. Its sensors' readings are fresh for 10 s.
type bench struct {
	agenda.Agenda
	*Engine
	t     *testing.T
	timer agenda.Timer
	seq   uint64
	// upstream holds what a fetch brings, after 50 ms.
	upstream map[string]float64
	budget   int
	heard    *reading.Position

	out                                  []sent
	refused                              int
	fetched, refreshed, counted, evicted map[string]int
}

type sent struct {
	ndn.Data
	ndn.Trail
	reading.Reading
}

func newBench(t *testing.T, rules ...string) *bench {
	b := &bench{t: t, upstream: map[string]float64{}, fetched: map[string]int{}, refreshed: map[string]int{}, counted: map[string]int{}, evicted: map[string]int{}}
	var err error
	b.Engine, err = newEngine(b.Now(), rulesOf(t, rules...), 1, b)
	testkit.Check(t, err)
	return b
}

func (b *bench) arm() { b.timer.Set(&b.Agenda, b.nextWake(), func() { b.wake(b.Now()); b.arm() }) }

func (b *bench) pass(d time.Duration) { b.arm(); b.Pass(d) }

func timeOf(at mono.Time) time.Time { return time.Unix(2e9, 0).UTC().Add(at.Sub(0)) }

func (b *bench) sense(stream string, v float64, origin ndn.Origin) {
	content, err := (&reading.Reading{Time: timeOf(origin.Born), Samples: []reading.Sample{{Value: v}}}).Encode()
	testkit.Check(b.t, err)
	b.seq++
	d := ndn.Data{Name: reading.Position{Seq: b.seq}.In(ndn.MustName(stream)), MetaInfo: ndn.MetaInfo{Freshness: 10 * time.Second}, Content: content}
	testkit.Check(b.t, d.Parse(d.Append(nil)))
	b.observe(b.Now(), &d, origin)
}

func (b *bench) live(stream string, v float64) { b.sense(stream, v, ndn.Origin{Born: b.Now()}) }

func (b *bench) fetch(now mono.Time, stream ndn.Name, own bool, done func(mono.Time)) bool {
	switch {
	case !own:
		b.fetched[stream.String()]++
		b.requested(now, b.stream(stream.String()))
	case b.budget == 0:
		return false
	default:
		b.budget--
		b.refreshed[stream.String()]++
	}
	b.After(50*time.Millisecond, func() {
		if v, ok := b.upstream[stream.String()]; ok {
			b.live(stream.String(), v)
		}
		done(b.Now())
		b.arm()
	})
	return true
}

func (b *bench) count(now mono.Time, stream ndn.Name) {
	b.counted[stream.String()]++
	b.requested(now, b.stream(stream.String()))
}

func (b *bench) collect(mono.Time, ndn.Name, mono.Time) {}
func (b *bench) unpace(mono.Time, ndn.Name)             {}

func (b *bench) expend(stream ndn.Name, from mono.Time) {
	if from != mono.Never {
		b.evicted[stream.String()] = 1
	}
}

func (b *bench) stream(uri string) *stream {
	s, _ := b.streams.Get(ndn.MustName(uri))
	return s
}

func (b *bench) Expiry() mono.Time     { return b.Now().Add(time.Second) }
func (b *bench) Refuse(ndn.NackReason) { b.refused++ }

func (b *bench) newest(ndn.Name) (at reading.Position, ok bool) {
	if b.heard != nil {
		at = *b.heard
	}
	return at, b.heard != nil
}

func (b *bench) push(_ mono.Time, wire []byte, trail ndn.Trail) { _ = b.ReplyAged(wire, trail) }

func (b *bench) ReplyAged(wire []byte, trail ndn.Trail) (err error) {
	s := sent{Trail: trail}
	testkit.Check(b.t, s.Parse(wire))
	s.Reading, err = reading.Decode(s.Content)
	b.out = append(b.out, s)
	return err
}

func (b *bench) last() sent { return b.out[len(b.out)-1] }

// getTop is a request for /top that the store could not answer.
func (b *bench) getTop() {
	const stream = "/top"
	b.requested(b.Now(), b.stream(stream))
	b.ask(b.Now(), b.stream(stream), &ndn.Interest{Name: ndn.MustName(stream), CanBePrefix: true}, false, b)
	b.pass(time.Second)
}

func (b *bench) cause(stream string) string { return b.Why(b.Now(), ndn.MustName(stream)).Problem }

func TestAReadingIsAsOldAsItsOldestInputAtAnyDepth(t *testing.T) {
	b := newBench(t, "/top=twice + y in u", "/twice=2 * x")
	b.sense("/x", 1, ndn.Origin{AtLeast: true})
	b.pass(4 * time.Second)
	b.live("/y", 10)
	b.pass(time.Second)
	got := b.last()
	testkit.Equal(t, []any{got.Name.String(), got.Samples[0].Value, got.Unit, got.Time}, []any{"/top/v=1/seq=0", 12.0, "u", timeOf(0)})
	testkit.Equal(t, got.Trail, ndn.Trail{Age: 4*time.Second + gatherTime, AtLeast: true})
	testkit.Equal(t, got.MetaInfo, ndn.MetaInfo{Freshness: 10 * time.Second, Spread: 4 * time.Second})

	b.pass(55 * time.Second)
	b.live("/y", 20)
	b.getTop()
	got = b.last()
	testkit.Equal(t, []any{got.Samples[0].Value, got.Age.Truncate(time.Second), got.Stale, got.AtLeast}, []any{22.0, time.Minute, true, true})

	b.live("/x", 2)
	b.pass(time.Second)
	testkit.Equal(t, b.last().Trail, ndn.Trail{Age: time.Second + gatherTime})

	b.sense("/y", 5, ndn.Origin{Born: b.Now(), Stale: true})
	b.pass(time.Second)
	testkit.Equal(t, b.last().Stale, true)
}

func TestReadingsThatComeTogetherMakeOneAndNoneIsSkipped(t *testing.T) {
	b := newBench(t, "/sum=x + y")
	for n := range 3 {
		b.live("/x", float64(n))
		b.live("/y", float64(10*n))
	}
	b.pass(time.Second)
	var values []float64
	for _, s := range b.out {
		values = append(values, s.Samples[0].Value)
	}
	testkit.Equal(t, values, []float64{0, 11, 22})
}

func TestNoValueIsMadeUp(t *testing.T) {
	b := newBench(t, "/top=ratio + 1", "/ratio=x / y")
	b.live("/x", 1)
	b.getTop()
	testkit.Equal(t, b.cause("/top"), "its input /y has never been seen here")
	b.live("/y", 0)
	b.getTop()
	testkit.Contains(t, b.cause("/top"), "/ratio", "x / y is +Inf")
	testkit.Equal(t, []int{b.refused, len(b.out)}, []int{2, 0})

	b.live("/y", 2)
	b.getTop()
	testkit.Equal(t, []any{b.cause("/top"), b.last().Samples[0].Value}, []any{"", 1.5})

	b.Forget(ndn.Under(ndn.MustName("/ratio")))
	b.getTop()
	testkit.Equal(t, b.last().Name.String(), "/top/v=2/seq=0")
	b.Forget(ndn.Under(ndn.MustName("/y")))
	b.getTop()
	testkit.Equal(t, b.refused, 3)
}

func TestARequestIsOneForEachInputAndFetchesTheStaleOnes(t *testing.T) {
	b := newBench(t, "/top=mid + x + y", "/mid=x")
	b.upstream["/x"] = 1
	b.live("/y", 5)
	b.getTop()
	testkit.Equal(t, b.last().Samples[0].Value, 7)
	testkit.Equal(t, fmt.Sprint(b.fetched, b.counted), "map[/x:1] map[/mid:1 /y:1]")
}

func TestBeliefRefreshesWhatIsAskedForWithinTheBudget(t *testing.T) {
	b := newBench(t, "/popular=half * 2", "/half=x / 2", "/idle=y")
	b.upstream["/x"], b.upstream["/y"], b.budget = 1, 1, 20
	b.live("/x", 1)
	b.live("/y", 1)
	ask := func(seconds int) (hits int) {
		for range seconds {
			b.requested(b.Now(), b.stream("/popular"))
			if b.pass(time.Second); b.Why(b.Now(), ndn.MustName("/popular")).Streams[0].Fresh {
				hits++
			}
		}
		return hits
	}
	testkit.Equal(t, ask(100) >= 98, true)
	testkit.Equal(t, fmt.Sprint(b.refreshed, b.fetched), "map[/x:9] map[]")
	testkit.Equal(t, fmt.Sprint(b.evicted), "map[/idle:1 /y:1]")

	ask(500)
	testkit.Equal(t, b.refreshed["/x"], 20)

	b.budget = 1000 // which goes unspent soon after the requests end
	b.pass(5 * time.Minute)
	spent := b.refreshed["/x"]
	b.pass(time.Hour)
	testkit.Equal(t, []bool{spent > 20, b.refreshed["/x"] == spent}, []bool{true, true})
}

func TestAnEpochRisesAboveAnyThatIsHeardOf(t *testing.T) {
	b := newBench(t, "/out=x")
	b.heard = &reading.Position{Epoch: 7, Seq: 3}
	b.live("/x", 1)
	b.pass(time.Second)
	testkit.Equal(t, b.last().Name.String(), "/out/v=8/seq=0")
	b.ask(b.Now(), b.stream("/out"), &ndn.Interest{Name: reading.Position{Epoch: 20}.In(reading.HeardPrefix(ndn.MustName("/out")))}, false, b)
	b.pass(time.Second)
	testkit.Equal(t, b.last().Name.String(), "/out/v=21/seq=0")
}
