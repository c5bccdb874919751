package custody

import (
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
	incarnation, face uint64
}

// due returns those of the alarms owed to a node that should be offered now, and notes that they are.
func (t *Table) due(now mono.Time, n *routing.Node, owed []*Alarm) (due []*Alarm) {
	slack := t.Router.Slack(n.Name, 0)
	shortest, longest := slack/4+time.Duration(len(owed))*pausePerAlarm, longestPause
	isAwake := slack == 0 && (len(owed) <= fewAlarms || !t.Router.KnowsSleepers())
	if isAwake && n.Info.Collects && len(owed) <= fewAlarms {
		return owed
	}
	if isAwake {
		// A sensor must not hear its news again for each alarm of another node, nor a collector a long list. Both may be slow
		// to answer. After a cut every hub has the whole ward's alarms, and their repeats would keep a gateway from answering any.
		shortest, longest = offerEvery, longestAwakePause
	}
	for _, a := range owed {
		if isAwake && a.own && n.Info.Gateway { // A source never waits to tell a gateway.
			due = append(due, a)
			continue
		}
		last := a.offered[string(n.Name)]
		next := offered{occasion{a.State, n.Incarnation, n.NextHops[0].Face}, now, shortest}
		if len(due) >= maxItems || last.occasion == next.occasion && now.Sub(last.at) < last.pause {
			continue
		}
		if last.occasion == next.occasion {
			next.pause = min(max(2*last.pause, shortest), longest)
		}
		if a.offered == nil || len(a.offered) == maxViews {
			a.offered = map[string]offered{}
		}
		a.offered[string(n.Name)] = next
		due = append(due, a)
	}
	return due
}
