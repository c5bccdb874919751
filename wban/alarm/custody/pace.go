package custody

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// Behind a sleeper, or towards a node that is behind, repeats of an offer would pile up, and then crowd out the very fetches
// that end them. So there each alarm is repeated after a pause that doubles.
const (
	// pausePerAlarm allows for the air time of the others that are owed.
	pausePerAlarm = 200 * time.Millisecond
	// In a network with sleepers, an offer of more than fewAlarms is paused even if none is on its way,
	// since it would fill their channel.
	fewAlarms    = 4
	longestPause = 30 * time.Second
	// longestAwakePause is for a node with no sleeper on the way.
	longestAwakePause = 8 * offerEvery
)

// offered is the last offer of one alarm to one node.
type offered struct {
	occasion occasion
	at       mono.Time
	pause    time.Duration
}

// occasion tells a repeat from a new offer, which is not paused.
type occasion struct {
	state             alarm.State
	marks             Marks
	incarnation, face uint64
}

// due returns those of the alarms owed to a node that should be offered now. They are in turn and fit in one offer, and they are noted as offered.
func (t *Table) due(now mono.Time, n *routing.Node, owed []*Alarm) []*Alarm {
	p := t.paceFor(n, len(owed))
	due := slices.DeleteFunc(owed, func(a *Alarm) bool { return p.isPaused(now, a) })
	t.putInTurn(n, due)
	due = due[:t.fitting(due)]
	for _, a := range due {
		p.noteOffered(now, a)
	}
	return due
}

// pace is how offers to one node are repeated at present.
type pace struct {
	to                *routing.Node
	shortest, longest time.Duration
	// isAwake is set if no sleeper is concerned, and isShort if only a few alarms are owed.
	isAwake, isShort bool
}

func (t *Table) paceFor(n *routing.Node, owed int) pace {
	slack := t.Router.Slack(n.Name, 0)
	isShort := owed <= fewAlarms
	if slack == 0 && (isShort || !t.Router.KnowsSleepers()) {
		return pace{to: n, shortest: offerEvery, longest: longestAwakePause, isAwake: true, isShort: isShort}
	}
	return pace{to: n, shortest: slack/4 + time.Duration(owed)*pausePerAlarm, longest: longestPause, isShort: isShort}
}

// isUnpaced reports whether an alarm goes with every offer. A source never waits to tell a gateway, and nor does anybody wait to tell a
// collector of a few undelivered alarms. All else is paced: after a cut every hub has the whole ward's alarms, and their repeats would keep a
// gateway from answering any.
func (p pace) isUnpaced(a *Alarm) bool {
	isPressing := p.isShort && p.to.Info.Collects && a.State < alarm.Delivered
	return p.isAwake && (isPressing || a.own && p.to.Info.Gateway)
}

func (p pace) occasion(a *Alarm) occasion {
	return occasion{a.State, a.savedMarks, p.to.Incarnation, p.to.NextHops[0].Face}
}

func (p pace) isPaused(now mono.Time, a *Alarm) bool {
	last := a.offered[string(p.to.Name)]
	return !p.isUnpaced(a) && last.occasion == p.occasion(a) && now.Sub(last.at) < last.pause
}

func (p pace) noteOffered(now mono.Time, a *Alarm) {
	if p.isUnpaced(a) {
		return
	}
	next := offered{p.occasion(a), now, p.shortest}
	if last := a.offered[string(p.to.Name)]; last.occasion == next.occasion {
		next.pause = min(max(2*last.pause, p.shortest), p.longest)
	}
	if a.offered == nil || len(a.offered) == maxViews {
		a.offered = map[string]offered{}
	}
	a.offered[string(p.to.Name)] = next
}
