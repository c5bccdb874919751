package mgmt

import (
	"fmt"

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
	err := m.mayPublish(now, c.from, q.Stream)
	if err == nil && q.Envelope != nil {
		err = g.Learn(now, q.Envelope)
	}
	if err != nil {
		c.refuse(now, fmt.Errorf("%s: %w", q.Stream, err))
		return
	}
	answer := nodecall.Readers{HasKeys: true, Digest: g.Digest(), Unprotected: g.Unprotected}
	if q.Seen != g.Digest() && m.keyOf(now, c.from) != nil {
		wearer, _ := q.Stream.CutLast()
		answer.Statements = [][]byte{}
		for _, s := range g.Concerning(wearer) {
			answer.Statements = append(answer.Statements, s.Wire)
		}
	}
	c.answer(now, answer, nil)
}
