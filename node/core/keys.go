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

// refusalsEvery keeps a flood from filling the log.
const refusalsEvery = 10 * time.Second

// protect puts the node's keys to work, if it has any.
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

func (c *Core) onRefusal(next mono.Time, log *slog.Logger) func(mono.Time, *face.Face, error) {
	unlogged := 0
	return func(now mono.Time, f *face.Face, why error) {
		if f != nil && trust.IsUnknownKey(why) {
			c.Mesh.keys.Doubt(now, f.ID())
		}
		if unlogged++; now < next {
			return
		}
		from := "a stranger"
		if f != nil {
			from = f.RemoteURI
		}
		log.Warn("refused a packet", "from", from, "reason", why, "count", unlogged)
		next, unlogged = now.Add(refusalsEvery), 0
	}
}

// onPurge keeps a revoked key's reading from hiding those to come, wherever else it is remembered as the newest.
func (c *Core) onPurge(stream ndn.Name) {
	if c.refresh != nil {
		c.refresh.ForgetNewest(stream)
	}
	if c.derived != nil {
		c.derived.Forget(stream)
	}
}
