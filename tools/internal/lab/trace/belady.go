package trace

import (
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/heap"
)

// The offline policies. The second may also refuse a newcomer, as voi may, so it is the fair bound on that.
const (
	belady       = "belady"
	beladyBypass = "belady-bypass"
)

// bound is Belady's MIN, which evicts the entry whose next request is farthest off.
//
// Where readings expire a while after their fetch, no such rule is optimal. The result is then
// only a bound: the lesser of MIN's hits with nothing expiring, and an unlimited cache's.
func (t *Trace) bound(policy string, capacity int) Result {
	following, nextOf := make([]int32, len(t.Requests)), slices.Repeat([]int32{math.MaxInt32}, t.Streams)
	for i, r := range slices.Backward(t.Requests) {
		following[i], nextOf[r.Stream] = nextOf[r.Stream], int32(i)
	}
	var farthest heap.Heap[int32]
	held := make([]bool, t.Streams)
	evictDownTo := func(size int) {
		for farthest.Len() > size {
			stream, _ := farthest.Min()
			farthest.Remove(stream)
			held[stream] = false
		}
	}
	result := t.tally(policy, capacity, func(r *Request) (hit bool) {
		if hit = held[r.Stream]; !hit && policy == belady {
			evictDownTo(max(capacity-1, 0))
		}
		farthest.Set(r.Stream, -following[0])
		held[r.Stream], following = true, following[1:]
		evictDownTo(capacity)
		return hit
	})
	if !slices.ContainsFunc(t.Requests, func(r Request) bool { return r.Freshness < Forever }) {
		return result
	}
	staleAt := make([]time.Duration, t.Streams)
	if unlimited := t.tally(policy, capacity, func(r *Request) (hit bool) {
		if hit = r.At < staleAt[r.Stream]; !hit {
			staleAt[r.Stream] = r.At + r.Freshness
		}
		return hit
	}); unlimited.Hits < result.Hits {
		result = unlimited
	}
	result.DelaySaved, result.InterferenceSaved = nil, nil
	return result
}
