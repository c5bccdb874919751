package core

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file joins the keys of encrypted readings to the rest of the node.

// input is something that the node's settings need it to read.
type input struct {
	// setting says what needs it.
	setting string
	pattern ndn.Name
}

// reads is what a node needs to read, and what it may.
type reads struct {
	inputs []input
	// allowed is the prefixes that it may read, followed by their exceptions.
	allowed []ndn.Name
}

func (c *Core) openPrivacy(now mono.Time, m *Mesh, world World) (err error) {
	g := cmp.Or(m.guard, world.Reader)
	if g == nil {
		return nil
	}
	g.Wall = world.Wall
	m.Privacy, err = privacy.Open(now, privacy.Config{
		Guard: g, Journal: m.journal, Secrets: world.Secrets, Random: world.Random, Log: m.log, OnKeys: c.onContentKeys,
		IsErased: func(prefix ndn.Name) bool { return m.Orders.IsErased(prefix) }, // The orders are opened later.
	})
	m.faces.Decrypt = m.decryptForApplication
	return err
}

// inputsOf leaves out the alarm rules, which the watchdog keeps checking by itself.
func inputsOf(cfg *config.Config) (inputs []input) {
	for _, n := range cfg.Needs {
		inputs = append(inputs, input{fmt.Sprintf("the need %q", n.Need), n.Prefix})
	}
	for _, rule := range cfg.Derived {
		for _, name := range rule.Inputs {
			inputs = append(inputs, input{"the derived stream " + rule.Stream.String(), name})
		}
	}
	return inputs
}

// checkInputs fails if the settings need something that the node may not read.
func (m *Mesh) checkInputs(cfg *config.Config) error {
	inputs := inputsOf(cfg)
	for _, rule := range cfg.Alarms {
		inputs = append(inputs, input{fmt.Sprintf("the rule %q", rule), rule.Prefix})
	}
	for _, in := range inputs {
		if err := m.Privacy.CheckReads(in.pattern); err != nil {
			return fmt.Errorf("%s: %w, and give this node the output of 'soma keys export'", in.setting, err)
		}
	}
	return nil
}

// addInputFaults tells of the settings whose input the node has lost the right to read while it runs.
func (m *Mesh) addInputFaults(faults map[string]alarm.Event) {
	for _, in := range m.reads.inputs {
		if err := m.Privacy.CheckReads(in.pattern); err != nil {
			faults["reading "+in.setting+in.pattern.String()] = alarm.MayNotRead.Event(fmt.Sprintf("%s: %s has no input: %v", m.guard.Self.Holder, in.setting, err))
		}
	}
}

// followGrants has the rules take up the wearers that the node has been allowed to read.
func (m *Mesh) followGrants(now mono.Time) {
	prefixes, except := m.guard.Reads(m.guard.Self.Holder)
	allowed := slices.Concat(prefixes, except)
	if slices.EqualFunc(allowed, m.reads.allowed, ndn.Name.Equal) {
		return
	}
	m.reads.allowed = allowed
	for stream := range m.forwarder.Routes() {
		m.Watchdog.OnClaim(now, stream)
		m.Collector.OnClaim(now, stream)
	}
}

// decryptReading returns a reading as it is if the node cannot decrypt it. If it may, the neighbour
// who has sent the reading probably has the envelope.
func (m *Mesh) decryptReading(now mono.Time, face uint64, d *ndn.Data) *ndn.Data {
	plain, ok := privacy.Decrypt(m.Privacy.Keys(), d)
	if !ok && m.Privacy.MayRead(d.Name) {
		m.keys.Doubt(now, face)
	}
	return plain
}

// decryptForApplication is what a program on this host gets in place of a packet.
func (m *Mesh) decryptForApplication(wire []byte) []byte {
	plain, _ := privacy.DecryptPacket(m.Privacy.Keys(), wire)
	return plain
}

// onContentKeys goes back to what has come before its key.
func (c *Core) onContentKeys(now mono.Time, keys []*access.Key) {
	m := c.Mesh
	m.Custody.Decrypt(now)
	c.Cursor.RetryUnread()
	for _, key := range keys {
		for e := range m.forwarder.Store().Newest(key.Prefix, nil) {
			m.applyRules(now, ndn.Aged{Wire: e.Wire(), Origin: e.Origin()})
		}
	}
}

// applyRules gives the rules a stream's newest reading, and has them review those before it.
func (m *Mesh) applyRules(now mono.Time, packet ndn.Aged) {
	var d ndn.Data
	if d.Parse(packet.Wire) != nil {
		return
	}
	stream, at, isReading := reading.Locate(d.Name)
	if plain, ok := privacy.Decrypt(m.Privacy.Keys(), &d); isReading && ok {
		m.Watchdog.OnReading(now, stream.Clone(), at, plain, packet.Origin)
		m.Watchdog.OnHistory(now, stream)
	}
}
