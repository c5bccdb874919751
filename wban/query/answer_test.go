package query

import (
	"encoding/json"
	"math"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestAValueOutOfRangeIsNullAndSaysWhy(t *testing.T) {
	r := reading.Reading{Unit: "mV", Samples: []reading.Sample{
		{Offset: -2 * time.Millisecond, Value: math.Inf(1)}, {Offset: -time.Millisecond, Value: 1}, {Value: math.Inf(-1), Limit: new(-5.0)},
	}}
	content, err := r.Encode()
	testkit.Check(t, err)
	a := Describe(0, &ndn.Data{Name: ndn.MustName("/a/ecg"), Content: content}, ndn.Origin{})
	testkit.Equal(t, a.Quantity(), "<-5 mV")
	text, err := json.Marshal(a)
	testkit.Check(t, err)
	testkit.Contains(t, string(text), `"value":null`, `"out_of_range":{"side":"low","limit":-5}`, `"samples":[null,1,null]`,
		`"samples_out_of_range":{"0":{"side":"high","limit":null},"2":{"side":"low","limit":-5}}`)
}
