package core

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
)

// refusalsEvery is the least time between two log lines about refused packets, so that a flood cannot fill the log.
const refusalsEvery = 10 * time.Second

// protect makes the faces encrypt their links and verify Data, if the node has keys.
func (c *Core) protect(now mono.Time, cfg *config.Config, world World) error {
	c.Faces.OnRefusal = c.onRefusal(now, world.Log)
	g := world.Guard
	if g == nil {
		return nil
	}
	g.Unprotected, g.Wall = cfg.Unprotected, world.Wall
	if world.Background != nil {
		g.Background = func(step func() bool, done func(mono.Time)) {
			world.Background(step, func(now mono.Time) {
				done(now)
				c.serve(now)
			})
		}
	}
	for _, rule := range cfg.Derived {
		if err := g.Self.MayPublish(rule.Stream); err != nil && g.Protects(rule.Stream) {
			return fmt.Errorf("derive: %w; enrol it with a --prefix for that", err)
		}
	}
	c.Faces.Protect(g, world.Secrets)
	check := func(now mono.Time, _ []*trust.Statement) {
		if err := g.Active(now, g.Self.Statement); err != nil {
			world.Log.Error("other nodes will refuse this one until it joins with a new key", "error", err)
		}
	}
	g.OnChange(check)
	check(now, nil)
	return nil
}

// onRefusal returns the handler for packets that a face refuses. It logs nothing before next.
func (c *Core) onRefusal(next mono.Time, log *slog.Logger) func(mono.Time, *face.Face, error) {
	unlogged := 0
	return func(now mono.Time, f *face.Face, why error) {
		if f != nil && trust.IsUnknownKey(why) {
			c.Mesh.keys.Doubt(now, f.ID())
		}
		unlogged++
		if now < next {
			return
		}
		from := "a stranger"
		if f != nil {
			from = f.RemoteURI
		}
		log.Warn("refused a packet", "from", from, "reason", why, "count", unlogged)
		next = now.Add(refusalsEvery)
		unlogged = 0
	}
}

// onPurge hears that readings of a stream were dropped because their key is revoked. The parts that
// remember a stream's newest reading must forget it, or they would ignore valid readings that sort below it.
func (c *Core) onPurge(stream ndn.Name) {
	if c.refresh != nil {
		c.refresh.ForgetNewest(stream)
	}
	if c.derived != nil {
		c.derived.Forget(ndn.Under(stream))
	}
}
