package mgmt

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Rules lists the rules that concern the wearers under a prefix: on a gateway those of the sensors, and on any node its own.
func (m *Manager) Rules(_ mono.Time, q nodecall.NameRequest) api.Rules {
	all := append([]rulebook.Status{}, m.config.Rulebook.List(q.Name)...)
	for _, rule := range m.config.Watchdog.Rules() {
		if alarm.Overlap(rule.Prefix, q.Name) {
			all = append(all, rulebook.Status{Prefix: alarm.PatternString(rule.Prefix), Rule: rule.String(), Priority: rule.Priority(), Source: "node", State: rulebook.InForce})
		}
	}
	return api.Rules{Rules: all}
}

// SetRule orders a rule for sensors, and calls done once that is saved. The caller must have checked that the person may do so.
func (m *Manager) SetRule(now mono.Time, act api.Act, done func(mono.Time, api.Rules, error)) {
	rule, err := alarm.ParseRule(act.Rule)
	if err != nil {
		done(now, api.Rules{}, err)
		return
	}
	m.changeRules(now, act, rule, m.config.Rulebook.Set, done)
}

// RemoveRule is the reverse of SetRule.
func (m *Manager) RemoveRule(now mono.Time, act api.Act, done func(mono.Time, api.Rules, error)) {
	rule, err := alarm.ParseRule(act.Rule)
	if err != nil && act.Rule != "" {
		done(now, api.Rules{}, err)
		return
	}
	m.changeRules(now, act, rule, m.config.Rulebook.Remove, done)
}

// ruleChange is a rulebook's Set or its Remove.
type ruleChange func(now mono.Time, pattern ndn.Name, rule *alarm.Rule, who logbook.Person) error

func (m *Manager) changeRules(now mono.Time, act api.Act, rule *alarm.Rule, change ruleChange, done func(mono.Time, api.Rules, error)) {
	pattern, err := ndn.ParseName(act.Prefix)
	if !strings.HasPrefix(act.Prefix, "/") {
		err = fmt.Errorf("bad prefix %q: say whose signals the rule is about, as in /alice/chest", act.Prefix)
	}
	err = cmp.Or(err, route.CheckPrefix(pattern), m.config.Orders.CheckOpen(pattern), desk.CheckPerson(act.Person))
	if err == nil {
		err = change(now, pattern, rule, act.Person)
	}
	if err != nil {
		done(now, api.Rules{}, err)
		return
	}
	m.config.Journal.Sync(now, func(now mono.Time) { done(now, m.Rules(now, nodecall.NameRequest{Name: pattern}), nil) })
}
