package study

import (
	"encoding/binary"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// patience is how long a user waits for a fresh reading, before a stale one will do.
const patience = 2 * time.Second

// source is the application that takes a stream's readings, each when it is asked.
type source struct {
	fw.Face
	world   *world
	number  int32
	name    ndn.Name
	version uint64
	busy    bool
	// The latest Interest, by which the forwarder times the reading.
	nonce   ndn.Nonce
	askedAt mono.Time
}

func (w *world) addSource(number int) {
	at := w.streams[number].sensor
	s := &source{Face: fw.Face{Local: true, Application: true}, world: w, number: int32(number)}
	s.name = append(sensorPrefix(at), ndn.MustName("/"+strconv.Itoa(number))...)
	w.attach(w.nodes[at], &s.Face, s)
	w.check(w.nodes[at].AddNextHop(w.now, s.name, fw.NextHop{Face: s.ID}))
	w.sources = append(w.sources, s)
}

// Send implements fw.Output. A request that comes while a reading is being taken shares it.
func (s *source) Send(now mono.Time, _ ndn.Kind, wire []byte, _ *ndn.Header) {
	var i ndn.Interest
	s.world.check(i.Parse(wire))
	if s.nonce, s.askedAt = i.Nonce, now; !s.busy {
		s.busy = true
		s.world.sensing.Set(s.number, now.Add(s.world.streams[s.number].sensing))
	}
}

func (s *source) publish() {
	w, st := s.world, s.world.streams[s.number]
	s.busy = false
	s.version++
	w.tally.readings++
	data := ndn.Data{
		Name:     s.name.Append(ndn.Numbered(ndn.TypeVersion, s.version)),
		MetaInfo: ndn.MetaInfo{Freshness: st.period, Period: st.period, SensingDelay: st.sensing},
	}
	w.wire = data.Append(w.wire[:0])
	header := ndn.Header{HasTrail: true, Trail: ndn.Trail{Answers: s.nonce, Held: w.now.Sub(s.askedAt)}}
	w.deliver(w.nodes[st.sensor], &s.Face, &header, w.wire)
}

// user is an application with one request at a time.
type user struct {
	fw.Face
	world   *world
	node    *node
	askedAt mono.Time
}

// ask has a user at a node ask for a stream's newest reading.
func (w *world) ask(at, stream int) {
	n := w.nodes[at]
	if len(n.idle) == 0 {
		u := &user{Face: fw.Face{Local: true, Application: true}, world: w, node: n}
		w.attach(n, &u.Face, u)
		n.idle = append(n.idle, u)
	}
	u := n.idle[len(n.idle)-1]
	n.idle, u.askedAt = n.idle[:len(n.idle)-1], w.now
	w.asked++
	w.tally.requests++
	i := ndn.Interest{Name: w.sources[stream].name, CanBePrefix: true, HasNonce: true}
	binary.BigEndian.PutUint32(i.Nonce[:], w.asked)
	w.wire = i.Append(w.wire[:0])
	w.deliver(n, &u.Face, &ndn.Header{Deadline: patience}, w.wire)
}

// Send implements fw.Output.
func (u *user) Send(now mono.Time, kind ndn.Kind, _ []byte, header *ndn.Header) {
	u.node.idle = append(u.node.idle, u)
	if kind != ndn.KindData {
		return
	}
	t := &u.world.tally
	t.answered++
	t.waited += now.Sub(u.askedAt)
	if header.Trail.Stored && !header.Trail.Stale {
		t.hits++
	}
}
