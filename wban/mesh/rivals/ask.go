package rivals

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	verb     = "producer"
	lifetime = time.Second
)

// question asks a node whether a stream has a live producer there. The answer is true or false.
type question struct {
	Stream []byte `cbor:"1,keyasint"`
	// Heard, if set, ends in a reading that the producer is to be told of.
	Heard *reading.Span `cbor:"2,keyasint,omitempty"`
}

func (w *Watch) onQuestion(now mono.Time, r *rpc.Request, q question) {
	rpc.Reply(now, r, w.answer(now, q))
}

func (w *Watch) answer(now mono.Time, q question) (live bool) {
	stream, ok := rpc.Name(q.Stream)
	if !ok {
		return false
	}
	_, face := w.holdings.Produced(stream)
	if face != 0 && q.Heard != nil {
		// The producer answers with a Nack, whether or not it starts a new epoch.
		heard := q.Heard.Last().In(reading.HeardPrefix(stream))
		w.port.Fetch(now, heard, rpc.Via{Face: face}, lifetime, func(mono.Time, rpc.Outcome) {})
	}
	return face != 0
}

// ask puts a question to a node, which may be this one.
func (w *Watch) ask(now mono.Time, n *routing.Node, q question, done func(now mono.Time, live bool)) {
	if n == w.router.Self() {
		done(now, w.answer(now, q))
		return
	}
	rpc.Call(now, w.port, n.Via(), verb, q, lifetime, func(now mono.Time, live *bool) {
		done(now, live != nil && *live)
	})
}

// askAll gives done the claims that their nodes confirm, in their order. A claim that has no rival needs no confirming.
func (w *Watch) askAll(now mono.Time, stream ndn.Name, claims []routing.Claim, done func(mono.Time, []routing.Claim)) {
	if len(claims) == 1 {
		done(now, claims)
		return
	}
	live := map[routing.Claim]bool{}
	questions := rpc.NewGroup(func(now mono.Time) {
		done(now, slices.DeleteFunc(slices.Clone(claims), func(claim routing.Claim) bool { return !live[claim] }))
	})
	for _, claim := range claims {
		questions.Add()
		w.ask(now, claim.Node, question{Stream: stream}, func(now mono.Time, confirmed bool) {
			live[claim] = confirmed
			questions.Done(now)
		})
	}
	questions.Done(now)
}
