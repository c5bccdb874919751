// Package core assembles a node's logic. It opens no socket and reads no clock,
// so a runtime can drive it in real time and a simulator in virtual time.
package core

import (
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/version"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/registry"
)

// World is all that a core is given of the outside.
type World struct {
	Random  *rand.Rand
	Network mgmt.Network
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
}

// Core is one node. Its owner feeds frames to its faces, calls Wake on time, and
// flushes the faces after either.
type Core struct {
	Forwarder *fw.Forwarder
	Faces     *face.Table
	manager   *mgmt.Manager
}

// New returns a node with no faces. Opening the listeners and routes of cfg is
// left to the caller.
func New(now mono.Time, cfg config.Config, world World) (*Core, error) {
	store, err := cs.New(cfg.Store())
	if err != nil {
		return nil, err
	}
	regions := append([]ndn.Name{cfg.Name}, cfg.Regions...)
	c := &Core{Forwarder: fw.New(fw.Config{Store: store, Random: world.Random, PITBytes: cfg.PITBytes(), Regions: regions})}
	for _, choice := range cfg.Strategies {
		if err := c.Forwarder.SetStrategy(choice.Prefix, choice.Strategy); err != nil {
			return nil, err
		}
	}
	c.Faces = face.NewTable(c.Forwarder, world.Random)
	c.manager, err = mgmt.New(now, mgmt.Config{
		Name: cfg.Name, Role: string(cfg.Role), Version: version.String(), RemoteRoutes: cfg.RemoteRoutes,
		Forwarder: c.Forwarder, Faces: c.Faces, Streams: new(registry.Registry), Network: world.Network, Wall: world.Wall,
	})
	if err != nil {
		return nil, err
	}
	c.Faces.AfterPacket, c.Faces.OnEvent = c.manager.Serve, c.manager.OnFaceEvent
	return c, nil
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Core) NextWake() mono.Time { return min(c.Forwarder.NextWake(), c.Faces.NextWake()) }

// Wake does what has come due.
func (c *Core) Wake(now mono.Time) {
	c.Faces.Wake(now)
	c.Forwarder.Wake(now)
	c.manager.Serve(now)
}
