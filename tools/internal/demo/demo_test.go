package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/mesh/members"
)

func TestDemoShowsACutAndItsHealing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wrists, err := OpenWrists()
		testkit.Check(t, err)
		var narration strings.Builder
		began := time.Now()
		result, err := play(t.Context(), wrists, &narration)
		testkit.Check(t, err)
		testkit.Equal(t, time.Since(began) < 25*time.Second, true)
		testkit.Contains(t, narration.String(), "Live", "Cut", "last known", "Healed", "held on the wrist", "delivered at the gateway", "soma demo --http 127.0.0.1:8080")

		for _, phase := range []string{live, healed} {
			looks, voi, lru := result.count(phase, isFresh)
			testkit.Equal(t, [2]int{voi, lru}, [2]int{looks, looks})
		}
		looks, voi, lru := result.count(cut, isKnown)
		testkit.Equal(t, voi == looks && lru < looks, true)

		before, during := result.Rounds[1], result.Rounds[4]
		was, is := before.Looks[0].VoI, during.Looks[0].VoI
		testkit.Equal(t, is.Name, was.Name)
		testkit.Equal(t, is.Age >= was.Age+during.At-before.At, true)
		testkit.Equal(t, during.VoIBlocks, during.LRUBlocks)

		for _, seen := range [][]Sighting{result.VoIAlarms, result.LRUAlarms} {
			raised, arrived := find(t, seen, wristPrefix, wristRule), find(t, seen, gatewayName, wristRule)
			testkit.Equal(t, result.CutAt < raised.At && raised.At < result.HealedAt && raised.State == "held", true)
			testkit.Equal(t, result.HealedAt < arrived.At && arrived.At < result.HealedAt+2 && arrived.State == "delivered", true)
			testkit.Equal(t, arrived.Age >= arrived.At-raised.At, true)
			held, delivered, _ := deliveries(seen)
			testkit.Equal(t, [2]int{held, delivered}, [2]int{2, 2})
		}
	})
}

func TestTheGatewayNoticesTheSilenceOfARecording(t *testing.T) {
	path := filepath.Join(t.TempDir(), "walk.csv")
	table := "time [s],steps\n"
	for i := range 30 {
		table += fmt.Sprintf("%d,%d\n", i, 2*i)
	}
	testkit.Check(t, os.WriteFile(path, []byte(table), 0o600))
	synctest.Test(t, func(t *testing.T) {
		wrists, err := OpenWrists(path)
		testkit.Check(t, err)
		defer wrists.Close()
		result, err := play(t.Context(), wrists, io.Discard)
		testkit.Check(t, err)
		silence := find(t, result.VoIAlarms, gatewayName, "age(steps)")
		testkit.Equal(t, result.CutAt < silence.At && silence.At < result.HealedAt, true)
		testkit.Equal(t, result.deliveryText(result.VoIAlarms), "none raised")
	})
}

// find returns a node's first sighting of a rule being raised.
func find(t *testing.T, seen []Sighting, node, rule string) Sighting {
	t.Helper()
	at := slices.IndexFunc(seen, func(s Sighting) bool {
		return s.Node == node && s.Event == "raised" && strings.Contains(s.Rule, rule)
	})
	if at < 0 {
		t.Fatalf("%s never held an alarm of %q: %+v", node, rule, seen)
	}
	return seen[at]
}

func TestTheDemoOpensNoDevice(t *testing.T) {
	for _, uri := range []string{"-", "serial://" + filepath.Join(t.TempDir(), "tty"), os.DevNull} {
		_, err := OpenWrists(uri)
		testkit.Fails(t, err, "replays a file")
	}
}

func play(ctx context.Context, wrists *Wrists, narration io.Writer) (result *Result, err error) {
	err = Run(ctx, wrists, Options{Narration: narration, Program: "soma", Done: func(r *Result) error { result = r; return nil }})
	return result, err
}

// narrator calls a function with each thing that is said.
type narrator func(text string)

func (n narrator) Write(text []byte) (int, error) {
	n(string(text))
	return len(text), nil
}

func TestTheDashboardsNetworkIsCutAndHealedWhenTheTerminalSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wrists, err := OpenWrists()
		testkit.Check(t, err)
		w := newNetwork(t.Context())
		defer w.close()
		voi, voiErr := w.addTwin("voi", wrists.voi)
		lru, lruErr := w.addTwin("lru", wrists.lru)
		testkit.Check(t, errors.Join(voiErr, lruErr, w.addShown(wrists.shown)))

		var seen []string
		narration := narrator(func(text string) {
			phase, isPhase := strings.CutPrefix(text, "--- ")
			if !isPhase {
				return
			}
			time.Sleep(time.Second)
			topology, err := w.shown.gateway.API().Topology(t.Context())
			testkit.Check(t, err)
			reached := slices.DeleteFunc(slices.Clone(topology.Nodes), func(n members.Placed) bool { return n.Partition > 0 })
			seen = append(seen, fmt.Sprint(strings.Fields(phase)[0], " ", len(reached), " of ", len(topology.Nodes)))
			if len(seen) == 5 {
				w.end(io.EOF)
			}
		})
		_, err = w.play(wrists, voi, lru, narration)
		testkit.Check(t, err)
		testkit.Equal(t, w.playEncore(narration), io.EOF)
		testkit.Equal(t, seen, []string{"Live: 5 of 5", "Cut: 4 of 5", "Healed: 5 of 5", "Cut: 4 of 5", "Healed: 5 of 5"})
	})
}
