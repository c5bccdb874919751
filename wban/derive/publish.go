package derive

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

// unsent is a derived reading that has been computed, and waits to be published.
type unsent struct {
	stream *stream
	value  *value
}

func (s *stream) start(epoch uint64, previous ndn.Name) {
	s.publisher = publisher.New(s.name, epoch, previous)
	s.publisher.History = registry.OwnHistory
}

// addInput must be called after the input has been given its own inputs.
func (s *stream) addInput(input *stream) {
	s.inputs = append(s.inputs, input)
	for _, other := range append([]*stream{input}, input.below...) {
		if !slices.Contains(s.below, other) {
			s.below = append(s.below, other)
			other.users++
		}
	}
	s.sources = slices.DeleteFunc(slices.Clone(s.below), func(other *stream) bool { return other.rule != nil })
}

func (s *stream) lacksInput() bool {
	return slices.ContainsFunc(s.inputs, func(input *stream) bool { return input.latest == nil })
}

// evaluate applies each rule that has a new input, once. If a rule gives no value, its last value stays and grows
// old.
func (e *Engine) evaluate(now mono.Time) {
	for _, s := range e.derived {
		current := s.latest != nil && !slices.ContainsFunc(s.inputs, func(input *stream) bool { return input.changed })
		if current || s.lacksInput() {
			continue
		}
		samples := make([]reading.Sample, len(s.inputs))
		for i, input := range s.inputs {
			samples[i] = input.latest.sample
		}
		v := join(now, s.inputs)
		v.sample, s.problem = s.rule.EvalSamples(samples)
		if s.problem == nil {
			v.unit = s.rule.Unit
			s.latest, s.changed = v, true
			e.unsent = append(e.unsent, unsent{s, v})
		}
	}
	for _, s := range e.streams.All() {
		s.changed = false
	}
	e.evaluateAt = mono.Never
	e.serveAt = now
}

func (e *Engine) send(now mono.Time) {
	for len(e.unsent) > 0 {
		next := e.unsent[0]
		e.unsent = e.unsent[1:]
		if at, ok := e.node.newest(next.stream.name); ok {
			next.stream.jumpPast(at)
		}
		if err := e.publish(now, next.stream, next.value); err != nil {
			next.stream.problem = err
		}
	}
}

// jumpPast starts a higher epoch if a reading from an earlier run would hide the stream's next. It reports whether
// it did.
func (s *stream) jumpPast(at reading.Position) bool {
	hidden := s.publisher.Overtaken(at)
	if hidden {
		s.publisher.Jump(at.Epoch + 1)
	}
	return hidden
}

func (e *Engine) publish(now mono.Time, s *stream, v *value) error {
	_, signal := s.name.CutLast()
	r := reading.Reading{Signal: signal.String(), Unit: v.unit, Time: v.time, Next: s.next(v), Samples: []reading.Sample{v.sample}}
	content, err := r.Encode()
	if err != nil {
		return err
	}
	s.publisher.AtLeast = v.atLeast
	s.publisher.Signer = e.signer
	d := ndn.Data{Name: s.publisher.Next().In(s.name), MetaInfo: v.meta(), Content: content}
	e.privacy.Encrypt(s.name, &d)
	wire, wanted, err := s.publisher.Publish(now, v.born, d.MetaInfo, d.Content)
	if err != nil {
		return err
	}
	s.published++
	if !wanted {
		e.node.push(now, wire, ndn.Trail{Age: now.Sub(v.born), AtLeast: v.atLeast, Stale: !v.fresh(now)})
	}
	return nil
}
