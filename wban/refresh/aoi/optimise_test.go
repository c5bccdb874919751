package aoi

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/need"
)

func paper(rate, beta float64) Problem {
	return Problem{Rate: rate, MaxAge: 420, Confidence: 0.9, MinPeriod: 60, Beta: beta}
}

func TestEveryCellOfTable2(t *testing.T) {
	betas := [8]float64{0, 0.9, 0.91, 0.966, 0.97, 0.98, 0.99, 1}
	for between, row := range map[float64][8]Plan{
		90:  {{1, 466.67}, {1, 466.67}, {1, 466.67}, {2, 234.37}, {3, 156.79}, {4, 117.88}, {6, 78.82}, {7, 67.63}},
		180: {{1, 466.67}, {1, 466.67}, {2, 238.14}, {3, 159.7}, {3, 159.7}, {4, 120.18}, {5, 96.36}, {8, 60.44}},
		360: {{1, 466.67}, {2, 247.25}, {2, 247.25}, {2, 247.25}, {3, 166.05}, {3, 166.05}, {4, 125.03}, {8, 62.91}},
	} {
		for i, want := range row {
			if got, ok := paper(1/between, betas[i]).Solve(); !ok || got.Window != want.Window || math.Abs(got.Period-want.Period) > 0.011 {
				t.Errorf("a request every %v s, beta %v: got %v, want %v", between, betas[i], got, want)
			}
		}
	}
}

func TestTheModelAgreesWithPlayingItOut(t *testing.T) {
	const rate, requests = 1.0 / 180, 400_000
	random := rand.New(rand.NewPCG(1, 2))
	for _, p := range []Plan{{1, 466.67}, {3, 159.7}, {8, 60.44}} {
		var now, fetches, ages, young, youngest float64
		born := math.Inf(-1)
		for range requests {
			if now += random.ExpFloat64() / rate; now-born >= float64(p.Window)*p.Period {
				born, fetches = math.Floor(now/p.Period)*p.Period, fetches+1
			}
			if ages += now - born; now-born <= 420 {
				young++
			}
			if now-born <= 50 {
				youngest++
			}
		}
		for i, ratio := range []float64{now / fetches / p.BetweenFetches(rate), ages / requests / p.MeanAge(rate), young / requests / p.Share(rate, 420), youngest / requests / p.Share(rate, 50)} {
			if math.Abs(ratio-1) > 0.015 {
				t.Errorf("%v: figure %d is %.3f times the model's", p, i, ratio)
			}
		}
	}
}

func TestStridesFindWhatTryingEveryWindowDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 40 {
		q := Problem{Rate: math.Pow(10, 3*random.Float64()-3), MaxAge: 420, Confidence: 0.5 + random.Float64()/2, MinPeriod: 1 + random.Float64(), Beta: 1 - math.Pow(10, -8*random.Float64())}
		got, _ := q.Solve()
		for w := 1; ; w++ {
			p, ok := q.longestPeriod(w)
			if !ok {
				break
			}
			if p.Cost(q.Rate, q.Beta) < got.Cost(q.Rate, q.Beta)*(1-1e-9) {
				t.Fatalf("%+v: %v is cheaper than %v", q, p, got)
			}
		}
	}
}

func TestExtremesStayFiniteAndKeepTheNeed(t *testing.T) {
	for _, rate := range []float64{0, 5e-324, 1e-300, 1e-9, 2, 1e9, math.MaxFloat64, math.Inf(1)} {
		for _, q := range []Problem{paper(rate, 0), paper(rate, 1), {rate, 3e7, 1e-6, 1e-3, 0, 1}, {rate, 1e-3, 1, 1e-3, 0, 1}, {rate, 420, 1, 60, 7, 0.99}} {
			p, ok := q.Solve()
			if age := p.MeanAge(rate); !ok || !q.keeps(p) || p.Period < q.MinPeriod || p.Window < 1 || p.Window > MaxWindow || !(age > 0 && age <= float64(p.Window)*p.Period) {
				t.Errorf("%+v: %v, with a mean age of %v", q, p, age)
			}
		}
	}
}

func TestTheNearestNeedCanBeMetAndNoNearerOne(t *testing.T) {
	for text, want := range map[string]string{
		"no older than 30s, sampled at most every 60s": `the need allows at most one sample every 1m0s, so only 50% of answers can be that young; the nearest need that can be met is "no older than 54s, 90% of the time, sampled at most every 60s"`,
		"no older than 20ms, 99.9% of the time":        `the refresh budget allows at most one sample every 100ms`,
	} {
		n, err := need.Parse(text)
		testkit.Check(t, err)
		testkit.Fails(t, Check(n, 10), want)
		refusal, _ := errors.AsType[Infeasible](Check(n, 10))
		testkit.Check(t, Check(refusal.Nearest, 10))
		refusal.Nearest.MaxAge -= 1e6
		testkit.Fails(t, Check(refusal.Nearest, 10), "nearest")
	}
}
