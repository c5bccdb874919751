package mgmt

import (
	"encoding/json"
	"errors"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/nodecall"
)

var errUnknownVerb = errors.New("this node does not know that call; it and its client may be of different releases")

// call is an Interest named /localhost/soma/<verb>/<argument>, whose argument is a request in JSON.
type call struct {
	*request
	manager  *Manager
	argument []byte
}

// verb serves one kind of call. It may answer after it has returned.
type verb func(now mono.Time, c call)

// verbTable maps the socket's verbs to the Manager's typed methods. The methods that take
// a call need to know which face it came on, so only the socket offers them.
func (m *Manager) verbTable() map[string]verb {
	return map[string]verb{
		api.VerbStatus:        plain(m.statusWithoutCall),
		api.VerbMembers:       plain(m.Members),
		api.VerbTopology:      plain(m.Topology),
		nodecall.VerbAlarms:   immediate(m.Alarms),
		api.VerbRules:         immediate(m.Rules),
		nodecall.VerbList:     immediate(m.List),
		api.VerbRecent:        immediate(m.Recent),
		api.VerbRanking:       immediate(m.Ranking),
		nodecall.VerbHubs:     immediate(m.Hubs),
		nodecall.VerbWhy:      immediate(m.why),
		nodecall.VerbHistory:  deferred(m.History),
		nodecall.VerbHolders:  deferred(m.holders),
		api.VerbAck:           m.adminOnly(personal(m.Acknowledge)),
		api.VerbEnd:           m.adminOnly(personal(m.End)),
		api.VerbPause:         m.adminOnly(personal(m.Pause)),
		api.VerbSetRule:       m.adminOnly(personal(m.SetRule)),
		api.VerbRemoveRule:    m.adminOnly(personal(m.RemoveRule)),
		api.VerbErased:        m.erasedBy,
		api.VerbErasures:      deferred(m.erasures),
		api.VerbPlanErase:     m.adminOnly(personal(m.planErase)),
		api.VerbErase:         m.adminOnly(personal(m.eraseWearer)),
		api.VerbReadmit:       m.adminOnly(personal(m.readmit)),
		api.VerbMove:          m.adminOnly(decoded(m.moveSensor)),
		api.VerbMoved:         deferred(m.latestMove),
		api.VerbEndWearer:     m.adminOnly(personal(m.endWearer)),
		nodecall.VerbObeyed:   decoded(m.obeyed),
		nodecall.VerbCheckIn:  decoded(m.checkIn),
		api.VerbCapture:       m.adminOnly(decoded(m.serveCapture)),
		api.VerbSnapshot:      m.adminOnly(decoded(m.serveSnapshot)),
		api.VerbRewrites:      m.adminOnly(m.serveRewrites),
		nodecall.VerbAnnounce: decoded(m.announce),
		nodecall.VerbReaders:  decoded(m.readers),
		nodecall.VerbAlarm:    decoded(m.takeAlarm),
		nodecall.VerbBlock:    decoded(m.takeBlock),
		nodecall.VerbSync:     decoded(m.syncReadings),
		wellknown.VerbLogin:   m.serveLogin,
	}
}

func (m *Manager) serveCall(now mono.Time, r *request, rest ndn.Name) {
	name, rest := rest.Cut()
	argument, _ := rest.Cut()
	c := call{request: r, manager: m, argument: argument.Value}
	serve, known := m.verbs[string(name.Value)]
	if !known {
		c.refuse(now, errUnknownVerb)
		return
	}
	serve(now, c)
}

// decoded serves a verb whose argument must be a Request.
func decoded[Request any](serve func(mono.Time, call, Request)) verb {
	return func(now mono.Time, c call) {
		var request Request
		if err := json.Unmarshal(c.argument, &request); err != nil {
			c.refuse(now, err)
			return
		}
		serve(now, c, request)
	}
}

// plain serves a method that takes no request.
func plain[Answer any](method func(mono.Time) Answer) verb {
	return func(now mono.Time, c call) { c.answer(now, method(now), nil) }
}

// immediate serves a method that returns its answer.
func immediate[Request, Answer any](method func(mono.Time, Request) Answer) verb {
	return decoded(func(now mono.Time, c call, request Request) { c.answer(now, method(now, request), nil) })
}

// deferred serves a method that may have to wait for the disk or for other nodes.
func deferred[Request, Answer any](method func(mono.Time, Request, func(mono.Time, Answer, error))) verb {
	return decoded(func(now mono.Time, c call, request Request) {
		method(now, request, func(now mono.Time, answer Answer, err error) { c.answer(now, answer, err) })
	})
}

// personal serves a method that logs who has called it. What the node knows of the caller is never taken from the request.
func personal[Answer any](method func(mono.Time, api.Act, func(mono.Time, Answer, error))) verb {
	return decoded(func(now mono.Time, c call, act api.Act) {
		act.Via = c.manager.describeCaller(now, c.from)
		method(now, act, func(now mono.Time, answer Answer, err error) { c.answer(now, answer, err) })
	})
}

func (m *Manager) adminOnly(serve verb) verb {
	return func(now mono.Time, c call) {
		if !m.isAdmin(now, c.from) {
			c.refuse(now, errNotAdmin)
			return
		}
		serve(now, c)
	}
}

// answer sends a result in JSON, or refuses the call if err is set.
func (c call) answer(now mono.Time, result any, err error) {
	var content []byte
	if err == nil {
		content, err = json.Marshal(result)
	}
	if err != nil {
		c.refuse(now, err)
		return
	}
	c.manager.publish(now, c.request, content)
}

func (c call) refuse(now mono.Time, err error) {
	c.manager.respond(now, c.request, ndn.ContentNack, refusal(nfd.StatusMalformed, "%v", err))
}
