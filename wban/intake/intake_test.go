package intake_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/intake"
)

func TestWhatIsConfirmedOutlastsACrashAndIsStoredOnce(t *testing.T) {
	withAndWithoutKeys(t, []string{"sync: 5m"}, func(r *rig) {
		testkit.Equal(r.t, r.store(each("hr", -time.Minute, 70, 71, 72)), [2]int{3, 0})
		testkit.Equal(r.t, r.store(each("hr", -time.Minute, 70, 71, 72, 73)), [2]int{1, 3})
		r.crash()
		r.start()
		testkit.Equal(r.t, r.exported(), []string{"-1m0s 70", "-59s 71", "-58s 72", "-57s 73"})
		testkit.Equal(r.t, r.store(each("hr", -time.Minute, 70, 71, 72, 73, 74)), [2]int{1, 4})
		testkit.Equal(r.t, len(r.exported()), 5)
	})
}

func TestAReadingHasItsOwnAge(t *testing.T) {
	withAndWithoutKeys(t, nil, func(r *rig) {
		r.store("hr=72 bpm\n" + each("spo2", -time.Minute, 98))
		hr, spo2 := r.get("/alice/hr"), r.get("/alice/spo2")
		testkit.Equal(r.t, []any{hr.Quantity(), int(hr.Age), hr.Fresh, hr.AgeExact}, []any{"72 bpm", 0, true, true})
		testkit.Equal(r.t, []any{spo2.Quantity(), int(spo2.Age), spo2.Fresh, spo2.AgeExact}, []any{"98", 60, false, true})
	})
}

func TestABackfillDoesNotHideTheNewestReading(t *testing.T) {
	withAndWithoutKeys(t, nil, func(r *rig) {
		r.store(each("hr", 0, 80))
		testkit.Equal(r.t, r.store(each("hr", -time.Minute, 70, 71)), [2]int{2, 0})
		testkit.Equal(r.t, *r.get("/alice/hr").Value, 80)
		r.crash()
		r.start()
		testkit.Equal(r.t, r.store(each("hr", -time.Minute, 70, 71, 72)), [2]int{1, 2})
		testkit.Equal(r.t, *r.get("/alice/hr").Value, 80)
		testkit.Equal(r.t, r.exported(), []string{"-1m0s 70", "-59s 71", "-58s 72", "0s 80"})
	})
}

func TestATimeIsRecognisedToTheMicrosecond(t *testing.T) {
	withRig(t, false, nil, func(r *rig) {
		var message strings.Builder
		for i := range 200 {
			fmt.Fprintf(&message, "time=%.7f hr=70\n", float64(began.Unix()-1000)+float64(i*i)*0.0012347)
		}
		testkit.Equal(r.t, r.store(message.String()), [2]int{200, 0})
		testkit.Equal(r.t, r.store(message.String()), [2]int{0, 200})
		testkit.Check(r.t, r.intake.Close())
		r.intake = r.newIntake()
		testkit.Equal(r.t, r.store(message.String()), [2]int{0, 200})
	})
}

func TestTwoValuesAtOneTimeAreBothKept(t *testing.T) {
	withRig(t, false, nil, func(r *rig) {
		r.store(each("hr", 0, 70))
		testkit.Equal(r.t, r.store(each("hr", 0, 71)+each("hr", 0, 70)), [2]int{1, 1})
		testkit.Equal(r.t, r.exported(), []string{"0s 70", "0s 71"})
	})
}

// withEachKindOfRule runs a test with a node's rule, and with one that was set for the sensor at the gateway.
func withEachKindOfRule(t *testing.T, rule string, test func(r *rig)) {
	t.Run("node", func(t *testing.T) { withAndWithoutKeys(t, []string{"alarm: /alice=" + rule}, test) })
	t.Run("sensor", func(t *testing.T) {
		withAndWithoutKeys(t, nil, func(r *rig) {
			r.setRule(rule)
			test(r)
		})
	})
}

func TestRulesSeeALateBatchOnceAtItsOwnTimes(t *testing.T) {
	withEachKindOfRule(t, "spo2 < 90 for 2s", func(r *rig) {
		dips := each("spo2", -time.Minute, 97, 85, 97, 85, 85, 85, 97)
		r.store(dips)
		r.store(dips)
		testkit.Equal(r.t, r.alarms(), []string{"raised -55s", "cleared -54s"})
	})
}

func TestABackfillRaisesAPastEpisodeAndClearsNoPresentOne(t *testing.T) {
	withEachKindOfRule(t, "spo2 < 90 for 2s", func(r *rig) {
		r.store(each("spo2", -3*time.Second, 97, 85, 85, 85))
		r.store(each("spo2", -20*time.Minute, 97, 85, 85, 85, 97))
		testkit.Equal(r.t, r.alarms(), []string{"raised 0s", "raised -19m57s", "cleared -19m56s"})
		r.store(each("spo2", -10*time.Minute, 97, 97))
		testkit.Equal(r.t, len(r.alarms()), 3)
		r.store(each("spo2", time.Second, 97))
		testkit.Equal(r.t, r.alarms()[3:], []string{"cleared 1s"})
	})
}

func TestAnEpisodeGoesOnThroughARestart(t *testing.T) {
	withEachKindOfRule(t, "spo2 < 90", func(r *rig) {
		r.store(each("spo2", -2*time.Second, 85))
		testkit.Equal(r.t, r.alarms(), []string{"raised -2s"})
		r.crash()
		r.start()
		r.store(each("spo2", -time.Minute, 97))
		r.store(each("spo2", -2*time.Second, 85, 85, 97))
		testkit.Equal(r.t, r.alarms(), []string{"raised -2s", "cleared 0s"})
	})
}

func TestAnAlarmOfAConfirmedBatchOutlastsACrash(t *testing.T) {
	withEachKindOfRule(t, "spo2 < 90", func(r *rig) {
		r.store(each("spo2", -2*time.Hour, 85)) // The wearer is new, and the reading older than the node.
		r.crash()
		r.start()
		testkit.Equal(r.t, r.alarms(), []string{"raised -2h0m0s"})
	})
}

func TestOnlyARegularSignalCanFallSilent(t *testing.T) {
	withRig(t, false, []string{"alarm: /alice=weight > 100", "alarm: /alice=hr > 200"}, func(r *rig) {
		r.store("weight=71\n" + each("hr", -3*time.Second, 70, 70, 70))
		time.Sleep(10 * time.Second)
		testkit.Check(r.t, r.intake.Close())
		time.Sleep(5 * time.Minute)
		held, err := r.node.Load().API().Alarms(r.t.Context(), desk.Filter{Active: true})
		testkit.Check(r.t, err)
		silent := slices.DeleteFunc(held.Alarms, func(a alarm.Report) bool { return a.Fault != alarm.Silent })
		testkit.Equal(r.t, len(silent), 1)
		testkit.Equal(r.t, silent[0].Rule, "no readings of hr from /alice")
	})
}

func TestALargeBatchIsStoredWhole(t *testing.T) {
	withAndWithoutKeys(t, nil, func(r *rig) {
		var message strings.Builder
		message.WriteString(each("hr", -time.Hour, slices.Repeat([]int{70}, 1500)...))
		for i := range 1000 {
			fmt.Fprintf(&message, "time_ms=%d ecg=%d\n", began.UnixMilli()-int64(4*i), i)
		}
		testkit.Equal(r.t, r.store(message.String()), [2]int{2500, 0})
		testkit.Equal(r.t, len(r.get("/alice/ecg").Samples), 50)
		r.crash()
		r.start()
		testkit.Equal(r.t, r.store(message.String()), [2]int{0, 2500})
	})
}

func TestReadingsThatTheNodeDropsAreHandedOverInBlocks(t *testing.T) {
	withAndWithoutKeys(t, []string{"alarm: /alice=hr > 100"}, func(r *rig) {
		r.store(each("hr", -time.Minute, 70))
		r.dropsPushes.Store(true)
		testkit.Equal(r.t, r.store(each("hr", -59*time.Second, 120, 72)), [2]int{2, 0})
		testkit.Equal(r.t, r.alarms(), []string{"raised -59s", "cleared -58s"})
		r.crash()
		r.start()
		testkit.Equal(r.t, r.exported(), []string{"-1m0s 70", "-59s 120", "-58s 72"})
	})
}

func TestARepeatDoesNotBringBackAnErasedWearer(t *testing.T) {
	withAndWithoutKeys(t, nil, func(r *rig) {
		old := each("hr", -time.Minute, 70)
		r.store(old)
		r.order(api.VerbErase)
		for range 2 {
			_, err := r.try(alice, old)
			testkit.Fails(r.t, err, "erased")
			testkit.Equal(r.t, errors.Is(err, intake.ErrRefused), true)
			time.Sleep(15 * time.Second)
		}
		r.order(api.VerbReadmit)
		receipt, err := r.try(alice, old+each("hr", 30*time.Second, 71))
		testkit.Check(r.t, err)
		testkit.Fails(r.t, receipt.Err(), "record 1, hr: the wearer has been erased")
		testkit.Equal(r.t, r.exported(), []string{"30s 71"})
	})
}

func TestASignalKeepsToNumbersOrToTexts(t *testing.T) {
	withAndWithoutKeys(t, nil, func(r *rig) {
		message := `{"time":1769846390,"hr":70,"effort":"some","fall":false}` + "\n" + `{"time":1769846391,"hr":"low","effort":"low","fall":true}`
		testkit.Equal(r.t, r.store(message), [2]int{6, 0})
		testkit.Equal(r.t, r.store(message), [2]int{0, 6})
		testkit.Equal(r.t, []string{r.get("/alice/hr").Text, r.get("/alice/effort").Text}, []string{"Low", "low"})
		r.store("hr=70")
		receipt, err := r.try(alice, "hr=error")
		testkit.Check(r.t, err)
		testkit.Fails(r.t, receipt.Err(), "record 1, hr: it is a text, and this signal has numbers")
	})
}

func TestABadRecordCostsNoOther(t *testing.T) {
	withRig(t, false, []string{"retain: 1d"}, func(r *rig) {
		other := r.newIntake()
		defer other.Close()
		_, err := other.Store(r.t.Context(), alice, intake.Parse([]byte("temp=37"), intake.Options{Arrived: time.Now()}))
		testkit.Check(r.t, err)

		receipt, err := r.try(alice, "hr=70\n???\n"+each("hr", -48*time.Hour, 60)+"temp=36 spo2=98\n"+`[{"n":"/bob/hr","v":1}]`)
		testkit.Check(r.t, err)
		testkit.Equal(r.t, receipt.Stored, 2)
		testkit.Equal(r.t, receipt.Streams, []ndn.Name{ndn.MustName("/alice/hr"), ndn.MustName("/alice/spo2")})
		testkit.Equal(r.t, len(receipt.Refused), 4)
		for i, want := range []string{"record 2: \"???\" has no reading", "record 3, hr: it is older", "record 4, temp: another producer", "record 5, hr: it names the wearer /bob"} {
			testkit.Contains(r.t, receipt.Refused[i].String(), want)
		}
	})
}

func TestWhatARepeatCannotMendIsRefused(t *testing.T) {
	isRefused := func(r *rig, wearer, why string) {
		r.t.Helper()
		_, err := r.try(ndn.MustName(wearer), "hr=70")
		testkit.Fails(r.t, err, why)
		testkit.Equal(r.t, errors.Is(err, intake.ErrRefused), true)
	}
	withRig(t, true, nil, func(r *rig) {
		isRefused(r, "/bob", "outside the prefixes of the gateway key")
		isRefused(r, "/localhost/nfd", "the node's own")
		isRefused(r, "/alice/v=1", "cannot be a wearer")
	})
	withRig(t, false, nil, func(r *rig) {
		r.crash()
		r.config.State = ""
		r.start()
		isRefused(r, "/alice", "no state folder")
	})
}

func TestNothingIsConfirmedWhileTheNodeIsAway(t *testing.T) {
	withRig(t, false, nil, func(r *rig) {
		r.store(each("hr", -time.Minute, 70))
		r.node.Swap(nil).Close()
		_, err := r.try(alice, each("hr", 0, 71))
		testkit.Equal(r.t, err != nil && !errors.Is(err, intake.ErrRefused), true)

		survivor := r.intake
		r.start()
		r.intake = survivor
		testkit.Equal(r.t, r.store(each("hr", 0, 71)), [2]int{1, 0})
		testkit.Equal(r.t, r.exported(), []string{"-1m0s 70", "0s 71"})
	})
}

func TestAnIdleWearerIsLetGoAndCanComeBack(t *testing.T) {
	withRig(t, false, nil, func(r *rig) {
		r.store("weight=71")
		time.Sleep(61 * time.Minute)
		other := r.intake
		defer other.Close()
		r.intake = r.newIntake()
		r.store("weight=72")
		testkit.Check(r.t, r.intake.Close())
		time.Sleep(time.Second)
		r.intake = other
		r.store("weight=73")
		testkit.Equal(r.t, *r.get("/alice/weight").Value, 73)
	})
}
