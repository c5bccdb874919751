package pit

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// collide gives all names of one length the same hash, so that the tests also cover collisions.
func collide(name ndn.Name) uint64 { return uint64(len(name)) }

func insert(table *Table, i ndn.Interest) *Entry { return table.Insert(collide(i.Name), &i) }

func exact(uri string) ndn.Interest  { return ndn.Interest{Name: ndn.MustName(uri)} }
func prefix(uri string) ndn.Interest { return ndn.Interest{Name: ndn.MustName(uri), CanBePrefix: true} }

func second(n int) mono.Time { return mono.Time(n) * mono.Time(time.Second) }

func data(t *testing.T, uri, content string) *ndn.Data {
	d := &ndn.Data{Name: ndn.MustName(uri), Content: []byte(content)}
	testkit.Check(t, d.Parse(d.Append(nil)))
	return d
}

// wantMatches checks that a Data satisfies exactly those entries.
func wantMatches(t *testing.T, table *Table, d *ndn.Data, want ...*Entry) {
	t.Helper()
	got := table.Match(nil, collide(d.Name), d)
	testkit.Equal(t, len(got), len(want))
	for _, e := range want {
		testkit.Equal(t, slices.Contains(got, e), true)
	}
}

// wantTimer checks when an entry is next due, if it is scheduled at now.
func wantTimer(t *testing.T, table *Table, e *Entry, now, want mono.Time) {
	t.Helper()
	testkit.Equal(t, table.Schedule(now, e), true)
	_, at := table.Next()
	testkit.Equal(t, at, want)
}

func TestInterestsShareAnEntryOnlyIfNameAndSelectorsAgree(t *testing.T) {
	table := New(collide)
	for _, i := range []ndn.Interest{exact("/a"), exact("/b"), prefix("/a"), {Name: ndn.MustName("/a"), MustBeFresh: true}} {
		testkit.Equal(t, table.Find(collide(i.Name), &i), nil)
		e := insert(table, i)
		testkit.Equal(t, table.Find(collide(i.Name), &i) == e, true)
	}
	testkit.Equal(t, table.Len(), 4)
}

func TestDataSatisfiesItsNameItsPrefixesAndItsDigest(t *testing.T) {
	table := New(collide)
	reading := data(t, "/alice/hr/seq=1", "60")
	byName, byPrefix := insert(table, exact("/alice/hr/seq=1")), insert(table, prefix("/alice"))
	byDigest := insert(table, ndn.Interest{Name: reading.FullName()})
	insert(table, exact("/alice/hr"))
	insert(table, prefix("/carol"))

	wantMatches(t, table, reading, byName, byPrefix, byDigest)
	wantMatches(t, table, data(t, "/alice/hr/seq=1", "61"), byName, byPrefix)
	table.Remove(byPrefix)
	wantMatches(t, table, data(t, "/alice/hr/seq=2", "62"))
}

func TestAPrefixMatchesHoweverDeepItIs(t *testing.T) {
	table := New(collide)
	deep := strings.Repeat("/x", maxDepth+3)
	e := insert(table, prefix(deep))
	wantMatches(t, table, data(t, deep+"/y", ""), e)
}

func TestAnEntryLastsUntilItsLastDownstreamGivesUp(t *testing.T) {
	table := New(collide)
	e := insert(table, exact("/a"))
	testkit.Equal(t, table.Schedule(second(-9), e), false)
	table.SetIn(e, InRecord{Face: 1, Expiry: second(4)})
	table.SetIn(e, InRecord{Face: 2, Expiry: second(2)})
	wantTimer(t, table, e, 0, second(4))

	table.PruneIn(second(2), e)
	testkit.Equal(t, e.Downstream(2), nil)
	testkit.Equal(t, e.Downstream(1).Expiry, second(4))
	testkit.Equal(t, table.Schedule(second(4), e), false)
	table.Remove(e)
	_, at := table.Next()
	testkit.Equal(t, at, mono.Never)
}

func TestAFallbackBringsTheTimerForwardAndTheEntryOutlivesIt(t *testing.T) {
	table := New(collide)
	e := insert(table, prefix("/a"))
	table.SetIn(e, InRecord{Face: 1, Expiry: second(9)})
	table.Out(e, 2).Resend(Sending{}, second(8))
	e.OverdueAt = second(5)
	wantTimer(t, table, e, 0, second(5))

	e.OverdueAt = 0
	e.Fallback.Deadline, e.Fallback.WidenAt = second(3), second(1)
	table.SetFallback(e, ndn.MustName("/a/1"), []byte("stale"), ndn.Origin{}, 0)
	wantTimer(t, table, e, 0, second(1))

	// Once the fallback has answered, the entry waits only for the late Data.
	e.Satisfied = true
	table.ClearIn(e)
	table.ClearFallback(e)
	wantTimer(t, table, e, second(3), second(8))
	e.Upstream(2).Nack = ndn.NackNoRoute
	testkit.Equal(t, table.Schedule(second(3), e), false)
}

func TestARetransmissionReplacesTheRecordWithACopy(t *testing.T) {
	table := New(collide)
	e := insert(table, exact("/a"))
	table.SetIn(e, InRecord{Face: 1, Nonce: ndn.Nonce{1}, Urgency: ndn.UrgentAlarm})
	testkit.Equal(t, e.Urgent(), true)
	token := []byte("token")
	table.SetIn(e, InRecord{Face: 1, Nonce: ndn.Nonce{2}, Token: token})
	clear(token)
	testkit.Equal(t, len(e.In), 1)
	testkit.Equal(t, string(e.In[0].Token), "token")
	testkit.Equal(t, e.Saw(ndn.Nonce{1}), false)
	testkit.Equal(t, e.Saw(ndn.Nonce{2}), true)
	testkit.Equal(t, e.Urgent(), false)
}

func TestAnUpstreamIsAwaitedUntilItRefusesAnswersOrExpires(t *testing.T) {
	table := New(collide)
	e := insert(table, exact("/a"))
	for face := range uint64(3) {
		table.Out(e, face).Resend(Sending{}, second(4))
	}
	e.Upstream(0).Nack = ndn.NackCongestion
	e.Upstream(2).Answered = true
	count, face := e.Awaited(0)
	testkit.Equal(t, count, 1)
	testkit.Equal(t, face, 1)
	testkit.Equal(t, e.Awaits(second(4)), false)

	table.Out(e, 0).Resend(Sending{}, second(8))
	testkit.Equal(t, e.Awaits(second(4)), true)
}

func TestTheLastFourSendingsCanBeTimed(t *testing.T) {
	var r OutRecord
	for at, nonce := range []byte{1, 2, 3, 3, 4} {
		r.Resend(Sending{second(at), ndn.Nonce{nonce}}, mono.Never)
	}
	for nonce, want := range map[byte]mono.Time{2: second(1), 3: second(2), 4: second(4)} {
		at, ok := r.FirstSent(ndn.Nonce{nonce})
		testkit.Equal(t, ok, true)
		testkit.Equal(t, at, want)
	}
	_, ok := r.FirstSent(ndn.Nonce{1})
	testkit.Equal(t, ok, false)
}

func TestRemovingEntriesGivesBackEveryByte(t *testing.T) {
	table := New(collide)
	var account int
	for _, uri := range []string{"/a", "/b", "/c"} {
		e := insert(table, prefix(uri))
		table.SetIn(e, InRecord{Face: 1, Interest: make([]byte, 1000), Token: []byte{1}, Account: &account})
		table.Out(e, 2)
		table.Out(e, 3)
		table.RemoveOut(e, 3)
		table.SetFallback(e, e.Name, make([]byte, 500), ndn.Origin{}, 0)
		table.SetFallback(e, e.Name, make([]byte, 2000), ndn.Origin{}, 0)
	}
	testkit.Equal(t, table.Bytes() > 9000 && account > 3000, true)
	testkit.Equal(t, []bool{table.MayHaveRecords(1), table.MayHaveRecords(2), table.MayHaveRecords(3)}, []bool{true, true, false})
	for e := range table.All() {
		table.Remove(e)
	}
	testkit.Equal(t, []int{table.Len(), table.Bytes(), account}, []int{0, 0, 0})
	testkit.Equal(t, table.MayHaveRecords(1) || table.MayHaveRecords(2), false)
}

func TestARecycledEntryAllocatesNothing(t *testing.T) {
	table, i := New(collide), exact("/a")
	wire := i.Append(nil)
	testkit.Equal(t, testing.AllocsPerRun(100, func() {
		e := insert(table, i)
		table.SetIn(e, InRecord{Face: 1, Interest: wire, Expiry: second(1)})
		table.Out(e, 2)
		table.Schedule(0, e)
		table.Remove(e)
	}), 0)
}
