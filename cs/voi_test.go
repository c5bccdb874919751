package cs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// Each factor alone must decide between two readings that are otherwise alike,
// whichever came first.
func TestEachFactorCounts(t *testing.T) {
	for factor, favour := range map[string]func(r *rig){
		"delay":         func(r *rig) { r.get("/kept", taking(time.Second)) },
		"sensing delay": func(r *rig) { r.get("/kept", func(f *fetch) { f.SensingDelay = time.Second }) },
		"interference":  func(r *rig) { r.get("/kept", interfering(50000)) },
		"validity":      func(r *rig) { r.get("/kept") },
		"class":         func(r *rig) { r.get("/kept", ofClass(ndn.Emergency)) },
		"popularity":    func(r *rig) { r.ask("/kept", ""); r.get("/kept") },
	} {
		for _, first := range []bool{true, false} {
			t.Run(fmt.Sprint(factor, first), func(t *testing.T) {
				r, life := newRig(t, L1, "voi", "1"), time.Hour
				if factor == "validity" {
					life = 100 * time.Millisecond
				}
				if first {
					favour(r)
				}
				r.get("/other", freshFor(life))
				if !first {
					favour(r)
				}
				testkit.Equal(t, r.peek("/kept") != nil, true)
			})
		}
	}
}

func TestPopularityDecays(t *testing.T) {
	r := newRig(t, L1, "voi", "1")
	for range 5 * minHalfLife {
		r.get("/old")
	}
	for range 2 * minHalfLife {
		r.get("/new")
	}
	testkit.Equal(t, r.peek("/new") != nil, true)
}

func TestL1DropsStaleReadingsFirst(t *testing.T) {
	r := newRig(t, L1, "voi", "100")
	for range 50 {
		r.get("/popular/v=1", freshFor(time.Second), taking(time.Second))
	}
	r.getEach(99, "/rare/%d")
	r.wait(time.Second)
	r.get("/rare/99")
	testkit.Equal(t, r.heldOf(100, "/rare/%d"), 100)
}

func TestLastKnownValuesOutlastFloods(t *testing.T) {
	for name, flood := range map[string]func(r *rig){
		"waveform":        func(r *rig) { r.getEach(50000, "/ecg/v=1/seq=%d") },
		"one-off names":   func(r *rig) { r.getEach(50000, "/junk/%d") },
		"one-off streams": func(r *rig) { r.getEach(50000, "/junk/%d/v=1") },
		"a file, twice":   func(r *rig) { r.getEach(5000, "/file/v=1/seg=%d"); r.getEach(5000, "/file/v=1/seg=%d") },
		"popular names": func(r *rig) {
			for range 100 {
				r.getEach(500, "/page/%d")
			}
		},
		"waveform with history": func(r *rig) {
			for n := range 20000 {
				r.get(fmt.Sprintf("/ecg/v=1/seq=%d", n+20))
				r.get(fmt.Sprintf("/ecg/v=1/seq=%d", n))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, L2, "voi", "60")
			r.getEach(50, "/vital/%d/v=1", freshFor(time.Millisecond))
			r.getEach(50, "/vital/%d/v=2", freshFor(time.Millisecond))
			flood(r)
			testkit.Equal(t, r.heldOf(50, "/vital/%d/v=2"), 50)
		})
	}
}

func TestHistoryIsKeptWhenItIsAskedFor(t *testing.T) {
	r := newRig(t, L2, "voi", "20")
	r.getEach(10, "/hr/v=1/seq=%d")
	r.get("/hr/v=1/seq=3")
	r.getEach(1000, "/ecg/v=1/seq=%d")
	testkit.Equal(t, r.heldOf(10, "/hr/v=1/seq=%d"), 10)
}

func TestSilentSourceGainsValue(t *testing.T) {
	r := newRig(t, L2, "voi", "2")
	r.get("/silent/v=1")
	r.get("/live/v=1")
	r.Unanswered(r.now, r.Key(ndn.MustName("/silent")))
	r.get("/third/v=1")
	testkit.Equal(t, r.peek("/silent/v=1") != nil, true)
	r.get("/silent/v=2")
	testkit.Equal(t, r.Value(r.now, r.peek("/silent/v=2")).Silence, 1)
}

func TestSegmentsCountAsOneReading(t *testing.T) {
	r := newRig(t, L2, "voi", "20")
	r.getEach(4, "/scan/v=1/seg=%d")
	v := r.Value(r.now, r.peek("/scan/v=1/seg=0"))
	testkit.Equal(t, fmt.Sprint(v.Tier, v.Size, v.Popularity), "newcomer 4 1")
	r.get("/scan/v=2/seg=0")
	testkit.Equal(t, r.policy.(*voi).ranks[tierSuperseded].Len(), 4)
}

func TestRulesDescribeOtherProducers(t *testing.T) {
	r := newRig(t, L1, "voi", "10",
		Rule{Prefix: ndn.MustName("/"), NoEmergency: true},
		Rule{Prefix: ndn.MustName("/ward"), Class: ndn.Periodic, Period: time.Minute, SensingDelay: time.Second})
	r.get("/ward/temp", freshFor(0))
	r.get("/ward/alarm", ofClass(ndn.Emergency))
	r.get("/guest/alarm", ofClass(ndn.Emergency))
	v := r.Value(r.now, r.peek("/ward/temp"))
	testkit.Equal(t, fmt.Sprint(v.Class, v.Validity.Round(time.Second), v.Delay), "periodic 1m0s 1s")
	testkit.Equal(t, r.Value(r.now, r.peek("/ward/alarm")).Class, ndn.Emergency)
	testkit.Equal(t, r.Value(r.now, r.peek("/guest/alarm")).Class, ndn.Periodic)
}

// On wards of 400 streams with Zipf demand and mixed lifetimes and costs, a
// store of 50 must save clearly more than LRU does.
func TestVoISavesMoreThanLRU(t *testing.T) {
	replay := func(policy string, seed uint64) (hits, delay, interference float64) {
		r, random := newRig(t, L1, policy, "50"), rand.New(rand.NewPCG(seed, 0))
		type source struct {
			life, delay time.Duration
			nJ          uint32
		}
		sources := make([]source, 400)
		for i := range sources {
			sources[i] = source{
				[]time.Duration{1, 5, 30, 300}[random.IntN(4)] * time.Second,
				[]time.Duration{20, 150, 1000, 8000}[random.IntN(4)] * time.Millisecond,
				interferenceFloor * (1 + random.Uint32N(12)),
			}
		}
		for range 20000 {
			r.wait(50 * time.Millisecond)
			i := int(math.Pow(random.Float64(), 4) * 400)
			s, uri := sources[i], fmt.Sprint("/ward/", i)
			if _, hit := r.ask(uri, "f"); hit {
				hits, delay, interference = hits+1, delay+s.delay.Seconds(), interference+float64(s.nJ)
			} else {
				r.put(uri, freshFor(s.life), taking(s.delay), interfering(s.nJ), func(f *fetch) { f.Firsthand = true })
			}
		}
		return hits, delay, interference
	}
	for seed := range uint64(3) {
		h, d, i := replay("voi", seed)
		lruH, lruD, lruI := replay("lru", seed)
		if h < 1.05*lruH || d < 1.1*lruD || i < 1.1*lruI {
			t.Errorf("seed %d: against LRU, hits ×%.2f, delay saved ×%.2f, interference saved ×%.2f", seed, h/lruH, d/lruD, i/lruI)
		}
	}
}

func TestALargeStoreStillKeepsWhatIsCostlyOrAskedForAgain(t *testing.T) {
	for _, level := range []Level{L1, L2} {
		r := newRig(t, level, "voi", fmt.Sprint(2*fitsCache))
		r.getEach(3*fitsCache, "/before/%d")
		r.getEach(100, "/costly/%d", taking(time.Second))
		r.getEach(100, "/again/%d")
		for range 3 {
			r.getEach(100, "/again/%d")
		}
		r.getEach(3*fitsCache, "/after/%d")
		testkit.Equal(t, r.policy.(*voi).approximates(), true)
		testkit.Equal(t, []int{r.heldOf(100, "/costly/%d"), r.heldOf(100, "/again/%d"), r.heldOf(3*fitsCache, "/before/%d")}, []int{100, 100, 0})

		r.Erase(ndn.MustName("/after"), fitsCache) // out of the middle of a line
		r.SetCapacity(r.now, Capacity{})
		testkit.Equal(t, r.policy.(*voi).lines.length, [lineCount + 1]int32{})
	}
}
