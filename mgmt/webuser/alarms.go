package webuser

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

func (v view) Alarms(ctx context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	if err := v.user.Needs(View); err != nil {
		return nodecall.Alarms{}, err
	}
	list, err := v.node.Alarms(ctx, filter)
	if err != nil || v.user.HasAll() {
		return list, err
	}
	if filter == (desk.Filter{}) {
		return v.ownAlarms(list, v.sharedIn(list.Alarms)), nil
	}
	return v.ownAlarmsOfPart(ctx, list)
}

// ownAlarmsOfPart is ownAlarms for a list that may lack some events of its episodes.
func (v view) ownAlarmsOfPart(ctx context.Context, list nodecall.Alarms) (nodecall.Alarms, error) {
	if len(list.Alarms) == 0 {
		return v.ownAlarms(list, nil), nil
	}
	all, err := v.node.Alarms(ctx, desk.Filter{})
	if err != nil {
		return nodecall.Alarms{}, err
	}
	return v.ownAlarms(list, v.sharedIn(slices.Concat(list.Alarms, all.Alarms))), nil
}

// sharing describes an episode that has been about several wearers.
type sharing struct {
	// hasOthers is set if any of its events names a wearer who is not the user's, and hasOwn if its latest names one who is.
	hasOthers, hasOwn bool
}

// episodeOf includes the alarm's source, since each source chooses its own IDs.
func episodeOf(a *alarm.Report) string {
	source, _ := a.Name.Split()
	return source.String() + " " + a.Episode
}

// sharedIn takes each episode's events to be in order.
func (v view) sharedIn(alarms []alarm.Report) map[string]sharing {
	episodes := map[string]sharing{}
	for i := range alarms {
		if a := &alarms[i]; len(a.Wearers) > 0 {
			own := len(where(a.Wearers, v.user.Owns))
			key := episodeOf(a)
			episodes[key] = sharing{hasOthers: episodes[key].hasOthers || own < len(a.Wearers), hasOwn: own > 0}
		}
	}
	return episodes
}

// ownAlarms goes by whom an alarm is about, and not by its name: a node raises alarms about any wearer under its own.
func (v view) ownAlarms(list nodecall.Alarms, episodes map[string]sharing) nodecall.Alarms {
	own := nodecall.Alarms{Alarms: []alarm.Report{}, Blocked: list.Blocked, Now: list.Now}
	for _, a := range list.Alarms {
		if shown, isOwn := v.ownAlarm(a, episodes[episodeOf(&a)]); isOwn {
			own.Alarms = append(own.Alarms, shown)
		}
	}
	// The pause of a whole prefix above the user's holds the user's alarms back too.
	own.Pauses = where(list.Pauses, func(p desk.Pause) bool { return v.user.Owns(p.Prefix) || p.Rule == "" && v.user.overlaps(p.Prefix) })
	return own
}

// ownAlarm rewrites an alarm about several wearers so that it names only the user's. For the user it has ended once those are back.
func (v view) ownAlarm(a alarm.Report, episode sharing) (shown alarm.Report, isOwn bool) {
	if len(a.Wearers) == 0 {
		return a.ByWearer()[0], v.user.Owns(a.Wearer)
	}
	a.Wearers = where(a.Wearers, v.user.Owns)
	if len(a.Wearers) == 0 {
		return alarm.Report{}, false
	}
	if episode.hasOthers {
		a.Wearer = a.Wearers[0]
		a.Rule = string(a.Fault)
		a.Shared = true
		a.Active = a.Active && episode.hasOwn
	}
	return a, true
}

func (v view) Acknowledge(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return v.changeAlarms(ctx, act, Acknowledge, v.node.Acknowledge)
}

func (v view) Pause(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return v.changeAlarms(ctx, act, Acknowledge, v.node.Pause)
}

func (v view) End(ctx context.Context, act api.Act) (nodecall.Alarms, error) {
	return v.changeAlarms(ctx, act, Administer, v.node.End)
}

func (v view) changeAlarms(ctx context.Context, act api.Act, right Right, change func(context.Context, api.Act) (nodecall.Alarms, error)) (nodecall.Alarms, error) {
	act, err := v.sign(act, right)
	if err == nil {
		err = v.checkAlarmName(ctx, act.Name)
	}
	if err != nil {
		return nodecall.Alarms{}, err
	}
	list, err := change(ctx, act)
	if v.user.HasAll() {
		return list, err
	}
	if err != nil {
		return nodecall.Alarms{}, err
	}
	return v.ownAlarmsOfPart(ctx, list)
}

// checkAlarmName fails unless an alarm's name, or a prefix, concerns only the user's wearers.
// An episode is acknowledged as a whole, which would silence it for the others too.
func (v view) checkAlarmName(ctx context.Context, name ndn.Name) error {
	if _, _, isAlarm := reading.Locate(name); v.user.HasAll() || !isAlarm && v.user.Owns(name) {
		return nil
	}
	all, err := v.node.Alarms(ctx, desk.Filter{})
	if err != nil {
		return err
	}
	episodes := v.sharedIn(all.Alarms)
	named := where(all.Alarms, func(a alarm.Report) bool { return a.Name.Equal(name) })
	concernsOthers := func(a alarm.Report) bool {
		shown, isOwn := v.ownAlarm(a, episodes[episodeOf(&a)])
		return !isOwn || shown.Shared
	}
	if len(named) == 0 || slices.ContainsFunc(named, concernsOthers) {
		return v.user.errNotOwn(name)
	}
	return nil
}

// sign checks a right, and puts the user's name to an act. A name that the client has given follows in
// parentheses, as far as there is room. No user's name has those, so it cannot pass for one.
func (v view) sign(act api.Act, right Right) (api.Act, error) {
	if err := v.user.Needs(right); err != nil {
		return act, err
	}
	if err := desk.CheckPerson(act.Person); err != nil {
		return act, err
	}
	claimed := strings.TrimSpace(units.Printable(act.By))
	act.By = v.user.Name
	if claimed != "" && claimed != v.user.Name {
		room := custody.MaxBy - len(v.user.Name+" ()")
		act.By = fmt.Sprintf("%s (%s)", v.user.Name, strings.ToValidUTF8(claimed[:min(len(claimed), room)], ""))
	}
	return act, nil
}
