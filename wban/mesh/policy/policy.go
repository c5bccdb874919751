// Package policy spreads a gateway's rules for streams and its weights, so that they are written
// once and every store ranks alike. It is logic.
//
// The policy travels with the gateway's routes. A node's own settings always win over it.
package policy

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// ranking is how a gateway wants stores to rank, as it travels.
type ranking struct {
	Rules   []sharedRule   `cbor:"1,keyasint,omitempty"`
	Weights []sharedWeight `cbor:"2,keyasint,omitempty"`
}

type sharedRule struct {
	_                    struct{} `cbor:",toarray"`
	Prefix               []byte
	Class                ndn.Class
	Period, SensingDelay uint64 // milliseconds
	NoEmergency          bool
}

type sharedWeight struct {
	_     struct{} `cbor:",toarray"`
	Class ndn.Class
	Delay float64
}

// Router is what a Policy uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Others() iter.Seq[*routing.Node]
	SetPolicy(now mono.Time, policy []byte)
}

// Policy keeps one store's ranking in step with its node's settings and the gateway's.
// It is not safe for concurrent use.
type Policy struct {
	router Router
	store  *cs.Store

	own cs.Config
	// adopted is the gateway's ranking, and adoptedWire the same as it came.
	adopted     ranking
	adoptedWire []byte
}

// New returns a Policy that has yet to be configured.
func New(router Router, store *cs.Store) *Policy { return &Policy{router: router, store: store} }

// Configure takes the node's own rules and weights, and publishes them if it is a gateway. After an error nothing has changed.
func (p *Policy) Configure(now mono.Time, own cs.Config) error {
	if p.router.Self().Info.Gateway {
		encoded, err := encodeRanking(own)
		if err != nil {
			return err
		}
		p.router.SetPolicy(now, encoded)
	}
	p.own = own
	p.apply()
	return nil
}

func encodeRanking(own cs.Config) ([]byte, error) {
	if len(own.Rules)+len(own.DelayWeights) == 0 {
		return nil, nil
	}
	var r ranking
	for _, rule := range own.Rules {
		r.Rules = append(r.Rules, sharedRule{
			Prefix: rule.Prefix, Class: rule.Class, NoEmergency: rule.NoEmergency,
			Period: uint64(rule.Period.Milliseconds()), SensingDelay: uint64(rule.SensingDelay.Milliseconds()),
		})
	}
	for _, class := range slices.Sorted(maps.Keys(own.DelayWeights)) {
		r.Weights = append(r.Weights, sharedWeight{Class: class, Delay: own.DelayWeights[class]})
	}
	encoded := journal.Encode(r)
	if len(encoded) > routing.MaxPart {
		return nil, fmt.Errorf("a gateway's rules for streams may take %d bytes, and these take %d; use shorter prefixes or fewer", routing.MaxPart, len(encoded))
	}
	return encoded, nil
}

// OnNode must hear of each change to another node. It follows the first gateway, by name,
// that has published a policy, whether or not that can be reached now.
func (p *Policy) OnNode(changed *routing.Node) {
	if p.router.Self().Info.Gateway || !changed.Info.Gateway {
		return
	}
	var encoded []byte
	for n := range p.router.Others() {
		encoded = n.Policy()
		if len(encoded) > 0 {
			break
		}
	}
	if bytes.Equal(encoded, p.adoptedWire) {
		return
	}
	var decoded ranking
	if len(encoded) > 0 && cbor.Unmarshal(encoded, &decoded) != nil {
		return
	}
	p.adopted, p.adoptedWire = decoded, encoded
	p.apply()
}

// apply gives the store the gateway's settings, and then the node's own over them.
func (p *Policy) apply() {
	var rules []cs.Rule
	for _, shared := range p.adopted.Rules {
		if name, err := ndn.NameFromWire(shared.Prefix); err == nil && shared.Class <= ndn.Emergency {
			rules = append(rules, cs.Rule{
				Prefix: name, Class: shared.Class, NoEmergency: shared.NoEmergency,
				Period: tlv.Scale(shared.Period, time.Millisecond), SensingDelay: tlv.Scale(shared.SensingDelay, time.Millisecond),
			})
		}
	}
	weights := map[ndn.Class]float64{}
	for _, w := range p.adopted.Weights {
		weights[w.Class] = w.Delay
	}
	maps.Copy(weights, p.own.DelayWeights)
	p.store.SetRanking(append(rules, p.own.Rules...), weights)
}
