package webuser

import (
	"context"
	"slices"

	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/intake"
)

func (v view) Publish(ctx context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error) {
	if err := v.user.MayPublish(wearer); err != nil {
		return intake.Receipt{}, err
	}
	return v.node.Publish(ctx, wearer, batch)
}

func (v view) Events(ctx context.Context, q follow.Request) (page follow.Page, err error) {
	if q.Prefix, err = v.user.Narrow(q.Prefix); err != nil {
		return page, err
	}
	page, err = v.node.Events(ctx, q)
	if err != nil || v.user.HasAll() {
		return page, err
	}
	episodes, err := v.sharedInEvents(ctx, page.Events)
	if err != nil {
		return follow.Page{}, err
	}
	all := page.Events
	page.Events = nil
	for _, e := range all {
		isOwn := e.Reading.Wire == nil || v.user.Owns(ndn.NameOf(e.Reading.Wire))
		if e.Alarm != nil {
			shown, isOwnAlarm := v.ownAlarm(*e.Alarm, episodes[episodeOf(e.Alarm)])
			e.Alarm = &shown
			isOwn = isOwnAlarm
		}
		if isOwn {
			page.Events = append(page.Events, e)
		}
	}
	return page, nil
}

// sharedInEvents is sharedIn for some events. It asks for the rest of their episodes only if any is about several wearers.
func (v view) sharedInEvents(ctx context.Context, events []follow.Event) (map[string]sharing, error) {
	var alarms []alarm.Report
	for _, e := range events {
		if e.Alarm != nil && len(e.Alarm.Wearers) > 0 {
			alarms = append(alarms, *e.Alarm)
		}
	}
	if len(alarms) == 0 {
		return map[string]sharing{}, nil
	}
	held, err := v.node.Alarms(ctx, desk.Filter{})
	return v.sharedIn(slices.Concat(alarms, held.Alarms)), err
}
