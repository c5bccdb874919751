package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// episode is the events of one, as the table for people shows them.
type episode struct {
	// lead is its earliest raised event, with the rule of its latest.
	lead   alarm.Report
	events []alarm.Report
}

// episodeKey is the same for the events of one episode. A source chooses its own ids, so two wearers may have
// the same one. An alarm that lists wearers goes by its id alone, since its list changes as it goes on.
func episodeKey(a alarm.Report) string {
	return a.Episode + " " + either(len(a.Wearers) > 0, "", a.Wearer.String())
}

func (e *episode) key() string { return episodeKey(e.lead) }

func (e *episode) isAcknowledged() bool { return e.lead.State == alarm.Acknowledged.String() }

// rank puts the episodes that go on first, and then those that nobody has seen.
func (e *episode) rank() int {
	switch {
	case e.lead.Active:
		return 0
	case !e.isAcknowledged():
		return 1
	}
	return 2
}

// episodesOf groups events, and puts the worst episode first.
func episodesOf(events []alarm.Report) (episodes []*episode) {
	byKey := map[string]*episode{}
	for _, a := range events {
		e := byKey[episodeKey(a)]
		if e == nil {
			e = &episode{lead: a}
			byKey[episodeKey(a)] = e
			episodes = append(episodes, e)
		}
		e.events = append(e.events, a)
		if a.Event != "raised" {
			continue
		}
		if e.lead.Event != "raised" || a.Age > e.lead.Age {
			e.lead = a
		}
		e.lead.Rule, e.lead.Wearer, e.lead.Wearers = a.Rule, a.Wearer, a.Wearers
	}
	slices.SortStableFunc(episodes, func(a, b *episode) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.lead.Priority, a.lead.Priority),
			cmp.Compare(either(a.isAcknowledged(), "seen", ""), either(b.isAcknowledged(), "seen", "")), cmp.Compare(a.lead.Kind, b.lead.Kind), cmp.Compare(a.lead.Age, b.lead.Age))
	})
	return episodes
}

func printAlarms(w io.Writer, held *nodecall.Alarms) {
	fmt.Fprintln(w, "PRIORITY\tWEARER\tNOW\tVALUE\tAGE\tSTATE\tRULE\tNAME")
	for _, e := range episodesOf(held.Alarms) {
		e.printRow(w)
	}
	for _, p := range held.Pauses {
		what := p.Prefix.String() + either(p.Rule == "", "", ", "+units.Printable(p.Rule)+",")
		fmt.Fprintf(w, "%s is paused until %s, by %s\n", what, p.Until.Local().Format(time.TimeOnly), units.Printable(p.By))
	}
	if held.Blocked != "" {
		fmt.Fprintln(w, "Warning:", held.Blocked)
	}
}

func (e *episode) printRow(w io.Writer) {
	a := e.lead
	now := either(a.Active, "raised", "cleared")
	if a.Count > 1 {
		now += fmt.Sprintf(" ×%d", a.Count)
	}
	if a.PausedUntil != nil {
		now += ", paused"
	}
	value := either(a.Text != "", a.Text, strings.TrimSpace(strconv.FormatFloat(float64(a.Value), 'g', 6, 64)+" "+a.Unit))
	if a.Encrypted || a.Fault != "" && a.Value == 0 {
		value = "-"
	}
	state := a.State
	if a.AcknowledgedBy != nil {
		state += " by " + *a.AcknowledgedBy
	}
	wearer := a.Wearer.String()
	if len(a.Wearers) > 1 {
		wearer = fmt.Sprint(len(a.Wearers), " wearers")
	}
	fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", a.Priority, wearer, now, units.Printable(value),
		units.TrueAge(units.FromSeconds(a.Age), a.AgeExact), units.Printable(state), units.Printable(a.Rule), a.Name)
}
