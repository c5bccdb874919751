package acoca

const (
	// agreeing is how many evaluations in a row it takes to change policy.
	agreeing = 2
	// maxFailures is how many fetches may fail in a row before refreshing stops.
	maxFailures = 3
)

// shifter holds a stream's refresh policy. The zero value is reactive: it fetches only on a miss.
type shifter struct {
	proactive bool
	dissent   int // So many evaluations in a row have favoured the other policy.
	failures  int // So many fetches in a row have failed.
}

// evaluate notes which policy the rule favours now, and changes to it once enough evaluations agree.
func (s *shifter) evaluate(proactive bool) {
	if (proactive && !s.givenUp()) == s.proactive {
		s.dissent = 0
		return
	}
	s.dissent++
	if s.dissent == agreeing {
		s.proactive, s.dissent = !s.proactive, 0
	}
}

// fetched notes how a fetch ended. A source that keeps failing is not refreshed until it answers a request.
func (s *shifter) fetched(ok bool) {
	if ok {
		s.failures = 0
		return
	}
	s.failures++
	if s.failures >= maxFailures {
		*s = shifter{failures: maxFailures}
	}
}

func (s *shifter) givenUp() bool { return s.failures == maxFailures }
