package sim

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
)

// submit publishes a stream's block, unless its pacer withholds it.
func (s *sensor) submit(now mono.Time, st *stream, born mono.Time) {
	st.value = st.block.Samples[len(st.block.Samples)-1].Value
	_, watching := st.pacer.Deadline()
	if d, publish := st.pacer.Take(now, &st.block, born, wall(born)); publish {
		s.emitDraft(now, st, d)
	} else if !watching {
		s.watchForStall(st)
	}
}

// watchForStall releases a withheld sample if the announced reading does not come.
func (s *sensor) watchForStall(st *stream) {
	deadline, _ := st.pacer.Deadline()
	s.at(deadline, func(now mono.Time) {
		if still, _ := st.pacer.Deadline(); still <= deadline {
			s.release(now, st)
		}
	})
}

func (s *sensor) release(now mono.Time, st *stream) {
	if d, publish := st.pacer.Release(); publish {
		s.emitDraft(now, st, d)
	}
}

func (s *sensor) emitDraft(now mono.Time, st *stream, d publisher.Draft) {
	content, err := d.Reading.Encode()
	if s.fail(err); err == nil {
		s.emit(now, st, d.Born, d.Meta, content)
	}
}

// spent counts the samples that the sensor has had to take in this run, and the readings that it has made of them.
func (s *sensor) spent() (samples, readings uint64) {
	for _, st := range s.streams {
		counts := st.pacer.Counts()
		if samples, readings = samples+counts.Samples, readings+counts.Readings; !slices.ContainsFunc(st.knownAs, s.monitor.Watches) {
			samples -= counts.Spared
		}
	}
	return samples, readings
}

// truth is the latest sample of one of the sensor's streams, whether or not it was published.
func (s *sensor) truth(name ndn.Name) (value float64, ok bool) {
	for _, st := range s.streams {
		if st.name.Equal(name) {
			return st.value, st.pacer.Counts().Samples > 0
		}
	}
	return 0, false
}
