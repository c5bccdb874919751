package source

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"
)

// logSkipsEvery is the least time between two lines in the log about one kind of skipped input.
const logSkipsEvery = time.Minute

// skips counts what a source leaves out, by kind, and logs it at a bounded rate.
// The kinds are plural nouns, from a fixed set.
type skips struct {
	log    *slog.Logger
	counts map[string]int
	logged map[string]time.Time
	latest string
}

// newSkips takes a log that may be nil.
func newSkips(log *slog.Logger) *skips {
	return &skips{log: cmp.Or(log, slog.New(slog.DiscardHandler)), counts: map[string]int{}, logged: map[string]time.Time{}}
}

// add counts n more of a kind. The details are attributes for the log.
func (s *skips) add(what string, n int, details ...any) {
	if n == 0 {
		return
	}
	s.counts[what] += n
	s.latest = what
	if s.isDue(what) {
		s.log.Info("skipping", append([]any{"what", what, "count", s.counts[what]}, details...)...)
	}
}

// warn logs a problem that loses nothing, at the same bounded rate.
func (s *skips) warn(message string, details ...any) {
	if s.isDue(message) {
		s.log.Warn(message, details...)
	}
}

func (s *skips) isDue(kind string) bool {
	if last, ok := s.logged[kind]; ok && time.Since(last) < logSkipsEvery {
		return false
	}
	s.logged[kind] = time.Now()
	return true
}

// phrases gives each kind with its count.
func (s *skips) phrases() (all []string) {
	for _, what := range slices.Sorted(maps.Keys(s.counts)) {
		all = append(all, fmt.Sprintf("%s: %d", what, s.counts[what]))
	}
	return all
}

func (s *skips) logTotals() {
	for _, phrase := range s.phrases() {
		s.log.Info("skipped in all", "what", phrase)
	}
}
