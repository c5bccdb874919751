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
	dissent   int // evaluations in a row that favoured the other policy
	failures  int // fetches in a row
}

// evaluate takes the policy that the rule now favours.
func (s *shifter) evaluate(proactive bool) {
	if (proactive && !s.givenUp()) == s.proactive {
		s.dissent = 0
	} else if s.dissent++; s.dissent == agreeing {
		s.proactive, s.dissent = !s.proactive, 0
	}
}

// fetched takes how a fetch ended. A source that keeps failing is left alone until it answers a request.
func (s *shifter) fetched(ok bool) {
	if ok {
		s.failures = 0
	} else if s.failures = min(s.failures+1, maxFailures); s.givenUp() {
		s.proactive, s.dissent = false, 0
	}
}

func (s *shifter) givenUp() bool { return s.failures == maxFailures }
