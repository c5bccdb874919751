package transfer

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
)

// slowReader lets the node's queue fill.
type slowReader struct{ net.Conn }

func (c slowReader) Read(b []byte) (int, error) {
	time.Sleep(100 * time.Microsecond)
	return c.Conn.Read(b)
}

func TestWindowFitsTheNodesQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, err := node.New(config.Default(), slog.New(slog.DiscardHandler))
		testkit.Check(t, err)
		defer n.Close()
		producer, err := client.Dial(t.Context(), client.Options{Dial: n.Dial})
		testkit.Check(t, err)
		defer producer.Close()
		consumer, err := client.Dial(t.Context(), client.Options{Dial: func(ctx context.Context) (net.Conn, error) {
			conn, err := n.Dial(ctx)
			return slowReader{conn}, err
		}})
		testkit.Check(t, err)
		defer consumer.Close()

		o, content := objectOf(12 << 20)
		o.SegmentSize = 8600
		go func() { _ = o.Serve(t.Context(), producer, func() {}) }()
		synctest.Wait()
		testkit.Equal(t, fetch(t, consumer, content).Repeats, 0)
		status, err := client.Call[api.Status](t.Context(), consumer, api.VerbStatus, struct{}{})
		testkit.Check(t, err)
		for reason, count := range status.Drops {
			if count > 0 {
				t.Errorf("%d drops for %s", count, reason)
			}
		}
	})
}
