package source

import (
	"context"
	"sync"
	"time"
)

// heartbeat is how often this process notes that it is running. Missing two is a stall.
const heartbeat = 500 * time.Millisecond

// stalls notices when this process was stopped or starved. What it is handed just
// after may have waited all that time, and must not pass for new.
type stalls struct {
	mu           sync.Mutex
	running      time.Duration // when the process was last seen to be running
	began, ended time.Duration // the latest stall
}

func watchStalls(ctx context.Context, now func() time.Duration) *stalls {
	s := &stalls{running: now(), ended: -heartbeat}
	var beat func()
	beat = func() {
		if ctx.Err() == nil {
			s.earliest(now())
			time.AfterFunc(heartbeat, beat)
		}
	}
	beat()
	return s
}

// earliest returns the time since which something that is handed over now may have waited.
func (s *stalls) earliest(now time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now-s.running > 2*heartbeat {
		s.began, s.ended = s.running, now
	}
	s.running = max(s.running, now)
	if now < s.ended+heartbeat {
		return s.began
	}
	return now
}
