package mgmt

import (
	"encoding/json"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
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
	case api.VerbAlarms:
		answer(now, c, api.Alarms{Alarms: agent.Alarms(now)}, nil)
	case api.VerbMembers:
		answer(now, c, api.Members{Members: agent.Members(now)}, nil)
	case api.VerbTopology:
		answer(now, c, agent.Topology(now), nil)
	case api.VerbAlarm:
		with(c, func(h api.Held) {
			age := api.Duration(min(max(h.Age, 0), tlv.MaxDuration.Seconds()))
			origin := cs.Origin{Born: now.Add(-age), AtLeast: !h.AgeExact, Stale: !h.AgeExact}
			m.verifyAlarm(c, h.Wire, func(now mono.Time, err error) {
				if err != nil {
					answer(now, c, api.Custody{Refusal: err.Error()}, nil)
					return
				}
				agent.TakeAlarm(now, h.Wire, origin, func(now mono.Time, custody api.Custody) { answer(now, c, custody, nil) })
			})
		})
	case api.VerbAck:
		with(c, func(q api.NameRequest) {
			agent.Acknowledge(now, q.Name, func(now mono.Time, seen []api.Alarm, err error) {
				answer(now, c, api.Alarms{Alarms: seen}, err)
			})
		})
	case api.VerbHolders:
		with(c, func(q api.NameRequest) {
			agent.Holders(now, q.Name, func(now mono.Time, h api.Holders) { answer(now, c, h, nil) })
		})
	case api.VerbHistory:
		with(c, func(q api.HistoryRequest) {
			agent.History(now, q.Stream, reading.Position{Epoch: q.Epoch, Seq: q.Seq}, func(now mono.Time, page []api.Held, err error) {
				answer(now, c, api.Listing{Held: page}, err)
			})
		})
	default:
		return false
	}
	return true
}
