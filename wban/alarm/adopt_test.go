package alarm_test

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestAnAdoptedEpisodeDoesNotCoverTroubleThatFollowsARecovery(t *testing.T) {
	for name, c := range map[string]struct {
		raisedAt time.Duration
		want     []string
	}{
		"the good sample is later than the alarm":   {0, []string{"old cleared", "new raised"}},
		"the good sample is earlier than the alarm": {1500 * time.Millisecond, nil},
	} {
		t.Run(name, func(t *testing.T) {
			rule, err := alarm.ParseRule("spo2 < 90")
			testkit.Check(t, err)
			m := alarm.NewMonitor([]*alarm.Rule{rule}, func() string { return "new" })
			var got []string
			take := func(now time.Duration) {
				if e, _, ok := m.Take(now, func(alarm.Priority) bool { return true }); ok {
					got = append(got, e.Episode+" "+e.Kind())
				}
			}
			m.ObserveSample(time.Second, time.Second, time.Second, "spo2", reading.Sample{Value: 97})
			m.AdoptFrom(2*time.Second, c.raisedAt, alarm.Event{Rule: rule.String(), Raised: true, Episode: "old"})
			take(2 * time.Second)
			m.ObserveSample(3*time.Second, 3*time.Second, 3*time.Second, "spo2", reading.Sample{Value: 80})
			take(3 * time.Second)
			testkit.Equal(t, got, c.want)
		})
	}
}
