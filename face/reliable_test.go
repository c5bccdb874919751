package face_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// fetchOverLoss asks once for each of 200 Data of five fragments, over a link that
// loses a tenth of its frames, and returns how many came.
func fetchOverLoss(t *testing.T, reliable bool) (arrived int) {
	const mtu = 300
	near, consumer, out := pair(t, application, face.Spec{MTU: mtu})
	far, in, producer := pair(t, face.Spec{MTU: mtu}, application)
	out.Reliable, in.Reliable = reliable, reliable
	random, asked := rand.New(rand.NewPCG(1, 1)), map[string]bool{}
	for step := range 20000 {
		now := mono.Time(time.Duration(step) * time.Millisecond)
		if step%50 == 0 && step/50 < 200 {
			consumer.Receive(now, 0, facetest.Interest(fmt.Sprint("/", step), step))
		}
		for _, way := range [][2]*tap{{out, in}, {in, out}} {
			for _, frame := range way[0].take() {
				if testkit.Equal(t, len(frame) <= mtu, true); random.IntN(10) > 0 {
					way[1].Receive(now, 0, frame)
				}
			}
		}
		for _, wire := range producer.take() {
			var i ndn.Interest
			testkit.Check(t, i.Parse(wire))
			testkit.Equal(t, asked[i.Name.String()], false)
			asked[i.Name.String()] = true
			producer.Receive(now, 0, facetest.Data(i.Name.String(), 1000))
		}
		near.Faces.Wake(now)
		far.Faces.Wake(now)
	}
	testkit.Equal(t, min(near.Faces.NextWake(), far.Faces.NextWake()), mono.Never)
	testkit.Equal(t, near.Drops(fw.DropRepeated) > 0, reliable)
	return len(consumer.take())
}

func TestReliabilityRepairsLossWithoutDuplicates(t *testing.T) {
	testkit.Equal(t, fetchOverLoss(t, false) < 140, true)
	testkit.Equal(t, fetchOverLoss(t, true) >= 190, true)
}

func TestReliabilityGivesUpAfterThreeRepeats(t *testing.T) {
	n, down, up := pair(t, application, face.Spec{MTU: 300})
	up.Reliable = true
	down.feed(facetest.Interest("/a", 1))
	for n.Faces.NextWake() != mono.Never {
		n.Faces.Wake(n.Faces.NextWake())
	}
	testkit.Equal(t, len(up.take()), 4)
	testkit.Equal(t, n.Drops(fw.DropUnacknowledged), 1)
}

type slowTap struct {
	tap
	backlog int
}

func (s *slowTap) Backlog() int { return s.backlog }

func TestLastingBacklogIsMarkedEverMoreOften(t *testing.T) {
	n := facetest.New(t)
	down, up := addTap(t, n, application), new(slowTap)
	var err error
	up.Face, err = n.Faces.Add(0, application, up)
	testkit.Check(t, err)
	n.Route(t, up.Face)
	var marked []int
	for ms := range 600 {
		up.backlog = 0
		if ms >= 10 && ms < 60 || ms >= 200 && ms < 450 { // a burst, and then a lasting backlog
			up.backlog = 100 << 10
		}
		down.Receive(mono.Time(time.Duration(ms)*time.Millisecond), 0, facetest.Interest(fmt.Sprint("/", ms), ms))
		if header(t, up.take()[0]).CongestionMark > 0 {
			marked = append(marked, ms)
		}
	}
	testkit.Equal(t, marked, []int{300, 375, 435})
}
