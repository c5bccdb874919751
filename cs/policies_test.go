package cs

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// held asks for each letter in turn, and returns those that are left.
func held(r *rig, letters string) (left string) {
	for _, letter := range letters {
		r.get("/" + string(letter))
	}
	for e := range r.All(nil, nil) {
		left += e.Name().String()[1:]
	}
	return left
}

func TestBaselinesByHand(t *testing.T) {
	for policy, want := range map[string]string{"fifo": "def", "lru": "def", "sieve": "aef", "s3fifo": "aef", "gdsf": "aef"} {
		testkit.Equal(t, policy+held(newRig(t, L1, policy, "3"), "abcaadef"), policy+want)
	}
}

// plainSieve is the algorithm as published, which evicts before it adds.
type plainSieve struct {
	keys []int // oldest first
	used map[int]bool
	hand int
}

func (s *plainSieve) get(key, capacity int) bool {
	if slices.Contains(s.keys, key) {
		s.used[key] = true
		return true
	}
	if len(s.keys) == capacity {
		for ; s.used[s.keys[s.hand]]; s.hand = (s.hand + 1) % capacity {
			delete(s.used, s.keys[s.hand])
		}
		s.keys = slices.Delete(s.keys, s.hand, s.hand+1)
		s.hand %= capacity - 1
	}
	s.keys = append(s.keys, key)
	return false
}

func TestSieveIsThePublishedAlgorithm(t *testing.T) {
	r, plain, random := newRig(t, L1, "sieve", "8"), plainSieve{used: map[int]bool{}}, rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		key := random.IntN(1 + random.IntN(30))
		testkit.Equal(t, r.get(fmt.Sprint("/", key)), plain.get(key, 8))
	}
}

func TestS3FIFOResistsAScanAndRemembersGhosts(t *testing.T) {
	r := newRig(t, L1, "s3fifo", "20")
	held(r, "aaab")
	r.getEach(25, "/scan%d")
	testkit.Equal(t, []bool{r.peek("/a") != nil, r.get("/b")}, []bool{true, false})
	r.getEach(200, "/more%d")
	testkit.Equal(t, []bool{r.peek("/a") != nil, r.peek("/b") != nil}, []bool{true, true})
	testkit.Equal(t, len(r.policy.(*s3fifo).ghosts) <= 20, true)
}

func TestEachValueHasItsEffect(t *testing.T) {
	for _, c := range []struct {
		policies string
		better   option
	}{{"gdsf lvf voi-sum voi", taking(time.Second)}, {"voi-sum voi", interfering(1e6)}, {"lff voi-sum", freshFor(2 * time.Hour)}} {
		for policy := range strings.FieldsSeq(c.policies) {
			r := newRig(t, L1, policy, "2")
			r.get("/kept", c.better)
			r.getEach(3, "/other%d")
			testkit.Equal(t, fmt.Sprint(policy, r.peek("/kept") != nil), policy+"true")
		}
	}
}

func TestStaleFirstSparesWhatIsFresh(t *testing.T) {
	for _, policy := range PolicyNames()[len(policies()):] {
		r := newRig(t, L1, policy, "3")
		r.get("/timeless", freshFor(0))
		r.get("/s/v=1", freshFor(10*time.Hour))
		r.get("/brief", freshFor(time.Second))
		r.get("/s/v=2")
		testkit.Equal(t, r.peek("/s/v=1"), nil)
		r.wait(time.Minute)
		r.get("/new")
		testkit.Equal(t, policy+held(r, ""), policy+"s/v=2newtimeless")
	}
}

func TestCountsOfUseOutliveAReading(t *testing.T) {
	for _, policy := range []string{"sieve", "s3fifo", "gdsf"} {
		r := newRig(t, L1, policy, "4")
		r.put("/s/v=1")
		for range 3 {
			r.ask("/s", "p")
		}
		r.put("/s/v=2")
		r.getEach(5, "/other%d")
		testkit.Equal(t, policy+r.answer("/s", "p"), policy+"/s/v=2")
	}
}

func TestRandomFollowsItsSeed(t *testing.T) {
	left := func(seed uint64) string {
		r := newRig(t, L1, "random", "5")
		r.config.Seed = seed
		return held(r, "abcdefghijklmnopqrst")
	}
	first := left(1)
	testkit.Equal(t, []bool{first == left(1), first == left(2)}, []bool{true, false})
}

func TestRecentDemandCountsOnlyWhereItForeseesRequests(t *testing.T) {
	steady, bursty, random := newRig(t, L1, "voi", "100"), newRig(t, L1, "voi", "100"), rand.New(rand.NewPCG(1, 1))
	for n := range 20000 {
		steady.get(fmt.Sprint("/", random.IntN(500)))
		bursty.get(fmt.Sprint("/", n/10+random.IntN(5)))
	}
	testkit.Equal(t, []bool{steady.demand.recentWeight < 0.05, bursty.demand.recentWeight > 0.9}, []bool{true, true})
}
