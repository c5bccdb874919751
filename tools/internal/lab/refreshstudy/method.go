package refreshstudy

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
)

const (
	// hub is the gateway at which the user asks.
	hub = "hub"
	// pollEvery is the sleep setting of sensors that sleep.
	pollEvery = time.Second
)

// method is one way to meet a workload's need, as a user would set it up.
type method struct {
	name string
	// need, if set, is stated at the hub for each term's streams.
	need func(w *workload, t term) string
	// expires makes the sensors' readings on-demand, and fresh until the workload's limit.
	expires bool
	// derives has the hub work out the score. Otherwise the user asks for all its terms at once.
	derives bool
	noCache bool
}

func methods() []method {
	return []method{
		{name: "no-need"},
		{name: "no-cache", expires: true, noCache: true},
		{name: "fixed", expires: true},
		{name: "aoi", need: func(w *workload, _ term) string {
			return fmt.Sprintf("no older than %v, 90%% of the time", w.limit)
		}},
		{name: "drift", need: func(_ *workload, t term) string {
			return fmt.Sprintf("within %v %s, 90%% of the time", t.tolerance, t.unit)
		}},
		// Freshness 0% serves a reading up to the limit, as the others may.
		{name: "acoca", expires: true, need: func(w *workload, _ term) string {
			return fmt.Sprintf("deadline 2s, freshness 0%%, sampled every %v, may refresh", w.period)
		}},
		{name: "dcmf", expires: true, derives: true},
	}
}

func node(wearer int) string { return fmt.Sprintf("bed%d", wearer+1) }

func stream(wearer int, t term) string { return "/" + node(wearer) + "/" + t.signal }

func derived(wearer int) string { return "/" + hub + "/" + node(wearer) }

// asked lists the streams that the user asks for, in order to learn a wearer's score.
func (m *method) asked(w *workload, wearer int) []ndn.Name {
	if m.derives {
		return []ndn.Name{ndn.MustName(derived(wearer))}
	}
	return each.Map(w.terms, func(t term) ndn.Name { return ndn.MustName(stream(wearer, t)) })
}

// trial sets a workload up. Its requests and its bodies depend on the seed alone.
func (m *method) trial(w *workload, seed uint64, sleep bool) (t sim.Trial, err error) {
	t = sim.Trial{Asker: hub, NoCache: m.noCache, WarmUp: w.warmUp}
	for wearer := range w.wearers {
		times := w.requests(seed, wearer)
		for _, name := range m.asked(w, wearer) {
			t.Requests = append(t.Requests, sim.Requests{Stream: name, At: times})
		}
	}
	t.Scenario, err = scenario.Parse(w.name, m.scenario(w, seed, sleep))
	return t, err
}

// scenario is the text of the file that a user would write.
func (m *method) scenario(w *workload, seed uint64, sleep bool) string {
	var text strings.Builder
	nodes := []string{hub}
	fmt.Fprintf(&text, "seed: %d\nduration: %v\nasks: []\nnodes:\n", seed, w.end())
	for wearer := range w.wearers {
		nodes = append(nodes, node(wearer))
		fmt.Fprintf(&text, "  %s: {role: sensor, state: false, sensors: [%s]", node(wearer), m.sensor(w, seed, wearer))
		if sleep {
			fmt.Fprintf(&text, ", sleep: %v", pollEvery)
		}
		text.WriteString("}\n")
	}
	fmt.Fprintf(&text, "  %s: {role: gateway, state: false%s}\n", hub, m.settings(w))
	fmt.Fprintf(&text, "links: {%s: radio}\n", strings.Join(nodes, " "))
	return text.String()
}

func (m *method) sensor(w *workload, seed uint64, wearer int) string {
	style := ""
	if m.expires {
		style = fmt.Sprintf(", class: on-demand, freshness: %v", w.limit)
	}
	return fmt.Sprintf("{source: %q, signal: [%s], period: %v%s}", w.body(seed, wearer), strings.Join(w.signals(), ", "), w.period, style)
}

// settings returns the hub's needs or derived streams, as more keys of its mapping.
func (m *method) settings(w *workload) string {
	var needs, rules []string
	for wearer := range w.wearers {
		rule := fmt.Sprintf("%s=%v", derived(wearer), w.base)
		for _, t := range w.terms {
			rule += fmt.Sprintf(" + (%v) * %s", t.weight, stream(wearer, t))
			if m.need != nil {
				needs = append(needs, strconv.Quote(stream(wearer, t)+"="+m.need(w, t)))
			}
		}
		rules = append(rules, strconv.Quote(rule))
	}
	switch {
	case m.derives:
		return ", derive: [" + strings.Join(rules, ", ") + "]"
	case m.need != nil:
		return ", need: [" + strings.Join(needs, ", ") + "]"
	}
	return ""
}
