package acoca

import (
	"math/rand/v2"

	"github.com/soma-ndn/soma/wban/refresh/acoca/td3"
)

const (
	// stepsPerWindow is how often the learner trains after each window.
	stepsPerWindow = 8
	// Exploration starts at mostNoise. It falls by noiseStep after a window whose reward was
	// within steady of 0, and rises after any other.
	mostNoise, noiseStep, steady = 0.5, 0.01, 0.05
)

// summary is what the learner is told of a window. Each number is within about 0 to 1.
type summary struct {
	fullness                   float64 // of the store
	earned, penalties, fetches float64 // for each request, as shares of the most at stake
	late, hits                 float64 // shares of requests
	lifetime, delay            float64 // the means of those given, as shares of their bounds
}

func (s summary) state() []float64 {
	return []float64{s.fullness, s.earned, s.penalties, s.fetches, s.late, s.hits, s.lifetime, s.delay}
}

func (s summary) gain() float64 { return s.earned - s.penalties - s.fetches }

// learner tunes the scoring rule, and never decides on a single stream. It shares nothing with
// the rest of the node, so that it can work while that forwards.
type learner struct {
	agent  *td3.Agent
	noise  float64
	last   summary
	action []float64 // taken after last; nil at first
}

func newLearner(random *rand.Rand) *learner {
	return &learner{noise: mostNoise, agent: td3.New(td3.Config{
		States: len(summary{}.state()), Actions: featureCount + 1, Hidden: 32,
		ActorRate: 0.001, CriticRate: 0.002, Discount: 0.9, Follow: 0.005, ActorDelay: 2, Smoothing: 0.2,
		Memory: 1000, Batch: 10, WarmUp: 10,
	}, random)}
}

// lesson returns the work that follows a window, in short steps. Once step has returned false,
// tuning has the result.
func (l *learner) lesson(s summary) (step func() (more bool)) {
	steps := 0
	return func() bool {
		if steps == 0 {
			l.remember(s)
		}
		l.agent.Train()
		if steps++; steps < stepsPerWindow {
			return true
		}
		l.last, l.action = s, l.agent.Act(s.state(), l.noise)
		return false
	}
}

// remember rewards the last action with the change in gain that followed it.
func (l *learner) remember(s summary) {
	if l.action == nil {
		return
	}
	reward := s.gain() - l.last.gain()
	l.agent.Remember(td3.Transition{State: l.last.state(), Action: l.action, Reward: reward, Next: s.state()})
	if -steady < reward && reward < steady {
		l.noise = max(l.noise-noiseStep, 0)
	} else {
		l.noise = min(l.noise+noiseStep, mostNoise)
	}
}

func (l *learner) tuning() (t tuning) {
	for i := range t.weights {
		t.weights[i] = (1 + l.action[i]) / 2
	}
	t.bias = (1 + l.action[featureCount]) / 2
	return t
}
