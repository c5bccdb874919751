package cli

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// lowSpO2 is the raised event of a wearer's active episode, which nobody has acknowledged.
func lowSpO2(wearer string) alarm.Report {
	return alarm.Report{
		Name: ndn.MustName(wearer + "/alarm/v=1/seq=0"), Wearer: ndn.MustName(wearer), Episode: wearer, Active: true, Kind: "physiological",
		Rule: "spo2 < 90", Event: "raised", Value: 82, Unit: "%", Count: 1, State: "delivered", Age: 5, AgeExact: true,
	}
}

// tableOf returns the cells of each line below the heading.
func tableOf(held nodecall.Alarms) (rows [][]string) {
	var out strings.Builder
	printAlarms(&out, &held)
	for line := range strings.Lines(out.String()) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return rows[1:]
}

func TestTheWorstEpisodeComesFirst(t *testing.T) {
	worstFirst := []struct {
		isActive    bool
		priority    alarm.Priority
		state, kind string
	}{
		{true, alarm.High, "delivered", "physiological"},
		{true, alarm.High, "acknowledged", "physiological"},
		{true, alarm.Medium, "delivered", "physiological"},
		{true, alarm.Medium, "delivered", "technical"},
		{true, alarm.Low, "acknowledged", "physiological"},
		{false, alarm.High, "delivered", "physiological"},
		{false, alarm.Low, "delivered", "physiological"},
		{false, alarm.High, "acknowledged", "physiological"},
	}
	var held nodecall.Alarms
	for i, e := range worstFirst {
		a := lowSpO2(fmt.Sprint("/bed", i))
		a.Active, a.Priority, a.State, a.Kind = e.isActive, e.priority, e.state, e.kind
		held.Alarms = append([]alarm.Report{a}, held.Alarms...)
	}
	var wearers []string
	for _, row := range tableOf(held) {
		wearers = append(wearers, row[1])
	}
	testkit.Equal(t, strings.Join(wearers, " "), "/bed0 /bed1 /bed2 /bed3 /bed4 /bed5 /bed6 /bed7")
}

func TestAnEpisodeHasOneRowThatTellsOfItsStart(t *testing.T) {
	raised := lowSpO2("/bob")
	raised.Active, raised.Count = false, 3
	raised.State, raised.AcknowledgedBy = "acknowledged", new("night shift")
	cleared := raised
	cleared.Name = ndn.MustName("/bob/alarm/v=1/seq=1")
	cleared.Event, cleared.Value, cleared.Age = "cleared", 96, 1

	want := [][]string{{"medium", "/bob", "cleared ×3", "82 %", "5.0 s", "acknowledged by night shift", "spo2 < 90", "/bob/alarm/v=1/seq=0"}}
	testkit.Equal(t, tableOf(nodecall.Alarms{Alarms: []alarm.Report{raised, cleared}}), want)
	testkit.Equal(t, tableOf(nodecall.Alarms{Alarms: []alarm.Report{cleared, raised}}), want)
}

func TestTwoWearersWhoseSourcesChoseOneIDHaveARowEach(t *testing.T) {
	over, active := lowSpO2("/alice"), lowSpO2("/bob")
	over.Active, over.Episode = false, active.Episode
	rows := tableOf(nodecall.Alarms{Alarms: []alarm.Report{over, active}})
	testkit.Equal(t, len(rows), 2)
	testkit.Equal(t, rows[0][1:3], []string{"/bob", "raised"})
}

func TestACutNamesThoseWhoAreStillSilent(t *testing.T) {
	first := lowSpO2("/desk")
	first.Rule = "no readings of spo2 from /alice, /bob"
	first.Wearer, first.Wearers = ndn.MustName("/alice"), []ndn.Name{ndn.MustName("/alice"), ndn.MustName("/bob")}
	testkit.Equal(t, tableOf(nodecall.Alarms{Alarms: []alarm.Report{first}})[0][1], "2 wearers")

	later := first
	later.Rule, later.Age = "no readings of spo2 from /bob", 1
	later.Wearer, later.Wearers = first.Wearers[1], first.Wearers[1:]
	rows := tableOf(nodecall.Alarms{Alarms: []alarm.Report{first, later}})
	testkit.Equal(t, len(rows), 1)
	testkit.Equal(t, []string{rows[0][1], rows[0][4], rows[0][6]}, []string{"/bob", "5.0 s", later.Rule})
}

func TestTextFromTheNetworkCannotDriveTheTerminalOrForgeARow(t *testing.T) {
	const text = "x\x1b[2J\tcell\nrow"
	a := lowSpO2("/bob%1B%0A")
	a.Rule, a.Unit, a.AcknowledgedBy, a.PausedUntil = text, text, new(text), new(time.Unix(0, 0))
	rows := tableOf(nodecall.Alarms{Alarms: []alarm.Report{a}, Pauses: []desk.Pause{{Prefix: a.Wearer, Rule: text, By: text}}})
	testkit.Equal(t, len(rows), 2)
	testkit.Equal(t, []int{len(rows[0]), len(rows[1])}, []int{8, 1})
	testkit.Equal(t, strings.Contains(fmt.Sprint(rows), "\x1b"), false)
	testkit.Equal(t, rows[0][2], "raised, paused")
	testkit.Contains(t, rows[1][0], "is paused until")
}
