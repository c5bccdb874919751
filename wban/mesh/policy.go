package mesh

import (
	"bytes"
	"fmt"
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

type policy struct {
	own     cs.Config
	adopted []byte
	ranking ranking // as adopted
}

// setPolicy takes the node's own rules and weights, and publishes a gateway's.
func (a *Agent) setPolicy(now mono.Time, own cs.Config) error {
	if a.config.Gateway {
		encoded, err := encodeRanking(own)
		if err != nil {
			return err
		}
		a.router.SetPolicy(now, encoded)
	}
	a.policy.own = own
	a.applyPolicy()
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

// adoptPolicy follows the first gateway, by name, that has published a policy,
// whether or not it can be reached now. This node's own settings still win.
func (a *Agent) adoptPolicy(changed *routing.Node) {
	if a.config.Gateway || !changed.Info.Gateway {
		return
	}
	var encoded []byte
	for n := range a.router.Others() {
		if encoded = n.Policy(); len(encoded) > 0 {
			break
		}
	}
	var r ranking
	if bytes.Equal(encoded, a.policy.adopted) || len(encoded) > 0 && cbor.Unmarshal(encoded, &r) != nil {
		return
	}
	a.policy.adopted, a.policy.ranking = encoded, r
	a.applyPolicy()
}

func (a *Agent) applyPolicy() {
	r := a.policy.ranking
	var rules []cs.Rule
	for _, shared := range r.Rules {
		if name, err := ndn.NameFromWire(shared.Prefix); err == nil && shared.Class <= ndn.Emergency {
			rules = append(rules, cs.Rule{
				Prefix: name, Class: shared.Class, NoEmergency: shared.NoEmergency,
				Period: tlv.Scale(shared.Period, time.Millisecond), SensingDelay: tlv.Scale(shared.SensingDelay, time.Millisecond),
			})
		}
	}
	weights := map[ndn.Class]float64{}
	for _, w := range r.Weights {
		weights[w.Class] = w.Delay
	}
	maps.Copy(weights, a.policy.own.DelayWeights)
	a.store.SetRanking(append(rules, a.policy.own.Rules...), weights)
}
