package strategy

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

func TestAHPWeights(t *testing.T) {
	// They are the eigenvectors of Saaty's 1-3-5 and 1-3-5-7 matrices.
	testkit.Equal(t, fmt.Sprintf("%.3f", NewQoI().weights), "[[0.000 0.105 0.637 0.258] [0.565 0.262 0.055 0.118]]")
}

// route is a path's true behaviour.
type route struct {
	latency time.Duration
	energy  float64
	// every'th Interest is lost, if that is not 0.
	every int
	Path
	carried int
}

// play sends ten Interests a second, and returns how many each route carried.
func play(now *mono.Time, class ndn.Class, count int, routes ...*route) (carried []int) {
	q, carried := NewQoI(), make([]int, len(routes))
	for range count {
		*now = now.Add(100 * time.Millisecond)
		r := Request{Now: *now, Class: class}
		for _, way := range routes {
			r.Hops = append(r.Hops, Hop{Path: &way.Path})
		}
		q.Choose(&r)
		for i, way := range routes {
			if !r.Hops[i].Chosen {
				continue
			}
			carried[i]++
			if way.carried++; way.every > 0 && way.carried%way.every == 0 {
				way.Missed(*now)
			} else {
				way.Answered(*now, Answer{Wait: way.latency, Latency: way.latency, Size: 100, Interference: way.energy})
			}
		}
	}
	return carried
}

func TestTheClassDecidesBetweenFrugalAndSure(t *testing.T) {
	for class, want := range map[ndn.Class]int{ndn.OnDemand: 1, ndn.Periodic: 0} {
		frugal, sure := &route{latency: 100 * time.Millisecond, energy: 100, every: 2}, &route{latency: 100 * time.Millisecond, energy: 20000}
		carried := play(new(mono.Time), class, 1000, frugal, sure)
		testkit.Equal(t, carried[want] > 900 && carried[1-want] < 200, true)
	}
}

func TestAPathIsLeftProbedAndTakenAgain(t *testing.T) {
	var now mono.Time
	near, far := &route{latency: 10 * time.Millisecond, energy: 100}, &route{latency: 60 * time.Millisecond, energy: 300}
	play(&now, ndn.Periodic, 100, near, far)
	testkit.Equal(t, play(&now, ndn.Periodic, 160, near, far), []int{160, 10})
	near.every = 1
	testkit.Equal(t, play(&now, ndn.Periodic, 160, near, far)[0] < 20, true)
	near.every = 0
	play(&now, ndn.Periodic, 300, near, far)
	testkit.Equal(t, play(&now, ndn.Periodic, 160, near, far), []int{160, 10})
}

func TestQoITriesEachHopInTurnWhenRepeated(t *testing.T) {
	testkit.Equal(t, resend(NewQoI(), 3, 0, 5, 300, 600), [][]uint64{{0, 1}, nil, {2}, {0}})
}

func TestACallThatMayIdleIsNeitherProbedNorRetried(t *testing.T) {
	r := Request{MayIdle: true, Hops: []Hop{{Path: new(Path)}, {Cost: 1, Path: new(Path)}}}
	NewQoI().Choose(&r)
	testkit.Equal(t, []bool{r.Hops[0].Chosen, r.Hops[1].Chosen, r.Timeout > 0}, []bool{true, false, false})
}

func TestACloseRivalIsProbedWithNoCopy(t *testing.T) {
	var now mono.Time
	near, rival := &route{latency: 10 * time.Millisecond, energy: 100}, &route{latency: 15 * time.Millisecond, energy: 150}
	play(&now, ndn.Periodic, 100, near, rival)
	testkit.Equal(t, play(&now, ndn.Periodic, 160, near, rival), []int{150, 10})
}
