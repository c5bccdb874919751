package route

import (
	"fmt"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

type tables struct {
	*testing.T
	*RIB
}

func newTables(t *testing.T) tables { return tables{t, NewRIB(new(FIB))} }

func (t tables) add(uri string, r Route) {
	if r.Expiry == 0 {
		r.Expiry = mono.Never
	}
	testkit.Check(t, t.Add(ndn.MustName(uri), r))
}

func (t tables) want(uri, hops string) {
	t.Helper()
	_, got := t.fib.Lookup(ndn.MustName(uri))
	unlearned := fmt.Sprintf(" %v", NextHop{}.Learning)
	testkit.Equal(t, strings.ReplaceAll(fmt.Sprint(got), unlearned, ""), hops)
}

func TestInheritanceAndCapture(tt *testing.T) {
	t := newTables(tt)
	t.add("/a/b/c", Route{Face: 4, Cost: 40})
	t.add("/", Route{Face: 1, Cost: 10, ChildInherit: true})
	t.add("/a", Route{Face: 2, Cost: 20})
	t.add("/a/b", Route{Face: 1, Cost: 30, ChildInherit: true})
	t.add("/a/b", Route{Face: 1, Cost: 35, Origin: 255, ChildInherit: true})
	t.want("/a/x", "[{1 10} {2 20}]")
	t.want("/a/b/c", "[{1 30} {4 40}]") // the nearest entry wins, though dearer

	t.add("/", Route{Face: 5, Cost: 50, ChildInherit: true})
	t.want("/a/b/c", "[{1 30} {4 40} {5 50}]")
	t.add("/a", Route{Face: 2, Cost: 20, ChildInherit: true, Capture: true})
	t.want("/a", "[{2 20}]")
	t.want("/a/b/c", "[{2 20} {1 30} {4 40}]")

	t.Remove(ndn.MustName("/a/b"), 1, 0)
	t.want("/a/b", "[{2 20} {1 35}]")
	t.RemoveFace(2)
	t.RemoveFace(1)
	t.want("/a/b/c", "[{4 40} {5 50}]")
	testkit.Equal(t, t.fib.Len(), 2)
}

func TestExpiry(tt *testing.T) {
	t := newTables(tt)
	t.add("/a", Route{Face: 1, Expiry: 10})
	t.add("/a", Route{Face: 2, Expiry: 20})
	t.add("/a", Route{Face: 1, Expiry: 30})
	t.Expire(20)
	t.want("/a", "[{1 0}]")
	testkit.Equal(t, t.NextExpiry(), 30)
	t.Expire(30)
	t.want("/a", "[]")
	testkit.Equal(t, t.NextExpiry(), mono.Never)
}

func TestBounds(tt *testing.T) {
	t := newTables(tt)
	testkit.Equal(t, t.Add(ndn.MustName(strings.Repeat("/a", MaxDepth+1)), Route{}), ErrTooLong)
	for n := range MaxEntries * 3 / 4 {
		t.add(fmt.Sprint("/", n), Route{Face: 1})
	}
	testkit.Equal(t, t.Add(ndn.MustName("/more"), Route{Face: 1}), ErrFull)
	t.add("/more", Route{Face: 2})
	t.add("/0", Route{Face: 1, Cost: 7})
	t.want("/0", "[{1 7}]")
	t.RemoveFace(1)
	t.add("/more", Route{Face: 1})
}
