package rpc

import (
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
)

// These are the calls that are signed from end to end, since they carry receipts for alarms and for blocks of history,
// alarm rules, or what a node is to be sent.
const (
	VerbAlarms    = "alarms"
	VerbBlocks    = "blocks"
	VerbRules     = "rules"
	VerbSubscribe = "subscribe"
)

// An encrypted link authenticates only a neighbour. These calls and their answers may cross several
// links, so with keys they are signed from end to end. A call's signature also covers the names of its
// two ends, and an answer's covers its call, so that neither is valid anywhere else.

type signed struct {
	_     struct{} `cbor:",toarray"`
	Body  cbor.RawMessage
	Proof []byte
}

// signing is how one message is signed. With no guard it is not.
type signing struct {
	guard   *trust.Guard
	purpose trust.Purpose
	context []byte
}

func (p *Port) signing(verb string, purpose trust.Purpose, context ...[]byte) signing {
	if p.guard == nil || !slices.Contains([]string{VerbAlarms, VerbBlocks, VerbRules, VerbSubscribe}, verb) {
		return signing{}
	}
	return signing{p.guard, purpose, journal.Encode(context)}
}

func (s signing) sign(body []byte) []byte {
	if s.guard == nil {
		return body
	}
	return journal.Encode(signed{Body: body, Proof: s.guard.Self.Prove(s.purpose.Text(s.context, body))})
}

// verify gives done the body of a message that came by a face, or nil unless its author's active key has signed it.
func (s signing) verify(now mono.Time, face uint64, author ndn.Name, message []byte, done func(mono.Time, []byte)) {
	var m signed
	switch {
	case s.guard == nil:
		done(now, message)
	case cbor.Unmarshal(message, &m) != nil:
		done(now, nil)
	default:
		s.guard.VerifyProof(now, face, s.purpose.Text(s.context, m.Body), m.Proof, func(now mono.Time, c *trust.Statement) {
			if s.guard.Active(now, c) != nil || !c.Kind.Links() || !c.Holder.Equal(GivenName(author)) {
				m.Body = nil
			}
			done(now, m.Body)
		})
	}
}

// maxUnverifiedOffers bounds one caller's offers of alarms that wait for their signatures to be checked. Offers are repeated
// until they are answered. If a busy node queued every repeat, each of its answers would come too late.
const maxUnverifiedOffers = 2

// caller is a node, with the face that its call came by. The name is not proved yet, so a neighbour can use up only its own face's turns.
type caller struct {
	face uint64
	name string
}

// verifyCall is signing.verify for a call. It drops an offer of alarms if its caller has too many waiting.
func (p *Port) verifyCall(now mono.Time, r *Request, message []byte, done func(mono.Time, []byte)) {
	signing := p.signing(r.verb, trust.ForCall, p.self, r.From)
	if r.verb != VerbAlarms {
		signing.verify(now, r.Face, r.From, message, done)
		return
	}
	from := caller{r.Face, string(r.From)}
	if p.unverified[from] == maxUnverifiedOffers {
		return
	}
	p.unverified[from]++
	signing.verify(now, r.Face, r.From, message, func(now mono.Time, body []byte) {
		p.unverified[from]--
		if p.unverified[from] == 0 {
			delete(p.unverified, from)
		}
		done(now, body)
	})
}
