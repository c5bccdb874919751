package report

import (
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Reached lists the members that a node has routes to and knows the role of, itself included.
func Reached(members []members.Member) (names []string) {
	for _, m := range members {
		if m.State == "alive" && m.Role != "" {
			names = append(names, m.Name.String()[1:])
		}
	}
	return names
}

// SeeAlarms adds the alarms that a node lists to the record, and marks them as delivered if the node is a gateway. The caller
// passes the same index each time, which starts empty and maps each alarm's name to its place in r.Alarms.
func (r *Record) SeeAlarms(index map[string]int, now time.Duration, atGateway bool, listed nodecall.Alarms) {
	for _, a := range listed.Alarms {
		if a.Fault != "" {
			continue // A report is about the alarms of the scenario's own rules.
		}
		if _, known := index[string(a.Name)]; !known {
			index[string(a.Name)] = len(r.Alarms)
			r.Alarms = append(r.Alarms, Alarm{Name: a.Name, Node: r.Scenario.Raiser(a.Name), Rule: a.Rule, Event: a.Event, RaisedAt: now - units.FromSeconds(a.Age)})
		}
		if seen := &r.Alarms[index[string(a.Name)]]; atGateway && !seen.Delivered {
			seen.Delivered, seen.DeliveredAt = true, now
		}
	}
}
