package test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/refresh"
)

// The producer is no shim: it samples when asked, and takes longer than the deadline.
func TestACOCARefreshesAheadOfASlowProducer(t *testing.T) {
	stream := ndn.MustName("/ward/bp")
	node := runNode(t, "--need", "/ward=deadline 100ms, price 1, penalty 0.5, cost 0.1, may refresh, learn")
	var samples atomic.Uint64
	testkit.Check(t, node.client().Serve(context.Background(), stream, func(r *client.Request) {
		time.AfterFunc(150*time.Millisecond, func() {
			d := ndn.Data{Name: stream.Append(ndn.Numbered(ndn.TypeVersion, samples.Add(1))), MetaInfo: ndn.MetaInfo{Freshness: 3 * time.Second}}
			_ = r.Reply(d.Append(nil))
		})
	}))
	asker := node.client()
	var p *refresh.Promise
	testkit.Eventually(t, "the node refreshes the stream of its own accord", func() bool {
		for range 20 {
			_, _ = asker.Express(context.Background(), ndn.Interest{Name: stream, CanBePrefix: true, MustBeFresh: true})
		}
		p = decode[api.Why](t, node.soma("why", stream.String(), "--json").ok(t)).Need
		return p != nil && p.Refreshes >= 2
	})
	testkit.Equal(t, *p.Achieved > 0.8 && *p.Achieved < 1, true) // the first request was late
	testkit.Equal(t, p.Figures["gain_per_request"] > 0.5, true)
	text := node.soma("why", stream.String()).ok(t)
	t.Log(text)
	testkit.Contains(t, text, "Need (acoca): deadline 100ms, price 1", "fresh answers within 100ms", "gain", "proactive", "confidence")
}
