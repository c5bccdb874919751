package rpc

import (
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
)

// A call is an Interest /32=soma/<version>/<verb>/<envelope>, steered by a forwarding
// hint, and its answer is that Interest's Data. A beacon is an Interest
// /localhop/soma/<version>/<payload> that gets no answer. Payloads are CBOR maps whose
// numbered fields are only ever added to; anything else takes a new version.
const (
	// CallPrefix is the start of every call's name.
	CallPrefix = "/32=soma"
	// Version is that of the mesh's protocol. Nodes of different versions do not link.
	Version = "2"
	// MaxPayload is the most bytes that a list in a call or an answer may have, so that the packet is not too large.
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
	arrival mono.Time
}

// Expiry is when the asker stops waiting.
func (r *Request) Expiry() mono.Time { return r.arrival.Add(r.PendingFor()) }

// Room is the most bytes that a list in the reply may have. A reply repeats its call's name, so a long call leaves less than MaxPayload.
func (r *Request) Room() int {
	const reserve = 800 // for the reply's other fields, its signatures and its framing
	return min(ndn.MaxPacketSize-reserve-len(r.Name), MaxPayload)
}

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
	content := r.port.signing(r.verb, trust.ForReply, r.Name).sign(journal.Encode(v))
	r.port.inject(now, ndn.Header{NoCache: true}, (&ndn.Data{Name: r.Name, Content: content}).Append(nil))
}

// Handle registers the handler of a verb, which may Reply now or later. Calls that do not decode are dropped.
func Handle[V any](p *Port, verb string, handle func(mono.Time, *Request, V)) {
	p.handlers[verb] = func(now mono.Time, r *Request, body []byte) {
		var v V
		if cbor.Unmarshal(body, &v) == nil {
			handle(now, r, v)
		}
	}
}

// Call asks another node. Done gets nil if the call is refused, or if no valid response comes within lifetime.
func Call[Response, Request any](now mono.Time, p *Port, via Via, verb string, request Request, lifetime time.Duration, done func(mono.Time, *Response)) {
	CallTimed(now, p, via, verb, request, lifetime, func(now mono.Time, response *Response, _ mono.Time) { done(now, response) })
}

// CallTimed is Call for a caller that must know when the response was made. That was no earlier than notBefore.
func CallTimed[Response, Request any](now mono.Time, p *Port, via Via, verb string, request Request, lifetime time.Duration, done func(now mono.Time, response *Response, notBefore mono.Time)) {
	notBefore := now
	body := p.signing(verb, trust.ForCall, via.Node, p.self).sign(journal.Encode(request))
	wrapped := journal.Encode(envelope{To: via.Node, From: p.self, Serial: p.random.Uint32(), Body: body})
	i := ndn.Interest{Name: p.calls.Append(ndn.Generic(verb), ndn.Generic(string(wrapped))), Lifetime: lifetime}
	p.express(now, i, via, false, func(now mono.Time, o Outcome) {
		if o.Data == nil {
			done(now, nil, notBefore)
			return
		}
		if !o.Origin.AtLeast {
			notBefore = max(notBefore, o.Origin.Born)
		}
		p.signing(verb, trust.ForReply, i.Name).verify(now, o.Face, via.Node, o.Data.Content, func(now mono.Time, body []byte) {
			response := new(Response)
			if cbor.Unmarshal(body, response) != nil {
				response = nil
			}
			done(now, response, notBefore)
		})
	})
}

// Beacon sends a payload to whatever is at the other end of a face.
func Beacon[V any](now mono.Time, p *Port, face uint64, v V) {
	p.forwarder.SendUnanswered(now, face, (&ndn.Interest{Name: p.beacons.Append(ndn.Generic(string(journal.Encode(v))))}).Append(nil))
}

// SendBundle sends a bundle of readings to the neighbour on a face.
func (p *Port) SendBundle(now mono.Time, face uint64, bundle []byte) {
	name := ndn.Name(wellknown.Bundles).Append(ndn.Component{Type: ndn.TypeGeneric, Value: bundle})
	p.forwarder.SendUnanswered(now, face, (&ndn.Interest{Name: name}).Append(nil))
}

// HandleBundles registers the handler of bundles, which may keep them.
func (p *Port) HandleBundles(handle func(now mono.Time, face uint64, bundle []byte)) {
	p.onBundle = handle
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
	case wellknown.IsBundle(r.Name):
		if p.onBundle != nil {
			p.onBundle(now, r.Face, last.Value)
		}
	case parent.HasPrefix(p.calls):
		p.onCall(now, r)
	case wellknown.IsBeacon(r.Name):
		_, version := parent.CutLast()
		p.listener.OnOtherVersion(now, r.Face, string(version.Value))
	case !wellknown.IsCall(r.Name):
		p.listener.OnInterest(now, r)
	}
}

// onCall gives a call to the handler of its verb, if it is well formed and is for this node.
func (p *Port) onCall(now mono.Time, r *Request) {
	parent, last := r.Name.CutLast()
	_, verb := parent.CutLast()
	handle := p.handlers[string(verb.Value)]
	var e envelope
	if handle == nil || cbor.Unmarshal(last.Value, &e) != nil || !p.self.Equal(e.To) {
		return
	}
	from, ok := NodeName(e.From)
	if !ok {
		return
	}
	r.From = from
	r.verb = string(verb.Value)
	p.listener.OnContact(now)
	p.verifyCall(now, r, e.Body, func(now mono.Time, body []byte) { handle(now, r, body) })
}

// MaxName bounds the names in messages, in bytes.
const MaxName = 1024

// Name reports whether a name that came in a message is well formed, not empty, and within MaxName.
func Name(wire []byte) (ndn.Name, bool) {
	name, err := ndn.NameFromWire(wire)
	return name, err == nil && len(name) > 0 && len(name) <= MaxName
}

// MaxNodeName bounds a node's name, in bytes.
const MaxNodeName = 128

// NodeName is Name for a node's name. An alias may exceed MaxNodeName by its suffix.
func NodeName(wire []byte) (ndn.Name, bool) {
	name, ok := Name(wire)
	return name, ok && len(GivenName(name)) <= MaxNodeName && len(name) <= MaxNodeName+aliasBytes
}
