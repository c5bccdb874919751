package rpc

import (
	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
)

// VerbAlarms is the call that offers alarms, and the only one that is signed from end to end.
const VerbAlarms = "alarms"

// A link vouches for a neighbour. Offers of alarms and their receipts cross several, so with
// keys they are signed from end to end: an offer for its two ends, and a receipt for its offer.

type signed struct {
	_     struct{} `cbor:",toarray"`
	Body  cbor.RawMessage
	Proof []byte
}

// sealing is how one message is signed. With no guard it is not.
type sealing struct {
	guard   *trust.Guard
	purpose trust.Purpose
	context []byte
}

func (p *Port) sealing(verb string, purpose trust.Purpose, context ...[]byte) sealing {
	if p.guard == nil || verb != VerbAlarms {
		return sealing{}
	}
	return sealing{p.guard, purpose, journal.Encode(context)}
}

func (s sealing) sign(body []byte) []byte {
	if s.guard == nil {
		return body
	}
	return journal.Encode(signed{Body: body, Proof: s.guard.Self.Prove(s.purpose.Text(s.context, body))})
}

// open gives done the body of a message that came by a face, or nil unless a node's key in force has signed it.
func (s sealing) open(now mono.Time, face uint64, author ndn.Name, message []byte, done func(mono.Time, []byte)) {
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
