package rpc

import (
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
)

// A call is an Interest /32=soma/<version>/<verb>/<envelope>, steered by a forwarding
// hint, and its answer is that Interest's Data. A beacon is an Interest
// /localhop/soma/<version>/<payload> that gets none. Payloads are CBOR maps whose
// numbered fields are only ever added to; anything else takes a new version.
const (
	CallPrefix = "/32=soma"
	version    = "1"
	// MaxPayload is what a message's rows may take of a packet.
	MaxPayload = 6000
)

type envelope struct {
	_        struct{} `cbor:",toarray"`
	To, From []byte
	Serial   uint32 // keeps calls apart in PITs
	Body     cbor.RawMessage
}

// Request is an Interest for the mesh to answer, now or later.
type Request struct {
	ndn.Interest
	// From is the calling node, if it is a call.
	From ndn.Name
	// Face is the one that it came by.
	Face uint64

	port    *Port
	verb    string
	body    []byte
	arrival mono.Time
}

// Expiry is when the asker stops waiting.
func (r *Request) Expiry() mono.Time { return r.arrival.Add(r.PendingFor()) }

// Answer sends a reading or an alarm. A packet with no Wire says that it is not here after all.
func (r *Request) Answer(now mono.Time, packet ndn.Aged) {
	if packet.Wire == nil {
		r.port.inject(now, ndn.Header{Nack: ndn.NackNoRoute}, r.Wire)
		return
	}
	trail := packet.Trail(now)
	trail.Stored = true
	trail.Answers = r.Nonce
	trail.Held = now.Sub(r.arrival)
	r.port.inject(now, ndn.Header{NoCache: true, HasTrail: true, Trail: trail}, packet.Wire)
}

// Reply answers a call.
func Reply[V any](now mono.Time, r *Request, v V) {
	content := r.port.sealing(r.verb, trust.ForReply, r.Name).sign(journal.Encode(v))
	r.port.inject(now, ndn.Header{NoCache: true}, (&ndn.Data{Name: r.Name, Content: content}).Append(nil))
}

// Handle registers the answerer of a verb. Calls that do not decode are dropped.
func Handle[V any](p *Port, verb string, handle func(mono.Time, *Request, V)) {
	p.handlers[verb] = func(now mono.Time, r *Request) {
		var v V
		if cbor.Unmarshal(r.body, &v) == nil {
			handle(now, r, v)
		}
	}
}

// Call asks another node. The response is nil if none came within lifetime.
func Call[Response, Request any](now mono.Time, p *Port, via Via, verb string, request Request, lifetime time.Duration, done func(mono.Time, *Response)) {
	body := p.sealing(verb, trust.ForCall, via.Node, p.self).sign(journal.Encode(request))
	sealed := journal.Encode(envelope{To: via.Node, From: p.self, Serial: p.random.Uint32(), Body: body})
	i := ndn.Interest{Name: p.calls.Append(ndn.Generic(verb), ndn.Generic(string(sealed))), Lifetime: lifetime}
	p.express(now, i, via, false, func(now mono.Time, o Outcome) {
		if o.Data == nil {
			done(now, nil)
			return
		}
		p.sealing(verb, trust.ForReply, i.Name).open(now, o.Face, via.Node, o.Data.Content, func(now mono.Time, body []byte) {
			response := new(Response)
			if cbor.Unmarshal(body, response) != nil {
				response = nil
			}
			done(now, response)
		})
	})
}

// Beacon sends a payload to whatever is at the other end of a face.
func Beacon[V any](now mono.Time, p *Port, face uint64, v V) {
	p.forwarder.SendBeacon(now, face, (&ndn.Interest{Name: p.beacons.Append(ndn.Generic(string(journal.Encode(v))))}).Append(nil))
}

func (p *Port) onInterest(now mono.Time, packet *ndn.Packet) {
	r := &Request{Interest: packet.Interest, Face: packet.Header.IncomingFace, port: p, arrival: now}
	parent, last := r.Name.CutLast()
	switch {
	case parent.Equal(p.beacons):
		p.listener.OnContact(now)
		if p.router != nil {
			p.router.OnBeacon(now, packet.Header.IncomingFace, last.Value)
		}
	case parent.HasPrefix(p.calls):
		var sealed envelope
		_, verb := parent.CutLast()
		handle := p.handlers[string(verb.Value)]
		if handle == nil || cbor.Unmarshal(last.Value, &sealed) != nil || !p.self.Equal(sealed.To) {
			return
		}
		var ok bool
		if r.From, ok = NodeName(sealed.From); ok {
			r.verb = string(verb.Value)
			p.listener.OnContact(now)
			p.sealing(r.verb, trust.ForCall, p.self, r.From).open(now, r.Face, r.From, sealed.Body, func(now mono.Time, body []byte) {
				r.body = body
				handle(now, r)
			})
		}
	case !r.Name.HasPrefix(ndn.MustName("/localhop/soma")):
		p.listener.OnInterest(now, r)
	}
}

// MaxName bounds the names in messages, in bytes.
const MaxName = 1024

// Name checks a name that came in a message.
func Name(wire []byte) (ndn.Name, bool) {
	name, err := ndn.NameFromWire(wire)
	return name, err == nil && len(name) > 0 && len(name) <= MaxName
}

// MaxNodeName bounds a node's name, in bytes.
const MaxNodeName = 128

// NodeName checks a node's name that came in a message.
func NodeName(wire []byte) (ndn.Name, bool) {
	name, ok := Name(wire)
	return name, ok && len(GivenName(name)) <= MaxNodeName && len(name) <= MaxNodeName+aliasBytes
}
