package backlog

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// inquiry is the calls that fetch one hub's answer, a packet at a time.
type inquiry struct {
	poll *Poll
	node *routing.Node
	hub  *hub
	// takesTurn is set if it counts against maxCalls. A sleeper's does not, since it would keep the others waiting.
	takesTurn bool
	began     mono.Time
	failures  int
	answer    answer
}

// askNext starts on the hubs that are waiting their turn.
func (p *Poll) askNext(now mono.Time) {
	for len(p.queue) > 0 && p.calls < maxCalls {
		name := p.queue[0]
		p.queue = p.queue[1:]
		q := &inquiry{poll: p, node: p.Router.Node(name), hub: p.hubs[string(name)], began: now}
		if q.node == nil {
			q.hub.isAsked = false
			continue
		}
		q.takesTurn = q.node.Sleep() == 0
		if q.takesTurn {
			p.calls++
		}
		q.call(now)
	}
}

// last returns the name of the last stream so far, which is empty at first.
func (q *inquiry) last() ndn.Name {
	if len(q.answer.Streams) == 0 {
		return nil
	}
	return q.answer.Streams[len(q.answer.Streams)-1].Name
}

func (q *inquiry) call(now mono.Time) {
	rpc.Call(now, q.poll.Port, q.node.Via(), verb, []byte(q.last()), lifetime, q.onAnswer)
}

func (q *inquiry) onAnswer(now mono.Time, part *answer) {
	if part == nil {
		q.failures++
		if q.failures < tries {
			q.call(now)
		} else {
			q.end(now)
		}
		return
	}
	before := len(q.answer.Streams)
	q.answer.More = part.More
	for _, s := range part.Streams {
		name, valid := rpc.Name(s.Name)
		if !valid || name.Compare(q.last()) <= 0 || len(q.answer.Streams) == maxStreams {
			q.answer.More = true
			break
		}
		s.Held = reading.Spans(nil).Union(s.Held[:min(len(s.Held), maxSpans)])
		q.answer.Streams = append(q.answer.Streams, s)
	}
	if part.More && len(q.answer.Streams) > before {
		q.call(now)
		return
	}
	*q.hub = hub{answer: q.answer, askedAt: q.began, hasAnswered: true, isCurrent: true}
	q.end(now)
}

func (q *inquiry) end(now mono.Time) {
	q.hub.isAsked = false
	if q.takesTurn {
		q.poll.calls--
	}
	q.poll.askNext(now)
}
