package mqtt

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn"
)

func TestAMessageAgesWhileItWaitsInABatch(t *testing.T) {
	d := ndn.Data{Name: ndn.MustName("/alice/hr/v=1/seq=0"), MetaInfo: ndn.MetaInfo{Freshness: 5 * time.Second}}
	reading := mesh.Outgoing{Stream: ndn.MustName("/alice/hr"), Reading: control.Held{Wire: d.AppendSigned(nil, nil), Age: 1, AgeExact: true, Fresh: true}}
	testkit.Contains(t, string(Config{}.message(reading, 0).Payload), `"age_s":1,`, `"fresh":true`)
	testkit.Contains(t, string(Config{}.message(reading, 10*time.Second).Payload), `"age_s":11,`, `"fresh":false`)
	alarm := mesh.Outgoing{Stream: ndn.MustName("/alice/alarm"), Alarm: &control.Alarm{Age: 2}}
	testkit.Contains(t, string(Config{}.message(alarm, time.Second).Payload), `"age_s":3,`)
}
