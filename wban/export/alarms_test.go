package export

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
)

// event is a wearer's own alarm, at a time after midnight.
func event(wearer string, seq int, kind string, at time.Duration) alarm.Report {
	return alarm.Report{
		Name: ndn.MustName(fmt.Sprint(wearer, "/alarm/v=1/seq=", seq)), Wearer: ndn.MustName(wearer), Episode: "e1",
		Rule: "spo2 < 90", Event: kind, Value: 82, Count: 1, Time: new(midnight.Add(at)),
	}
}

// retire enters alarms in the logbook.
func (r *rig) retire(alarms ...alarm.Report) {
	for _, a := range alarms {
		r.logbook.AddAlarm(r.now, a, ndn.Origin{Born: mono.Time(a.Time.Sub(midnight))})
	}
	for r.logbook.NextWake() <= r.now {
		r.logbook.Wake(r.now)
	}
}

func (l rowList) events() (events []string) {
	for _, row := range l {
		if row.Event != "" {
			events = append(events, fmt.Sprint(row.Time.Sub(midnight), " ", row.Event, " ", row.Detail))
		}
	}
	return events
}

func TestRetiredAlarmsAreExportedOnceAmongTheHeldOnes(t *testing.T) {
	r := newRig(t)
	r.record("/alice/spo2", steady(1, 0, time.Second, 10))
	raised, cleared := event("/alice", 0, "raised", 2*time.Second), event("/alice", 1, "cleared", 4*time.Second)
	raised.Count = 3
	r.retire(raised, cleared, event("/bob", 0, "raised", 3*time.Second))
	r.logbook.AddDeed(r.now, raised.Wearer, logbook.Deed{Action: "acknowledged"})
	// The cleared event is retired while the export runs, so it is in both places.
	r.alarms.Alarms = []alarm.Report{cleared, event("/alice", 2, "raised", 6*time.Second)}

	what := between(0, 10*time.Second)
	what.Prefix = raised.Wearer
	rows := r.export(what)
	testkit.Equal(t, rows.events(), []string{"2s raised spo2 < 90 (3 times)", "4s cleared spo2 < 90", "6s raised spo2 < 90"})
	testkit.Equal(t, len(rows.values()), 10)

	what.From = midnight.Add(3 * time.Second)
	testkit.Equal(t, r.export(what).events(), []string{"4s cleared spo2 < 90", "6s raised spo2 < 90"})
}

func TestAlarmsInTheLogbooksBlocksAreAllExported(t *testing.T) {
	const count = 3000
	r := newRig(t)
	for seq := range count {
		r.retire(event("/alice", seq, "raised", time.Duration(seq)*time.Minute))
	}
	testkit.Equal(t, len(r.export(Selection{}).events()), count)
}

func TestACutIsExportedWithoutTheOtherWearersNames(t *testing.T) {
	bob := ndn.MustName("/bob")
	cut := event("/desk", 0, "raised", time.Second)
	cut.Rule, cut.Fault = "no readings of spo2 from /alice, /bob", alarm.Silent
	cut.Wearer, cut.Wearers = ndn.MustName("/alice"), []ndn.Name{ndn.MustName("/alice"), bob}
	held, retired := newRig(t), newRig(t)
	held.alarms.Alarms = []alarm.Report{cut}
	retired.retire(cut)
	for _, r := range []*rig{held, retired} {
		testkit.Equal(t, r.export(Selection{Prefix: bob}).events(), []string{"1s raised /bob: silent"})
	}
}

func TestOneWearersSilenceIsAboutThatWearer(t *testing.T) {
	silence := event("/desk", 0, "raised", time.Second)
	silence.Rule, silence.Fault = "no readings of spo2 from /bob", alarm.Silent
	silence.Wearer, silence.Wearers = ndn.MustName("/bob"), []ndn.Name{ndn.MustName("/bob")}
	subject, _ := alarm.Event{Rule: alarmRow(silence).Detail}.Watched()
	testkit.Equal(t, subject.String(), "/bob")
}
