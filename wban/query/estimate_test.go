package query

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestAnEstimateStandsApartFromTheValueAndEndsWithItsPromise(t *testing.T) {
	r := reading.Reading{Unit: "bpm", Samples: []reading.Sample{{Value: 70}}, Next: 10 * time.Second, Forecast: &reading.Forecast{Drift: 0.3333, Tolerance: 3, Confidence: 0.9}}
	content, err := r.Encode()
	testkit.Check(t, err)
	d := &ndn.Data{Name: ndn.MustName("/a/hr/v=1/seq=0"), Content: content}

	a := Describe(mono.Time(4*time.Second), d, ndn.Origin{})
	testkit.Equal(t, *a.Value, 70)
	testkit.Equal(t, a.Estimate, &Estimate{Value: 71.33, Drift: 0.3333, Tolerance: 3, Confidence: 0.9, Valid: 6})
	testkit.Equal(t, a.EstimateText(), "estimate: 71.33 ± 3 bpm, 90% of the time, for 6.0 s more")
	testkit.Equal(t, Describe(mono.Time(10*time.Second), d, ndn.Origin{}).Estimate, nil)
	testkit.Equal(t, Describe(mono.Time(4*time.Second), d, ndn.Origin{AtLeast: true}).Estimate, nil)
}
