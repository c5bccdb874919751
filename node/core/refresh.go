package core

import (
	"fmt"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/derive"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh"
	"github.com/soma-ndn/soma/wban/refresh/acoca"
	"github.com/soma-ndn/soma/wban/refresh/aoi"
	"github.com/soma-ndn/soma/wban/refresh/drift/leaser"
)

// methods has the constructor of each refresh method.
func methods() map[need.Method]func(mono.Time, *refresh.Node) refresh.Method {
	return map[need.Method]func(mono.Time, *refresh.Node) refresh.Method{
		need.AoI:   aoi.New,
		need.Drift: leaser.New,
		need.ACOCA: acoca.New,
	}
}

// startRefresh starts the refresh methods that the configured needs call for, and the derived streams.
func (c *Core) startRefresh(now mono.Time, cfg *config.Config, world World) (err error) {
	if !cfg.Refreshes() {
		return nil
	}
	c.refresh = refresh.New(now, refresh.Config{
		Name: cfg.Name, Budget: cfg.RefreshBudget, Signer: world.Guard.Signer(), Privacy: c.Mesh.Privacy,
		Forwarder: c.Forwarder, Registry: c.registry, Random: world.Random, Log: world.Log, Wall: world.Wall, Newest: c.Mesh.Newest,
		Background: world.Background, NewRandom: world.NewRandom,
	})
	started := map[need.Method]refresh.Method{}
	for _, n := range cfg.Needs {
		start, known := methods()[n.Need.Method]
		if !known {
			return fmt.Errorf("the need for %s has the unknown method %q", n.Prefix, n.Need.Method)
		}
		if started[n.Need.Method] == nil {
			started[n.Need.Method] = start(now, c.refresh)
		}
		c.refresh.Need(n.Prefix, n.Need, started[n.Need.Method])
	}
	if len(cfg.Derived) > 0 {
		c.derived, err = derive.Start(now, cfg.Derived, c.refresh, c.Mesh.Collector, c.Mesh.Watchdog.Unpace)
	}
	return err
}

// Promises reports, for each stream with a need, what was promised and what has been achieved.
func (c *Core) Promises(now mono.Time) []refresh.Promise {
	if c.refresh == nil {
		return nil
	}
	return c.refresh.Promises(now)
}
