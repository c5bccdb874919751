package web

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// dated returns the reading that a sensor took a number of seconds after 08:00, at one a second.
func dated(t *testing.T, stream string, second int, value float64) ndn.Aged {
	r := reading.Reading{Unit: "bpm", Time: time.Date(2026, 1, 31, 8, 0, second, 0, time.UTC), Samples: []reading.Sample{{Value: value}}}
	content, err := r.Encode()
	testkit.Check(t, err)
	d := ndn.Data{Name: ndn.MustName(fmt.Sprintf("%s/v=1/seq=%d", stream, second)), Content: content}
	return ndn.Aged{Wire: d.Append(nil)}
}

func TestHistoryGivesPointsAndGaps(t *testing.T) {
	s := serve(t, Access{}, fakeNode{stored: []ndn.Aged{
		dated(t, "/a/hr", 0, 70), dated(t, "/a/hr", 1, 73), dated(t, "/a/hr", 8, 80), dated(t, "/a/hr", 9, math.Inf(1)), dated(t, "/a/hr/other", 0, 1),
	}})
	testkit.Equal(t, s.want(200, "api/v1/history?stream=/a/hr&from=2026-01-31T08:00:00Z&to=2026-01-31T08:00:12Z&points=3", ""),
		`{"stream":"/a/hr","interval_s":4,"points":[`+
			`{"time":"2026-01-31T08:00:00Z","min":70,"max":73,"mean":71.5,"unit":"bpm","count":2},`+
			`{"time":"2026-01-31T08:00:08Z","min":80,"max":null,"mean":null,"unit":"bpm","count":2}],`+
			`"gaps":[{"start":"2026-01-31T08:00:01Z","end":"2026-01-31T08:00:08Z","cause":"missing"}],"more_gaps":false}`+"\n")
	testkit.Contains(t, s.want(200, "api/v1/history?stream=/a/hr&from=&to=&points=1", ""), `"min":70,`, `"count":4}]`)
	testkit.Contains(t, s.want(200, "api/v1/history?stream=/a/hr&to=2026-01-01", ""), `"points":[],"gaps":[]`)
	testkit.Contains(t, s.want(404, "api/v1/history?stream=/a", ""), "no readings of /a;")
}

func TestHistoryThatCannotBeReadIsNoAnswer(t *testing.T) {
	s := serve(t, Access{}, fakeNode{err: errors.New("the disk cannot be read")})
	testkit.Contains(t, s.want(503, "api/v1/history?stream=/a/hr", ""), "the disk cannot be read")
}

func TestRequestsForHistoryAreBoundedAndEndWithTheirClients(t *testing.T) {
	node := fakeNode{reading: make(chan struct{})}
	s := serve(t, Access{}, node)
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	for range maxHistories {
		r, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL()+"api/v1/history?stream=/a/hr", nil)
		testkit.Check(t, err)
		go func() {
			if response, err := s.browser.RoundTrip(r); err == nil {
				_ = response.Body.Close()
			}
		}()
		<-node.reading
	}
	testkit.Contains(t, s.want(429, "api/v1/history?stream=/a/hr", ""), "too many")
	s.want(200, "api/v1/alarms", "")

	leave()
	for range maxHistories {
		<-node.reading
	}
	testkit.Eventually(t, "every place is free", func() bool { return s.api.histories.TryAcquire(maxHistories) })
}

func TestLongWorkRestsAfterEachSpell(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := breaks{ended: time.Now()}
		var rests []time.Duration
		for range 4 {
			time.Sleep(workSpell / 2)
			before := time.Now()
			b.take()
			rests = append(rests, time.Since(before))
		}
		testkit.Equal(t, rests, []time.Duration{0, restSpell, 0, restSpell})
	})
}
