package derive

import (
	"iter"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

// unsent is a reading that has been worked out, and waits for wake.
type unsent struct {
	stream *stream
	value  *value
}

func (s *stream) start(epoch uint64, previous ndn.Name) {
	s.publisher = publisher.New(s.name, epoch, previous)
	s.publisher.History = registry.OwnHistory
}

func (s *stream) need(input *stream) {
	s.inputs = append(s.inputs, input)
	for _, other := range append([]*stream{input}, input.below...) {
		if !slices.Contains(s.below, other) {
			s.below = append(s.below, other)
			other.users++
		}
	}
}

// sources yields what must be fetched to renew a stream, which for a source is itself.
func (s *stream) sources() iter.Seq[*stream] {
	return func(yield func(*stream) bool) {
		if s.rule == nil {
			yield(s)
		}
		for _, other := range s.below {
			if other.rule == nil && !yield(other) {
				return
			}
		}
	}
}

// lacks returns an input that has no value, or nil.
func (s *stream) lacks() *stream {
	if at := slices.IndexFunc(s.inputs, func(input *stream) bool { return input.latest == nil }); at >= 0 {
		return s.inputs[at]
	}
	return nil
}

// work applies each rule that has a new input, once. A rule that gives no value leaves its last one to grow old.
func (e *Engine) work(now mono.Time) {
	for _, s := range e.derived {
		current := s.latest != nil && !slices.ContainsFunc(s.inputs, func(input *stream) bool { return input.changed })
		if current || s.lacks() != nil {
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
			s.latest, s.changed, e.unsent = v, true, append(e.unsent, unsent{s, v})
		}
	}
	for _, s := range e.streams.All() {
		s.changed = false
	}
	e.workAt, e.tendAt = mono.Never, now
}

func (e *Engine) send(now mono.Time) {
	for len(e.unsent) > 0 {
		next := e.unsent[0]
		e.unsent = e.unsent[1:]
		if at, ok := e.node.newest(next.stream.name); ok {
			next.stream.outdo(at)
		}
		if err := e.publish(now, next.stream, next.value); err != nil {
			next.stream.problem = err
		}
	}
}

// outdo starts a higher epoch if a reading from an earlier run would hide the stream's next, and reports whether it did.
func (s *stream) outdo(at reading.Position) bool {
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
	s.publisher.AtLeast, s.publisher.Signer = v.atLeast, e.signer
	wire, wanted, err := s.publisher.Publish(now, v.born, v.meta(), content)
	if err != nil {
		return err
	}
	if s.published++; !wanted {
		e.node.push(now, wire, ndn.Trail{Age: now.Sub(v.born), AtLeast: v.atLeast, Stale: !v.fresh(now)})
	}
	return nil
}
