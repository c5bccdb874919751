// Package sleep pauses a goroutine in a way that a context can cut short. It reads the real clock, so it is for
// loops that retry or poll, and never for logic.
package sleep

import (
	"context"
	"time"
)

// For waits until d has passed or ctx has ended, and reports whether ctx is still live.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
