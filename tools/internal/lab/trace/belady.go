package trace

import (
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/heap"
)

// These are the offline policies, which know the future. The second may also refuse to store a newcomer, as voi may, so it is
// the fair bound for voi.
const (
	belady       = "belady"
	beladyBypass = "belady-bypass"
)

// bound is Belady's MIN, which evicts the entry whose next request is farthest off.
//
// Where readings expire a while after their fetch, no such rule is optimal. The result is then
// only a bound: the lesser of MIN's hits with nothing expiring, and an unlimited cache's.
func (t *Trace) bound(policy string, capacity int) Result {
	following := make([]int32, len(t.Requests)) // for each request, the index of the next request for its stream
	nextOf := slices.Repeat([]int32{math.MaxInt32}, t.Streams)
	for i, r := range slices.Backward(t.Requests) {
		following[i] = nextOf[r.Stream]
		nextOf[r.Stream] = int32(i)
	}
	var farthest heap.Heap[int32]
	stored := make([]bool, t.Streams)
	evictDownTo := func(size int) {
		for farthest.Len() > size {
			stream, _ := farthest.Min()
			farthest.Remove(stream)
			stored[stream] = false
		}
	}
	result := t.tally(policy, capacity, func(i int, r *Request) bool {
		hit := stored[r.Stream]
		if !hit && policy == belady {
			evictDownTo(max(capacity-1, 0))
		}
		farthest.Set(r.Stream, -following[i])
		stored[r.Stream] = true
		evictDownTo(capacity)
		return hit
	})
	if !slices.ContainsFunc(t.Requests, func(r Request) bool { return r.Freshness < Forever }) {
		return result
	}
	staleAt := make([]time.Duration, t.Streams)
	unlimited := t.tally(policy, capacity, func(_ int, r *Request) bool {
		hit := r.At < staleAt[r.Stream]
		if !hit {
			staleAt[r.Stream] = r.At + r.Freshness
		}
		return hit
	})
	if unlimited.Hits < result.Hits {
		result = unlimited
	}
	result.DelaySaved, result.InterferenceSaved = nil, nil
	return result
}
