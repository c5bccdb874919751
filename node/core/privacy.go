package core

import (
	"cmp"
	"fmt"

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
	// rulings is the ledger's, as of the last look at what it may read.
	rulings uint64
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

// followGrants has the rules and the collector follow what the root has said. A node whose own key
// has ended keeps its episodes, since it may be enrolled again.
func (m *Mesh) followGrants(now mono.Time) {
	g := m.guard
	if g.Rulings() == m.reads.rulings || g.Active(now, g.Self.Statement) != nil {
		return
	}
	m.reads.rulings = g.Rulings()
	if !m.Watchdog.HasRules() {
		return
	}
	m.Watchdog.OnReaders(now)
	for stream := range m.forwarder.Routes() {
		m.Collector.OnClaim(now, stream)
	}
}

// decryptReading returns a reading as it is if the node cannot decrypt it. The neighbour who has sent it is asked
// for an envelope that this node lacks, as a reader or as one who may soon be the last to have the reading.
func (m *Mesh) decryptReading(now mono.Time, face uint64, d *ndn.Data) *ndn.Data {
	plain, ok := privacy.Decrypt(m.Privacy.Keys(), d)
	if ok || m.guard == nil {
		return plain
	}
	holdsWithoutEnvelope := m.Router.Self().Info.Collects && len(m.guard.Envelopes(privacy.KeyID(d))) == 0
	if holdsWithoutEnvelope || m.Privacy.MayRead(d.Name) {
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
	c.events.RetryUnread()
	if !m.Watchdog.HasRules() {
		return
	}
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
