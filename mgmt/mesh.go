package mgmt

import (
	"encoding/json"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/nodecall"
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
	now := c.now
	switch verb {
	case nodecall.VerbAlarms:
		answer(now, c, nodecall.Alarms{Alarms: m.config.Custody.Reports(now)}, nil)
	case api.VerbMembers:
		answer(now, c, api.Members{Members: m.config.Members.List(now)}, nil)
	case api.VerbTopology:
		answer(now, c, m.config.Mesh.Topology(now), nil)
	case nodecall.VerbAlarm:
		with(c, func(p nodecall.Packet) { m.takeAlarm(c, p) })
	case api.VerbAck:
		with(c, func(q nodecall.NameRequest) {
			m.config.Custody.Acknowledge(now, q.Name, func(now mono.Time, seen []alarm.Report, err error) {
				answer(now, c, nodecall.Alarms{Alarms: seen}, err)
			})
		})
	case nodecall.VerbHolders:
		with(c, func(q nodecall.NameRequest) {
			m.config.Collector.Holders(now, q.Name, func(now mono.Time, found []replica.Holder) {
				answer(now, c, describeHolders(found), nil)
			})
		})
	case nodecall.VerbHistory:
		with(c, func(q nodecall.HistoryRequest) {
			m.readHistory(now, q, func(now mono.Time, page nodecall.Listing, err error) { answer(now, c, page, err) })
		})
	default:
		return false
	}
	return true
}

// takeAlarm puts a sensor's alarm in custody, once its signature has been checked.
func (m *Manager) takeAlarm(c call, p nodecall.Packet) {
	packet := p.Unpack(c.now)
	packet.Stale = packet.AtLeast // A sensor does not say whether its alarm is fresh.
	m.verifyAlarm(c, packet.Wire, func(now mono.Time, err error) {
		if err != nil {
			answer(now, c, alarm.Receipt{Refusal: err.Error()}, nil)
			return
		}
		m.config.Custody.Submit(now, packet, func(now mono.Time, receipt alarm.Receipt) { answer(now, c, receipt, nil) })
	})
}

func describeHolders(found []replica.Holder) (all nodecall.Holders) {
	for _, h := range found {
		holder := nodecall.Holder{Node: h.Node, Hint: rpc.Region(h.Node), Reachable: h.Reachable}
		for _, span := range h.Spans {
			holder.Spans = append(holder.Spans, [3]uint64{span.Epoch, span.From, span.To})
		}
		all.Holders = append(all.Holders, holder)
	}
	return all
}

func (m *Manager) readHistory(now mono.Time, q nodecall.HistoryRequest, done func(mono.Time, nodecall.Listing, error)) {
	from := reading.Position{Epoch: q.Epoch, Seq: q.Seq}
	m.config.Collector.ReadPage(now, q.Stream, from, func(now mono.Time, packets []ndn.Aged, err error) {
		var page nodecall.Listing
		for _, p := range packets {
			p.Stale = true // History is never called fresh.
			page.Held = append(page.Held, nodecall.Pack(now, p))
		}
		done(now, page, err)
	})
}
