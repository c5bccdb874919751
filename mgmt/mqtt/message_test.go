package mqtt

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
)

var anySize = sizes{most: math.MaxInt, block: math.MaxInt}

func itemOf(name string, class ndn.Class, content []byte) cursor.Item {
	d := ndn.Data{Name: ndn.MustName(name), MetaInfo: ndn.MetaInfo{Class: class, Freshness: 5 * time.Second}, Content: content}
	stream, _ := d.Name.Split()
	return cursor.Item{Stream: stream, Reading: ndn.Aged{Wire: d.AppendSigned(nil, nil)}, At: mono.Time(time.Second)}
}

func payloadOf(t *testing.T, item cursor.Item, waited time.Duration) string {
	messages, err := Config{}.messages(item, waited, anySize)
	testkit.Check(t, err)
	testkit.Equal(t, len(messages), 1)
	return string(messages[0].Payload)
}

func TestAMessageAgesWhileItWaitsInABatch(t *testing.T) {
	hr := itemOf("/alice/hr/v=1/seq=0", ndn.Periodic, nil)
	testkit.Contains(t, payloadOf(t, hr, 0), `"age_s":1,`, `"fresh":true`)
	testkit.Contains(t, payloadOf(t, hr, 10*time.Second), `"age_s":11,`, `"fresh":false`)
	alarm := cursor.Item{Stream: ndn.MustName("/alice/alarm"), Alarm: &alarm.Report{Age: 2}}
	testkit.Contains(t, payloadOf(t, alarm, time.Second), `"age_s":3,`)
}

func TestARecordedAlarmIsToldByItsClassAndNotByItsName(t *testing.T) {
	testkit.Contains(t, payloadOf(t, itemOf("/pump/alarm/v=1/seq=0", ndn.Periodic, []byte("1")), 0), `"value":1,`)
	messages, err := Config{}.messages(itemOf("/pump/alarm/v=1/seq=0", ndn.Emergency, nil), 0, anySize)
	testkit.Check(t, err)
	testkit.Equal(t, len(messages), 0)
}

func TestThePartsOfABlockKeepEachSampleAndItsTime(t *testing.T) {
	const count, period = 101, 4 * time.Millisecond
	block := reading.Reading{Signal: "ecg", Unit: "mV", Time: time.Unix(1_800_000_000, 0)}
	for i := range count {
		block.Samples = append(block.Samples, reading.Sample{Offset: time.Duration(i+1-count) * period, Value: float64(i)})
	}
	content, err := block.Encode()
	testkit.Check(t, err)
	messages, err := Config{}.messages(itemOf("/alice/ecg/v=1/seq=7", ndn.Periodic, content), 0, sizes{most: 400, block: 400})
	testkit.Check(t, err)

	next, names := 0, map[string]bool{}
	for _, m := range messages {
		var part query.Answer
		testkit.Check(t, json.Unmarshal(m.Payload, &part))
		testkit.Equal(t, m.Size() <= 400, true)
		testkit.Equal(t, *part.Seq, 7)
		names[part.Name.String()] = true
		for i, value := range part.Samples {
			testkit.Equal(t, value, float64(next))
			at := part.Time.Add(units.FromSeconds(part.Offsets[i]))
			testkit.Equal(t, at.Sub(block.Time).Round(time.Millisecond), block.Samples[next].Offset)
			next++
		}
		testkit.Equal(t, units.FromSeconds(part.Age).Round(time.Millisecond), time.Second-block.Samples[next-1].Offset)
	}
	testkit.Equal(t, next, count)
	testkit.Equal(t, len(names), len(messages))
}

func TestALargeAlarmGoesInShortIfItCan(t *testing.T) {
	a := &alarm.Report{Name: ndn.MustName("/alice/alarm/v=1/seq=0"), Rule: strings.Repeat("x", 300), Event: "raised", State: "delivered"}
	item := cursor.Item{Stream: ndn.MustName("/alice/alarm"), Alarm: a}
	messages, err := Config{}.messages(item, 0, sizes{most: 200})
	testkit.Fails(t, err, "no more than 200")
	testkit.Contains(t, string(messages[0].Payload), `"event":"raised"`, `"short":true`)
	messages, err = Config{}.messages(item, 0, sizes{most: 50})
	testkit.Fails(t, err, "no more than 50")
	testkit.Equal(t, len(messages), 0)
}
