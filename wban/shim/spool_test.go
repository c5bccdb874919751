package shim_test

import (
	"bytes"
	"context"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/shim"
)

// count returns so many numbers, from first on.
func count(first, howMany int) (values []float64) {
	for n := range howMany {
		values = append(values, float64(first+n))
	}
	return values
}

// counting returns a recording of hr that has those numbers, a second apart.
func counting(first, howMany int) *recording { return every(time.Second, count(first, howMany)...) }

// samples takes the values of an export.
type samples []float64

func (*samples) Close() error { return nil }

func (s *samples) Write(row export.Row) error {
	if row.Event == "" {
		*s = append(*s, *row.Value)
	}
	return nil
}

func (r *rig) exportFrom(n *node.Node, stream ndn.Name) []float64 {
	r.t.Helper()
	var values samples
	_, err := export.Export(r.t.Context(), n.API(), export.Selection{Prefix: stream}, &values)
	testkit.Check(r.t, err)
	return values
}

// recorded returns the values of hr that the shims' node has.
func (r *rig) recorded() []float64 {
	r.t.Helper()
	return r.exportFrom(r.node.Load(), hr)
}

func (r *rig) glob(state, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(state, pattern))
	testkit.Check(r.t, err)
	return paths
}

func (r *rig) spools(state string) []string     { return r.glob(state, "readings/*") }
func (r *rig) blockFiles(state string) []string { return r.glob(state, "readings/*/history/*") }

// afterCrash returns a copy of a running shim's state, which is what a crash at this moment would leave.
func (r *rig) afterCrash(state string) string {
	copied := r.t.TempDir()
	testkit.Check(r.t, os.CopyFS(copied, os.DirFS(state)))
	return copied
}

// leaveReadings runs a shim that meets its node once, and then makes the numbers from 0 to 9 alone. It returns the state folder.
func (r *rig) leaveReadings() (state string) {
	state = r.t.TempDir()
	r.startNode()
	r.run(every(time.Second), r.config(state))()
	r.stopNode()
	stop := r.run(counting(0, 10), r.config(state))
	pass(time.Minute)
	stop()
	testkit.Equal(r.t, len(r.blockFiles(state)), 1)
	return state
}

// logbook gathers a shim's log.
type logbook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logbook) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (r *rig) loggedConfig(state string) (shim.Config, *logbook) {
	log := new(logbook)
	c := r.config(state)
	c.Log = slog.New(slog.NewTextHandler(log, nil))
	return c, log
}

func TestReadingsThatTheNodeHasMissedOutlastAStop(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.leaveReadings()
		r.startNode(savingTo(r.t.TempDir()))
		stop := r.run(counting(10, 5), r.config(state))
		pass(time.Minute)
		testkit.Equal(r.t, r.recorded(), count(0, 15))
		stop()
		testkit.Equal(r.t, len(r.spools(state)), 0)
	})
}

func TestACrashCostsOnlyTheReadingsSinceTheLastSync(t *testing.T) {
	for name, c := range map[string]struct {
		ofNode, ofShim time.Duration
		lost           int
	}{"by default": {0, 0, 0}, "as the node is set": {time.Minute, 0, 60}, "as the shim is set": {time.Minute, time.Second, 0}} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.startNode(func(cfg *config.Config) { cfg.Sync = c.ofNode })
				settings := r.config(r.t.TempDir())
				settings.Sync = c.ofShim
				stop := r.run(counting(0, 1000), settings)
				pass(time.Second)
				r.stopNode()
				pass(699500 * time.Millisecond)
				crashed := r.afterCrash(settings.State)
				stop()

				r.startNode()
				r.run(every(time.Second), r.config(crashed))
				pass(time.Second)
				got := r.recorded()
				testkit.Equal(r.t, got, count(0, len(got)))
				lost := 701 - len(got)
				testkit.Equal(r.t, []bool{lost <= c.lost, lost > 0}, []bool{true, c.lost > 0})
				testkit.Equal(r.t, r.get(hr).Value, got[len(got)-1])
			})
		})
	}
}

func TestALongSyncLosesNoReadingOfABusySensor(t *testing.T) {
	withRig(t, func(r *rig) {
		const readings = 120_000 // The journal cannot hold all these back.
		state := r.leaveReadings()
		settings := r.config(state)
		settings.Sync = time.Hour
		src := every(20*time.Millisecond, count(10, readings)...)
		src.live = true
		stop := r.run(src, settings)
		pass(50 * time.Minute)
		stop()
		r.startNode()
		r.run(every(time.Second), r.config(state))
		pass(time.Second)
		testkit.Equal(r.t, len(r.recorded()), 10+readings)
	})
}

func TestARunThatStopsBeforeItsNodeComesSavesItsReadings(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.leaveReadings()
		src := every(100*time.Millisecond, count(10, 3)...)
		src.live = true
		stop := r.run(src, r.config(state))
		pass(500 * time.Millisecond)
		stop()
		r.startNode()
		r.run(every(time.Second), r.config(state))
		pass(time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 13))
	})
}

func TestAShimThatCannotSaveItsReadingsSaysSoWhenItStops(t *testing.T) {
	const warning = "readings that are not saved"
	withRig(t, func(r *rig) {
		// With no clock and no earlier run, it cannot choose an epoch without its node.
		settings, log := r.loggedConfig(r.t.TempDir())
		stop := r.run(counting(0, 5), settings)
		pass(time.Minute)
		stop()
		testkit.Contains(r.t, log.String(), warning)

		for _, nodeStays := range []bool{true, false} {
			r.startNode()
			settings, log = r.loggedConfig("")
			stop = r.run(counting(0, 100), settings)
			pass(5 * time.Second)
			if !nodeStays {
				r.stopNode()
			}
			pass(5 * time.Second)
			stop()
			r.stopNode()
			testkit.Equal(r.t, strings.Contains(log.String(), warning), !nodeStays)
		}
	})
}

func TestAnEpochThatOnlyTheSpoolKnowsIsNotUsedAgain(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.leaveReadings()
		testkit.Check(r.t, os.RemoveAll(filepath.Join(state, "epochs")))
		stop := r.run(counting(10, 5), r.config(state))
		pass(time.Minute)
		stop()
		r.startNode()
		r.run(every(time.Second), r.config(state))
		pass(time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 15))
	})
}

func TestEarlierReadingsAreOfferedBeforeThereIsASource(t *testing.T) {
	withRig(t, func(r *rig) {
		settings := r.config(r.leaveReadings())
		stop := shim.OfferLeftovers(r.t.Context(), settings)
		pass(time.Minute)
		r.startNode(savingTo(r.t.TempDir()))
		pass(5 * time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 10))
		stop()
		testkit.Equal(r.t, len(r.spools(settings.State)), 0)
	})
}

func TestShimsWithOnePrefixHaveASpoolEachAndEitherEmptiesThemAll(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		r.startNode()
		signals := strings.Fields("hr spo2 temp steps resp glucose")
		ctx, cancel := context.WithCancel(r.t.Context())
		var running sync.WaitGroup
		for _, signal := range signals {
			src := counting(0, 10)
			src.signal.Name = signal
			running.Go(func() { testkit.Check(r.t, shim.Run(ctx, src, r.config(state))) })
		}
		pass(time.Minute)
		testkit.Equal(r.t, len(r.blockFiles(state)), len(signals))
		cancel()
		running.Wait()

		r.stopNode()
		r.startNode(savingTo(r.t.TempDir()))
		stop := r.run(every(time.Second), r.config(state))
		pass(time.Second)
		stop()
		for _, signal := range signals {
			testkit.Equal(r.t, r.exportFrom(r.node.Load(), ndn.MustName("/alice/"+signal)), count(0, 10))
		}
		testkit.Equal(r.t, len(r.spools(state)), 0)
	})
}

func TestWithNoFolderForASpoolReadingsWaitInMemory(t *testing.T) {
	withRig(t, func(r *rig) {
		settings, log := r.loggedConfig(r.t.TempDir())
		testkit.Check(r.t, os.WriteFile(filepath.Join(settings.State, "readings"), nil, 0o600))
		r.startNode()
		r.run(counting(0, 10), settings)
		r.stopNode()
		pass(time.Minute)
		r.startNode()
		pass(5 * time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 10))
		testkit.Contains(r.t, log.String(), "readings cannot be saved")
	})
}

// obstruct puts a file where a folder is about to be made, so that writes fail as on a full disk.
func (r *rig) obstruct(dir string) (mend func()) {
	testkit.Check(r.t, os.RemoveAll(dir))
	testkit.Check(r.t, os.WriteFile(dir, nil, 0o600))
	return func() { testkit.Check(r.t, os.Remove(dir)) }
}

func TestAShimWhoseDiskFailsSensesOnAndSavesOnceItCan(t *testing.T) {
	withRig(t, func(r *rig) {
		settings, log := r.loggedConfig(r.t.TempDir())
		r.startNode()
		stop := r.run(counting(0, 1500), settings)
		spool := r.spools(settings.State)[0]
		mendLog, mendHistory := r.obstruct(filepath.Join(spool, "latest")), r.obstruct(filepath.Join(spool, "history"))
		pass(1000500 * time.Millisecond)
		testkit.Equal(r.t, r.get(hr).Value, 1000)
		testkit.Contains(r.t, log.String(), "cannot write readings", "cannot write history")

		r.stopNode()
		mendLog()
		mendHistory()
		pass(time.Hour)
		stop()
		r.startNode()
		r.run(every(time.Second), settings)
		pass(time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 1500))
	})
}

func TestASpoolThatCannotBeOpenedIsLeftAloneAndStopsNothing(t *testing.T) {
	withRig(t, func(r *rig) {
		settings, log := r.loggedConfig(r.leaveReadings())
		blocks := r.blockFiles(settings.State)
		spool := r.spools(settings.State)[0]
		r.obstruct(filepath.Join(spool, "latest"))
		r.startNode(savingTo(r.t.TempDir()))
		stop := r.run(counting(10, 5), settings)
		pass(time.Minute)
		stop()
		testkit.Equal(r.t, r.recorded(), count(10, 5))
		testkit.Contains(r.t, log.String(), "cannot be used", spool)
		testkit.Equal(r.t, r.blockFiles(settings.State), blocks)
	})
}

func TestADamagedBlockCostsOnlyItsOwnReadings(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		r.startNode()
		stop := r.run(counting(0, 700), r.config(state))
		pass(time.Hour)
		stop()
		r.stopNode()
		path := r.blockFiles(state)[0]
		content, err := os.ReadFile(path)
		testkit.Check(r.t, err)
		content[20] ^= 1
		testkit.Check(r.t, os.WriteFile(path, content, 0o600))

		r.startNode(savingTo(r.t.TempDir()))
		stop = r.run(every(time.Second), r.config(state))
		pass(time.Minute)
		stop()
		testkit.Equal(r.t, r.recorded(), count(600, 100))
		testkit.Equal(r.t, len(r.spools(state)), 0)
	})
}

// showsWearer reports whether any file under a folder has the wearer's name in the clear.
func (r *rig) showsWearer(state string) bool {
	var contents [][]byte
	testkit.Check(r.t, filepath.WalkDir(state, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		contents = append(contents, content)
		return err
	}))
	return slices.ContainsFunc(contents, func(content []byte) bool { return bytes.Contains(content, []byte("alice")) })
}
