package mgmt

import (
	"encoding/json"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// call is one of soma's own, which may be answered later.
type call struct {
	*request
	manager  *Manager
	now      mono.Time
	argument []byte
}

// with decodes a call's request, and passes it on if it can.
func with[Request any](c call, work func(Request)) {
	var request Request
	if err := json.Unmarshal(c.argument, &request); err != nil {
		answer(c.now, c, request, err)
		return
	}
	work(request)
}

func answer[Response any](now mono.Time, c call, response Response, err error) {
	var content []byte
	if err == nil {
		content, err = json.Marshal(response)
	}
	if err != nil {
		c.manager.respond(now, c.request, ndn.ContentNack, refusal(nfd.StatusMalformed, "%v", err))
		return
	}
	c.manager.publish(now, c.request, content)
}

// serveMesh answers the calls about alarms, members and history, and reports whether verb is one.
func (m *Manager) serveMesh(c call, verb string) bool {
	switch agent, now := m.config.Mesh, c.now; verb {
	case control.VerbAlarms:
		answer(now, c, control.Alarms{Alarms: agent.Alarms(now)}, nil)
	case control.VerbMembers:
		answer(now, c, control.Members{Members: agent.Members(now)}, nil)
	case control.VerbTopology:
		answer(now, c, agent.Topology(now), nil)
	case control.VerbAlarm:
		with(c, func(h control.Held) {
			age := control.Duration(min(max(h.Age, 0), tlv.MaxDuration.Seconds()))
			origin := cs.Origin{Born: now.Add(-age), AtLeast: !h.AgeExact, Stale: !h.AgeExact}
			m.verifyAlarm(c, h.Wire, func(now mono.Time, err error) {
				if err != nil {
					answer(now, c, control.Custody{Refusal: err.Error()}, nil)
					return
				}
				agent.TakeAlarm(now, h.Wire, origin, func(now mono.Time, custody control.Custody) { answer(now, c, custody, nil) })
			})
		})
	case control.VerbAck:
		with(c, func(q control.NameRequest) {
			agent.Acknowledge(now, q.Name, func(now mono.Time, seen []control.Alarm, err error) {
				answer(now, c, control.Alarms{Alarms: seen}, err)
			})
		})
	case control.VerbHolders:
		with(c, func(q control.NameRequest) {
			agent.Holders(now, q.Name, func(now mono.Time, h control.Holders) { answer(now, c, h, nil) })
		})
	case control.VerbHistory:
		with(c, func(q control.HistoryRequest) {
			agent.History(now, q.Stream, reading.Position{Epoch: q.Epoch, Seq: q.Seq}, func(now mono.Time, page []control.Held, err error) {
				answer(now, c, control.Listing{Held: page}, err)
			})
		})
	default:
		return false
	}
	return true
}
