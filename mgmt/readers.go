package mgmt

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// readers takes a producer's envelope, and tells it who may read its streams. Only a producer
// under the prefix is told, since the answer names members of the network.
func (m *Manager) readers(now mono.Time, c call, q nodecall.ReadersRequest) {
	g := m.config.Guard
	if g == nil {
		c.answer(now, nodecall.Readers{}, nil)
		return
	}
	if err := m.mayPublish(now, c.from, q.Stream); err != nil {
		c.refuse(now, err)
		return
	}
	answer := nodecall.Readers{HasKeys: true, Unprotected: g.Unprotected}
	if q.Envelope != nil {
		if err := g.Learn(now, q.Envelope); err != nil {
			answer.Refusal = err.Error()
		}
	}
	answer.Digest = g.Digest()
	if q.Seen != g.Digest() && m.keyOf(now, c.from) != nil {
		wearer, _ := q.Stream.CutLast()
		answer.Statements = [][]byte{}
		for _, s := range g.Concerning(wearer) {
			answer.Statements = append(answer.Statements, s.Wire)
		}
	}
	c.answer(now, answer, nil)
}
