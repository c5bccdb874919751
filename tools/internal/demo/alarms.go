package demo

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	wristRule = "spo2 < 90 for 2s"
	// silenceRule is a format, which takes a signal's name.
	silenceRule = "age(%s) > 4s"
	// listEvery is how often nodes are asked for their alarms, so a sighting is up to that late.
	listEvery = 100 * time.Millisecond
)

// Sighting is an alarm as a node first listed it.
type Sighting struct {
	At   float64 `json:"at_s"`
	Node string  `json:"node"`
	alarm.Report
}

// rulesFor returns the alarm rules. The wrist gets one only if it has SpO2. The gateway's rule watches for silence, which
// suits any source.
func rulesFor(signals []source.Signal) (onWrist []*alarm.Rule, onGateway watchdog.Rule, err error) {
	if slices.ContainsFunc(signals, func(s source.Signal) bool { return s.Name == "spo2" }) {
		rule, err := alarm.ParseRule(wristRule)
		if err != nil {
			return nil, onGateway, err
		}
		onWrist = append(onWrist, rule)
	}
	onGateway.Prefix = ndn.MustName(wristPrefix)
	onGateway.Rule, err = alarm.ParseRule(fmt.Sprintf(silenceRule, signals[0].Name))
	return onWrist, onGateway, err
}

// sightings lists the alarms that one twin's nodes have listed, oldest first.
type sightings struct {
	mu   sync.Mutex
	seen []Sighting
	told int
}

func (s *sightings) add(sighting Sighting) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.ContainsFunc(s.seen, func(old Sighting) bool { return old.Node == sighting.Node && old.Name.Equal(sighting.Name) }) {
		s.seen = append(s.seen, sighting)
	}
}

func (s *sightings) all() []Sighting {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]Sighting{}, s.seen...)
}

// tell prints those that it has not printed yet.
func (s *sightings) tell(w io.Writer) {
	for seen := s.all(); s.told < len(seen); s.told++ {
		seen[s.told].print(w)
	}
}

// watchAlarms asks a node what 'soma alarms' would, until the network ends.
func (w *network) watchAlarms(n *node.Node, name string, into *sightings) error {
	c, err := client.Dial(w.life, client.Options{Dial: n.Dial})
	if err != nil {
		return err
	}
	w.running.Go(func() {
		defer c.Close()
		for ; w.life.Err() == nil; time.Sleep(listEvery) {
			held, err := client.Call[nodecall.Alarms](w.life, c, nodecall.VerbAlarms, struct{}{})
			if err != nil {
				w.end(err)
			}
			for _, a := range held.Alarms {
				into.add(Sighting{w.elapsed(), name, a})
			}
		}
	})
	return nil
}

// deliveries counts the alarms that the wrist held and those of them that reached
// the gateway, and says when the last one did.
func deliveries(seen []Sighting) (held, delivered int, lastAt float64) {
	for _, s := range seen {
		if s.Node == wristPrefix {
			held++
		} else if s.Name.HasPrefix(ndn.MustName(wristPrefix)) {
			delivered++
			lastAt = s.At
		}
	}
	return held, delivered, lastAt
}
