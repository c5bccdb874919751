package shim_test

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// tell tells the shim of a reading of hr from an earlier run, as get and watch do.
func (r *rig) tell(at reading.Position) {
	_, err := r.client().Express(r.t.Context(), ndn.Interest{Name: at.In(reading.HeardPrefix(hr)), Lifetime: time.Second})
	testkit.Fails(r.t, err) // The shim takes note, and has no Data to answer with.
}

func TestTheNewestReadingIsRepeatedInAHigherEpoch(t *testing.T) {
	for name, src := range map[string]*recording{"a slow source": every(time.Hour, 70, 71), "an ended source": every(time.Hour, 70)} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.startNode()
				r.run(src, r.config(""))
				pass(time.Minute)
				r.tell(reading.Position{Epoch: 7, Seq: 3})
				pass(10 * time.Second)
				testkit.Equal(r.t, r.get(hr), seen{Epoch: 8, Seq: 0, Value: 70, Age: 70})
			})
		})
	}
}

func TestNothingIsRepeatedIfANewReadingFollowsTheHigherEpoch(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode()
		r.run(every(time.Second, 70, 71), r.config(""))
		pass(500 * time.Millisecond)
		r.tell(reading.Position{Epoch: 7, Seq: 3})
		pass(10500 * time.Millisecond)
		testkit.Equal(r.t, r.get(hr), seen{Epoch: 8, Seq: 0, Value: 71, Age: 10})
	})
}
