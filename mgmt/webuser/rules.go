package webuser

import (
	"context"
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func (v view) Rules(ctx context.Context, q nodecall.NameRequest) (api.Rules, error) {
	if err := v.user.Needs(View); err != nil {
		return api.Rules{}, err
	}
	if !v.user.isCoveredBy(q.Name) {
		return api.Rules{}, v.user.errNotOwn(q.Name)
	}
	list, err := v.node.Rules(ctx, q)
	return v.ownRules(list), err
}

// isCoveredBy reports whether a pattern could apply to any of the user's wearers.
func (u User) isCoveredBy(pattern ndn.Name) bool {
	return slices.ContainsFunc(u.Prefixes, func(own ndn.Name) bool { return alarm.Overlap(pattern, own) })
}

// ownRules has the rules that could apply to the user's wearers, each with the state that it has among those alone.
func (v view) ownRules(list api.Rules) api.Rules {
	if v.user.HasAll() {
		return list
	}
	own := api.Rules{Rules: []rulebook.Status{}}
	for _, rule := range list.Rules {
		pattern, err := ndn.ParseName(rule.Prefix)
		if err != nil || !v.user.isCoveredBy(pattern) || rule.Source == "sensor" && !v.user.Owns(pattern) {
			continue
		}
		if len(rule.Wearers) > 0 {
			rule.Wearers = where(rule.Wearers, func(w rulebook.WearerState) bool { return v.user.Owns(w.Wearer) })
			if len(rule.Wearers) == 0 {
				continue
			}
			rule.State = rulebook.StateOf(rule.Wearers)
		}
		own.Rules = append(own.Rules, rule)
	}
	return own
}

func (v view) SetRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return v.changeRules(ctx, act, v.node.SetRule)
}

func (v view) RemoveRule(ctx context.Context, act api.Act) (api.Rules, error) {
	return v.changeRules(ctx, act, v.node.RemoveRule)
}

// changeRules takes a pattern only if it begins with one of the user's prefixes, since a wildcard before that would reach other wearers.
func (v view) changeRules(ctx context.Context, act api.Act, change func(context.Context, api.Act) (api.Rules, error)) (api.Rules, error) {
	act, err := v.sign(act, Administer)
	if err != nil {
		return api.Rules{}, err
	}
	pattern, err := ndn.ParseName(act.Prefix)
	if err != nil {
		return api.Rules{}, err
	}
	if !v.user.Owns(pattern) {
		return api.Rules{}, v.user.errNotOwn(pattern)
	}
	list, err := change(ctx, act)
	return v.ownRules(list), err
}
