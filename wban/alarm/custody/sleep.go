package custody

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// Behind a sleeper, repeats of an offer would pile up, and then crowd out the very fetches
// that end them. So there each alarm is repeated after a pause that doubles.
const (
	// pausePerAlarm allows for the air time of the others that are owed.
	pausePerAlarm = 200 * time.Millisecond
	// Long offers on a path that is awake are paused too, since they would fill the sleepers' channel.
	fewAlarms    = 4
	longestPause = 30 * time.Second
)

// offered is the last offer of one alarm to one node.
type offered struct {
	// what differs for an offer that is no repeat.
	what  occasion
	at    mono.Time
	pause time.Duration
}

type occasion struct {
	state             alarm.State
	incarnation, face uint64
}

// due returns those of the alarms owed to a node that should be offered now, and notes that they are.
func (t *Table) due(now mono.Time, n *routing.Node, owed []*Alarm) []*Alarm {
	slack := t.Router.Slack(n.Name, 0)
	if slack == 0 && (len(owed) <= fewAlarms || !t.Router.KnowsSleepers()) {
		return owed
	}
	shortest, taken := slack/4+time.Duration(len(owed))*pausePerAlarm, 0
	return slices.DeleteFunc(owed, func(a *Alarm) bool {
		last, next := a.offered[string(n.Name)], offered{occasion{a.State, n.Incarnation, n.NextHops[0].Face}, now, shortest}
		if taken == maxItems || last.what == next.what && now.Sub(last.at) < last.pause {
			return true
		}
		if taken++; last.what == next.what {
			next.pause = min(max(2*last.pause, shortest), longestPause)
		}
		if a.offered == nil || len(a.offered) == maxViews {
			a.offered = map[string]offered{}
		}
		a.offered[string(n.Name)] = next
		return false
	})
}
