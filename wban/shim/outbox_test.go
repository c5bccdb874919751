package shim_test

import (
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/shim"
)

// leaveAlarm runs a shim that raises an alarm while the node is away, and returns its state folder.
func (r *rig) leaveAlarm() (state string) {
	state = r.t.TempDir()
	stop := r.run(every(time.Second, 150), r.config(state, "hr > 120"))
	pass(5 * time.Second)
	stop()
	return state
}

func (r *rig) outboxPath(state string) string {
	paths, err := filepath.Glob(filepath.Join(state, "alarms", "*.json"))
	testkit.Check(r.t, err)
	testkit.Equal(r.t, len(paths), 1)
	return paths[0]
}

func TestAnEarlierAlarmIsOfferedBeforeThereIsASource(t *testing.T) {
	withRig(t, func(r *rig) {
		config := r.config(r.leaveAlarm(), "hr < 40")
		stop := shim.OfferLeftovers(r.t.Context(), config)
		pass(time.Minute)
		r.startNode()
		pass(5 * time.Second)
		testkit.Equal(r.t, r.alarms(), []string{"hr > 120"})

		stop()
		r.run(every(time.Second, 30), config)
		pass(5 * time.Second)
		// The earlier alarm is cleared too, since its rule has gone.
		testkit.Equal(r.t, slices.Sorted(slices.Values(r.alarms())), []string{"hr < 40", "hr > 120", "hr > 120"})
	})
}

func TestWithNoEarlierAlarmNothingIsWritten(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		shim.OfferLeftovers(r.t.Context(), r.config(state, "hr < 40"))()
		entries, err := os.ReadDir(state)
		testkit.Check(r.t, err)
		testkit.Equal(r.t, len(entries), 0)
	})
}

func TestAnUndeliveredAlarmIsOfferedToEachNewNode(t *testing.T) {
	withRig(t, func(r *rig) {
		r.run(every(time.Second, 70), r.config(r.leaveAlarm())) // This run has no rules of its own.
		for range 2 {
			r.startNode()
			pass(5 * time.Second)
			testkit.Equal(r.t, r.alarms(), []string{"hr > 120"})
			r.stopNode()
		}
	})
}

func TestTheOutboxFileKeepsItsKeys(t *testing.T) {
	withRig(t, func(r *rig) {
		text, err := os.ReadFile(r.outboxPath(r.leaveAlarm()))
		testkit.Check(r.t, err)
		var file map[string]json.RawMessage
		var alarms []map[string]any
		testkit.Check(r.t, json.Unmarshal(text, &file))
		testkit.Check(r.t, json.Unmarshal(file["alarms"], &alarms))
		testkit.Equal(r.t, slices.Sorted(maps.Keys(file)), []string{"alarms", "boot", "format", "rules", "saved_ns"})
		testkit.Equal(r.t, slices.Sorted(maps.Keys(alarms[0])), []string{"born_ns", "wire"})
	})
}

func TestAnUnusableOutboxIsReportedAndLeftAlone(t *testing.T) {
	for text, want := range map[string]string{`{"format":`: "is damaged", `{"format":2}`: "from a newer soma"} {
		withRig(t, func(r *rig) {
			config := r.config(r.leaveAlarm())
			path := r.outboxPath(config.State)
			testkit.Check(r.t, os.WriteFile(path, []byte(text), 0o600))

			shim.OfferLeftovers(r.t.Context(), config)()
			err := shim.Run(r.t.Context(), every(time.Second, 70), config)
			testkit.Fails(r.t, err, path, want)
			testkit.Equal(r.t, errors.Is(err, shim.ErrState), true)
			after, err := os.ReadFile(path)
			testkit.Check(r.t, err)
			testkit.Equal(r.t, string(after), text)
		})
	}
}

func TestOnlyOneShimWithRulesHasAnOutbox(t *testing.T) {
	withRig(t, func(r *rig) {
		config := r.config(r.t.TempDir(), "hr > 120")
		r.run(every(time.Second, 70), config)
		err := shim.Run(r.t.Context(), every(time.Second, 70), config)
		testkit.Equal(r.t, errors.Is(err, shim.ErrTaken), true)
	})
}
