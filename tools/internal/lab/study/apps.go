package study

import (
	"encoding/binary"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// freshDeadline is how long a user waits for a fresh reading, before a stale one will do.
const freshDeadline = 2 * time.Second

// source is the application that takes a stream's readings, each when it is asked.
type source struct {
	fw.Face
	stream
	node    *node
	name    ndn.Name
	version uint64
	busy    bool
	// nonce and askedAt belong to the latest Interest. The forwarder needs them to time the reading.
	nonce   ndn.Nonce
	askedAt mono.Time
}

func newSource(n *node, described stream, number int) *source {
	name := sensorPrefix(described.sensor).Append(ndn.Generic(strconv.Itoa(number)))
	s := &source{Face: fw.Face{Local: true, Application: true}, stream: described, node: n, name: name}
	n.attach(&s.Face, s)
	n.sim.check(n.AddNextHop(n.sim.Now(), name, route.NextHop{Face: s.ID}))
	return s
}

// Send implements fw.Output. A request that comes while a reading is being taken shares that reading.
func (s *source) Send(now mono.Time, _ ndn.Kind, wire []byte, _ *ndn.Header) {
	var i ndn.Interest
	s.node.sim.check(i.Parse(wire))
	s.nonce, s.askedAt = i.Nonce, now
	if !s.busy {
		s.busy = true
		s.node.sim.After(s.sensing, s.publish)
	}
}

func (s *source) publish() {
	s.busy = false
	s.version++
	s.node.sim.tally.readings++
	data := ndn.Data{
		Name:     s.name.Append(ndn.Numbered(ndn.TypeVersion, s.version)),
		MetaInfo: ndn.MetaInfo{Freshness: s.period, Period: s.period, SensingDelay: s.sensing},
	}
	trail := ndn.Trail{Answers: s.nonce, Held: s.node.sim.Now().Sub(s.askedAt)}
	s.node.receive(&s.Face, &ndn.Header{HasTrail: true, Trail: trail}, data.Append(nil))
}

// user is an application with one request at a time.
type user struct {
	fw.Face
	node    *node
	askedAt mono.Time
}

// ask has a user at the node ask for a stream's newest reading.
func (n *node) ask(stream ndn.Name) {
	u := n.idleUser()
	u.askedAt = n.sim.Now()
	n.sim.tally.requests++
	n.sim.lastNonce++
	i := ndn.Interest{Name: stream, CanBePrefix: true, HasNonce: true}
	binary.BigEndian.PutUint32(i.Nonce[:], uint32(n.sim.lastNonce))
	n.receive(&u.Face, &ndn.Header{Deadline: freshDeadline}, i.Append(nil))
}

func (n *node) idleUser() *user {
	if last := len(n.idleUsers) - 1; last >= 0 {
		u := n.idleUsers[last]
		n.idleUsers = n.idleUsers[:last]
		return u
	}
	u := &user{Face: fw.Face{Local: true, Application: true}, node: n}
	n.attach(&u.Face, u)
	return u
}

// Send implements fw.Output. It counts the answer to the user's request.
func (u *user) Send(now mono.Time, kind ndn.Kind, _ []byte, header *ndn.Header) {
	u.node.idleUsers = append(u.node.idleUsers, u)
	if kind != ndn.KindData {
		return
	}
	t := &u.node.sim.tally
	t.answered++
	t.waited += now.Sub(u.askedAt)
	if header.Trail.Stored && !header.Trail.Stale {
		t.hits++
	}
}
