package config

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio"
	"github.com/soma-ndn/soma/face/radio/device"
	"github.com/soma-ndn/soma/internal/units"
)

func parseSleep(value string) (time.Duration, error) {
	every, err := units.ParseDuration(value)
	if err != nil || every < radio.MinSleep || every > radio.MaxSleep {
		return 0, fmt.Errorf("bad interval %q: give the time between polls, from %v to %v, as in 500ms; leave it out to stay awake", value, radio.MinSleep, radio.MaxSleep)
	}
	return every.Truncate(time.Millisecond), nil
}

// CheckSleep refuses a Sleep that could save nothing. It is not part of Check, because
// the emulator checks a configuration before it adds the listeners.
func (c *Config) CheckSleep() error {
	if c.Sleep == 0 {
		return nil
	}
	for _, a := range c.listenersAndRoutes() {
		if spec, err := device.ParseURI(a.Radio); err == nil && !spec.CanSleep() {
			return fmt.Errorf("sleep: soma cannot switch off the receiver of %s, so it would save nothing; only zep:// and wpan:// radios can sleep", spec)
		}
	}
	if !slices.ContainsFunc(c.Listen, func(a Address) bool { return a.Radio != "" }) {
		return errors.New("sleep: only a radio can sleep, and this node listens on none; add one, as in --listen zep://127.0.0.1:17754")
	}
	return nil
}

// Rank is how a radio ranks a node of the role when it chooses its neighbours.
func (r Role) Rank() radio.Rank {
	return map[Role]radio.Rank{Sensor: radio.Sensor, Relay: radio.Relay, Cognitive: radio.Collector, Gateway: radio.Gateway}[r]
}
