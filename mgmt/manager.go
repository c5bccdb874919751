// Package mgmt answers management: NFD's protocol under /localhost/nfd, and
// soma's own calls under /localhost/soma.
//
// A Manager is an application on an internal face, so the /localhost rule keeps
// other hosts out. Like the forwarder it is logic, with one owner.
package mgmt

import (
	"bytes"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	// internalFace is management's FaceId, as in NFD.
	internalFace = 1
	// replyFreshness is NFD's. No reply is cached here, so none is ever out of date.
	replyFreshness = time.Second
)

// Network opens faces, which takes the sockets that logic does not have.
type Network interface {
	// Open makes a face with the persistency and MTU of spec. It calls done as the
	// node's owner, perhaps before it returns.
	Open(now mono.Time, remote face.Endpoint, spec face.Spec, done func(mono.Time, *face.Face, error))
	// Listeners returns the URIs that the node accepts faces on.
	Listeners() []string
}

// Config is what a Manager manages.
type Config struct {
	Name          ndn.Name
	Role, Version string
	Forwarder     *fw.Forwarder
	Faces         *face.Table
	Streams       *registry.Registry
	Network       Network
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
}

// Manager answers management Interests.
type Manager struct {
	config    Config
	face      fw.Face
	inbox     inbox
	startedAt mono.Time
	snapshots snapshots
}

// request is a management Interest.
type request struct {
	ndn.Interest
	from uint64
}

// inbox holds Interests until the forwarder has finished with them. It is emptied
// after every packet, which is its bound.
type inbox []*request

// Send implements fw.Output.
func (in *inbox) Send(_ mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header) {
	if r := (&request{from: header.IncomingFace}); kind == ndn.KindInterest && r.Parse(bytes.Clone(wire)) == nil {
		*in = append(*in, r)
	}
}

// New attaches a Manager to its forwarder.
func New(now mono.Time, config Config) (*Manager, error) {
	m := &Manager{config: config, startedAt: now}
	m.face = fw.Face{ID: internalFace, Local: true, Application: true, Output: &m.inbox}
	config.Forwarder.AddFace(&m.face)
	for _, prefix := range []string{nfd.Prefix, control.Prefix} {
		if err := config.Forwarder.AddNextHop(now, ndn.MustName(prefix), fw.NextHop{Face: internalFace}); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// Serve handles the Interests that have come. Call it after each packet, so that
// a command takes effect before the packet that follows it.
func (m *Manager) Serve(now mono.Time) {
	for len(m.inbox) > 0 {
		r := m.inbox[0]
		m.inbox = m.inbox[1:]
		m.dispatch(now, r)
	}
}

func (m *Manager) dispatch(now mono.Time, r *request) {
	if _, last := r.Name.CutLast(); last.Type == ndn.TypeSegment {
		m.sendSegment(now, r)
		return
	}
	_, rest := r.Name.Cut()
	service, rest := rest.Cut()
	module, rest := rest.Cut()
	verb, arguments := rest.Cut()
	if string(service.Value) == "soma" {
		m.call(now, r, string(module.Value), verb.Value)
		return
	}
	m.command(now, r, string(module.Value)+"/"+string(verb.Value), arguments)
}

// put sends a Data. One that does not fit a packet, because its Interest's name
// nearly filled one, is lost.
func (m *Manager) put(now mono.Time, wire []byte) {
	var p ndn.Packet
	if p.Parse(&ndn.Header{NoCache: true}, wire) == nil {
		m.config.Forwarder.Receive(now, &m.face, &p)
	}
}

func (m *Manager) respond(now mono.Time, r *request, contentType uint64, response nfd.Response) {
	d := ndn.Data{Name: r.Name, Content: response.Append(nil)}
	d.ContentType, d.Freshness = contentType, replyFreshness
	m.put(now, d.Append(nil))
}

// OnFaceEvent must hear of every change to a face.
func (m *Manager) OnFaceEvent(_ mono.Time, f *face.Face, event face.Event) {
	if event == face.Destroyed {
		m.config.Streams.Release(f.ID())
	}
}
