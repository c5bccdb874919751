package shim_test

import (
	"context"
	"io"
	"net"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// A shim encrypts nothing for a forwarder that is not soma, and gives it no alarm.
func TestANodeThatStallsAtFirstIsNotTakenForAnotherForwarder(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode()
		wakesAt := time.Now().Add(10 * time.Second)
		config := r.config("", "hr > 100")
		config.Client.Dial = func(ctx context.Context) (net.Conn, error) {
			node, err := r.dial(ctx)
			if err != nil {
				return nil, err
			}
			near, far := net.Pipe()
			go func() { _, _ = io.Copy(far, node) }()
			go func() {
				defer node.Close()
				_, _ = io.Copy(stalled{node, wakesAt}, far)
			}()
			return near, nil
		}
		r.run(every(time.Second, 60, 150), config)
		pass(time.Minute)
		testkit.Equal(r.t, r.alarms(), []string{"hr > 100"})
	})
}

// stalled discards what is written before an instant.
type stalled struct {
	io.Writer
	until time.Time
}

func (s stalled) Write(p []byte) (int, error) {
	if time.Now().Before(s.until) {
		return len(p), nil
	}
	return s.Writer.Write(p)
}
