package refreshstudy

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
	"github.com/soma-ndn/soma/wban/source"
)

// truth is a wearer's score at each of the sensor's own sampling times, whether or not it sampled then.
type truth struct {
	scores []float64
	period time.Duration
}

func (w *workload) truth(seed uint64, wearer int, until time.Duration) (truth, error) {
	t := truth{period: w.period}
	body, err := source.Open(w.body(seed, wearer), source.Options{Period: w.period, Signals: w.signals()})
	if err != nil {
		return t, err
	}
	defer body.Close()
	values := make([]float64, len(w.terms))
	for range until/w.period + 1 {
		for range values {
			sample, err := body.Next()
			if err != nil {
				return t, err
			}
			values[sample.Signal] = sample.Value
		}
		t.scores = append(t.scores, w.score(values))
	}
	return t, nil
}

func (t truth) at(since time.Duration) float64 { return t.scores[since/t.period] }

// answer is what the user has once all the requests of one moment have ended.
type answer struct {
	complete  bool
	wait, age time.Duration
	score     float64
}

// gather joins the requests of one moment. A score arrives when its last term does, and is as old as its oldest term is then.
func (m *method) gather(w *workload, parts []report.Request) answer {
	a := answer{complete: true}
	var values []float64
	for _, r := range parts {
		if !r.Answered {
			return answer{}
		}
		a.wait = max(a.wait, r.Wait)
		values = append(values, r.Estimate)
	}
	for _, r := range parts {
		a.age = max(a.age, r.Age+a.wait-r.Wait)
	}
	a.score = values[0]
	if !m.derives {
		a.score = w.score(values)
	}
	return a
}

// tally counts answers, by one rule for every method.
type tally struct {
	requests, answered, hits, expired, off float64
	age, wait                              time.Duration
}

func (t *tally) add(w *workload, a answer, actual float64) {
	const rounding = 1e-9
	t.requests++
	if !a.complete || a.age > w.limit {
		t.expired++
	}
	if !a.complete || math.Abs(a.score-actual) > w.tolerance+rounding {
		t.off++
	}
	if a.complete {
		t.answered++
		t.age += a.age
		t.wait += a.wait
		if a.wait == 0 {
			t.hits++
		}
	}
}

// judge tallies the requests that came after the warm-up.
func (m *method) judge(w *workload, seed uint64, measured sim.Measured) (t tally, err error) {
	const longestWait = time.Minute
	byStream := map[string][]report.Request{}
	for _, r := range measured.Requests {
		if r.At >= w.warmUp {
			byStream[string(r.Stream)] = append(byStream[string(r.Stream)], r)
		}
	}
	for wearer := range w.wearers {
		actual, err := w.truth(seed, wearer, measured.Lead+w.end()+longestWait)
		if err != nil {
			return t, err
		}
		streams := m.asked(w, wearer)
		parts := make([]report.Request, len(streams))
		for i, first := range byStream[string(streams[0])] {
			for j, name := range streams {
				parts[j] = byStream[string(name)][i]
			}
			a := m.gather(w, parts)
			t.add(w, a, actual.at(measured.Lead+first.At+a.wait))
		}
	}
	return t, nil
}
