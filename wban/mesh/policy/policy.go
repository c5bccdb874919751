// Package policy spreads a gateway's rules for streams and its weights, so that they are written
// once and every store ranks alike. It is logic.
//
// The policy travels with the gateway's routes. A node's own settings always win over it. A node saves
// the policy that it has adopted, and so has it after a restart even if no gateway is within reach.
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

// Store is what a Policy uses of a cs.Store.
type Store interface {
	SetRanking(rules []cs.Rule, delayWeights map[ndn.Class]float64)
}

// Policy keeps one store's ranking in step with its node's settings and the gateway's.
// It is not safe for concurrent use.
type Policy struct {
	router  Router
	store   Store
	journal *journal.Journal

	own cs.Config
	// adopted is the gateway's ranking, and adoptedWire the same as it came.
	adopted     ranking
	adoptedWire []byte
}

// Open returns a Policy that has yet to be configured, with what the node had adopted in its last run.
// A node that has since become a gateway forgets that.
func Open(router Router, store Store, j *journal.Journal) (*Policy, error) {
	p := &Policy{router: router, store: store, journal: j}
	saved, err := journal.LoadMeta[[]byte](j, journal.MetaPolicy)
	if err != nil {
		return nil, err
	}
	if !router.Self().Info.Gateway {
		p.adopt(saved)
	} else if len(saved) > 0 {
		j.Delete(journal.Meta.Key(journal.MetaPolicy))
	}
	return p, nil
}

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
// that has published a policy, whether or not that can be reached now. It drops the policy
// if none of the gateways that it knows has one.
func (p *Policy) OnNode(now mono.Time, changed *routing.Node) {
	if p.router.Self().Info.Gateway || !changed.Info.Gateway {
		return
	}
	var encoded []byte
	for n := range p.router.Others() {
		encoded = n.Policy()
		if len(encoded) > 0 {
			break
		}
		if n.Info.HasPolicy {
			return // Its policy is still on the way, and is most likely the one that the node has.
		}
	}
	if bytes.Equal(encoded, p.adoptedWire) {
		return
	}
	if p.adopt(encoded) {
		p.journal.Put(now, journal.Meta.Key(journal.MetaPolicy), journal.Encode(encoded))
		p.apply()
	}
}

// adopt takes a gateway's policy, which may be empty. It reports false, and changes nothing, if the policy is malformed.
func (p *Policy) adopt(encoded []byte) bool {
	var decoded ranking
	if len(encoded) > 0 && cbor.Unmarshal(encoded, &decoded) != nil {
		return false
	}
	p.adopted = decoded
	p.adoptedWire = encoded
	return true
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
