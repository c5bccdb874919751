package test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// sensorAndHub returns two linked hosts, and the switch that cuts their link.
func sensorAndHub(t *testing.T) (sensor, hub *host, cut *atomic.Bool) {
	sensor, hub, cut = newHost(t, 100), newHost(t, 100), new(atomic.Bool)
	hub.linkTo(sensor, cut.Load)
	return sensor, hub, cut
}

func TestLastReadingOutlivesItsSensorWithItsTrueAge(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		began := time.Now()
		sensor.sense(counting(t, 60, 100), "")
		pass(2.5)
		c := hub.client()
		live := get(t, c)
		testkit.Equal(t, []any{*live.Value, live.Age, live.Fresh, live.Time}, []any{62.0, 0.5, true, (*time.Time)(nil)})

		cut.Store(true)
		pass(3600)
		asked := time.Now()
		last := get(t, c)
		testkit.Equal(t, []any{last.Name, last.Age, last.AgeExact, last.Fresh}, []any{live.Name, time.Since(began).Seconds() - 2, true, false})
		testkit.Equal(t, time.Since(asked) < time.Second, true)
	})
}

func TestGetTellsUnknownFromUnreachable(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		c := hub.client()
		fails := func(c *client.Client, uri string, want error) {
			t.Helper()
			asked := time.Now()
			_, err := query.Get(t.Context(), c, ndn.MustName(uri))
			testkit.Equal(t, errors.Is(err, want), true)
			testkit.Equal(t, time.Since(asked) < 2500*time.Millisecond, true)
		}
		stop := sensor.sense(counting(t, 0, 1), "")
		fails(c, "/alice/spo2", query.ErrUnknown)
		cut.Store(true)
		fails(c, "/alice/hr", query.ErrUnreachable)
		testkit.Check(t, stop())
		pass(1)
		testkit.Equal(t, get(t, sensor.client()).Fresh, false) // its own node was given the reading

		cut.Store(false)
		sensor.sense(counting(t, 0, 1), "")
		get(t, c)
		fails(c, "/alice", query.ErrUnknown)
	})
}

func TestRestartedSensorsReadingsWin(t *testing.T) {
	for _, remembered := range []string{"by the node", "by the state", "by nobody"} {
		t.Run(remembered, func(t *testing.T) {
			state := ""
			if remembered == "by the state" {
				state = t.TempDir()
			}
			virtually(t, func(t *testing.T) {
				sensor, hub, cut := sensorAndHub(t)
				stop, c := sensor.sense(counting(t, 0, 100), state), hub.client()
				pass(50.5)
				old := get(t, c)
				testkit.Check(t, stop())
				if pass(2); remembered != "by the node" {
					sensor.stop()
					sensor.start()
					hub.linkTo(sensor, cut.Load)
				}
				sensor.sense(counting(t, 1000, 100), state)
				testkit.Equal(t, *get(t, c).Value, 1000)
				pass(1.5)
				next := get(t, c)
				testkit.Equal(t, *next.Value == 1001 && *next.Epoch > *old.Epoch, true)
			})
		})
	}
}

func TestSecondLiveProducerIsRefused(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		h.sense(counting(t, 1, 1), "")
		err := shim.Run(t.Context(), counting(t, 2, 1), shim.Config{Prefix: ndn.MustName("/alice"), Client: h.options(), Log: quiet})
		testkit.Equal(t, errors.Is(err, shim.ErrTaken), true)
		testkit.Equal(t, *get(t, h.client()).Value, 1)
	})
}

func TestStateThatCannotBeReadIsLeftAlone(t *testing.T) {
	state := t.TempDir()
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		testkit.Check(t, h.sense(counting(t, 1, 1), state)())
		files, _ := filepath.Glob(filepath.Join(state, "*", "*"))
		for content, want := range map[string]string{`{"format":2}`: "newer soma", `{"form`: "damaged"} {
			testkit.Check(t, os.WriteFile(files[0], []byte(content), 0o600))
			err := shim.Run(t.Context(), counting(t, 2, 1), shim.Config{Prefix: ndn.MustName("/alice"), State: state, Client: h.options(), Log: quiet})
			testkit.Fails(t, err, want, files[0])
			after, _ := os.ReadFile(files[0])
			testkit.Equal(t, string(after), content)
		}
	})
}

func TestMissingSamplesLeaveNoHolesAndWaveformsGoInBlocks(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		src, err := source.Open("-", source.Options{Stdin: strings.NewReader("hr\n" + strings.Repeat("1\nNaN\n", 60)), Period: 4 * time.Millisecond})
		testkit.Check(t, err)
		h.sense(src, "")
		pass(1)
		c, samples := h.client(), 0
		for seq := range *get(t, c).Seq + 1 {
			block, err := query.Get(t.Context(), c, reading.Position{Epoch: 1, Seq: seq}.In(hr))
			testkit.Check(t, err)
			testkit.Equal(t, block.Offsets[len(block.Offsets)-2], -0.008)
			samples += len(block.Samples)
		}
		testkit.Equal(t, samples, 60)
	})
}

func TestShimAndWatchOutliveTheirNode(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		h.sense(counting(t, 0, 30), "")
		w := watch(t, h.client(), query.WatchOptions{})
		pass(5.5)
		h.stop()
		pass(10)
		h.start()
		pass(20)
		w.want(t, span(0, 29))
	})
}

func TestWatchFillsInAfterACut(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		sensor.sense(counting(t, 0, 300), "")
		w := watch(t, hub.client(), query.WatchOptions{})
		pass(5.5)
		cut.Store(true)
		pass(200)
		w.want(t, span(0, 5))
		cut.Store(false)
		pass(100)
		w.want(t, span(0, 299))
		testkit.Contains(t, strings.Join(w.notices, "\n"), "waiting")
	})
}

func TestWatchLosesNothingOnALossyLink(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub := newHost(t, 100), newHost(t, 100)
		var mu sync.Mutex
		random := rand.New(rand.NewPCG(1, 1))
		hub.linkTo(sensor, func() bool { mu.Lock(); defer mu.Unlock(); return random.IntN(10) == 0 })
		sensor.sense(counting(t, 0, 200), "")
		w := watch(t, hub.client(), query.WatchOptions{After: &reading.Position{Epoch: 1}})
		pass(300)
		w.want(t, span(1, 199))
	})
}

func TestWatchCrossesRestartsAndReportsWhatIsGone(t *testing.T) {
	for retain, missed := range map[time.Duration]string{0: span(4, 10), 5 * time.Second: "gap:4-10"} {
		state := t.TempDir()
		virtually(t, func(t *testing.T) {
			sensor, hub, cut := newHost(t, 5), newHost(t, 100), new(atomic.Bool)
			sensor.retainOnly(retain)
			hub.linkTo(sensor, cut.Load)
			stop := sensor.sense(counting(t, 0, 100), state)
			w := watch(t, hub.client(), query.WatchOptions{})
			pass(3.5)
			cut.Store(true)
			pass(7)
			testkit.Check(t, stop())
			sensor.sense(counting(t, 1000, 3), state)
			pass(6)
			cut.Store(false)
			pass(60)
			w.want(t, span(0, 3), missed, span(1000, 1002))
		})
	}
}

func TestWatchFindsEpochsThatNothingLinksTo(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		h.publishPlainly(1, 0, 1, 2)
		h.publishPlainly(2, 10, 11, 12)
		h.publishPlainly(3, 20, 21, 22)
		first := reading.Position{Epoch: *get(t, h.client()).Epoch}.In(hr)
		_, err := admin.Command(t.Context(), h.client(), "cs/erase", nfd.Parameters{Name: first})
		testkit.Check(t, err)
		w := watch(t, h.client(), query.WatchOptions{Since: time.Hour})
		pass(60)
		w.want(t, span(0, 2), span(10, 12), "gap:0-0", span(21, 22))
	})
}

func TestWatchSince(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 1000)
		stop, c := h.sense(counting(t, 0, 100), ""), h.client()
		all := watch(t, c, query.WatchOptions{})
		pass(99.5)
		testkit.Check(t, stop())
		pass(0.5)
		h.sense(counting(t, 100, 50), "")
		pass(49.5)
		recent, longer := watch(t, h.client(), query.WatchOptions{Since: 10 * time.Second}), watch(t, h.client(), query.WatchOptions{Since: 90 * time.Second})
		pass(60)
		none := watch(t, h.client(), query.WatchOptions{Since: time.Second})
		pass(5)
		all.want(t, span(0, 149))
		recent.want(t, span(140, 149))
		longer.want(t, span(60, 149))
		none.want(t)
	})
}

func TestWatchStartedBeforeItsSensorMissesNothing(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		cut.Store(true)
		w := watch(t, hub.client(), query.WatchOptions{})
		pass(1)
		sensor.sense(counting(t, 0, 10), "")
		pass(4)
		cut.Store(false)
		pass(10)
		w.want(t, span(0, 9))
	})
}

func TestWatchFollowsAnotherProducersVersions(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h, began := newHost(t, 100), time.Now()
		testkit.Check(t, h.client().Serve(t.Context(), hr, func(r *client.Request) {
			n := uint64(time.Since(began) / time.Second)
			d := ndn.Data{Name: hr.Append(ndn.Numbered(ndn.TypeVersion, n)), Content: []byte(span(int(n), int(n)))}
			_ = r.Reply(d.Append(nil))
		}))
		w := watch(t, h.client(), query.WatchOptions{})
		pass(3.5)
		w.want(t, span(0, 3))
	})
}

func TestListPagesThroughALargeStore(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 1000)
		c := h.client()
		testkit.Check(t, h.client().Serve(t.Context(), ndn.MustName("/bulk"), func(r *client.Request) {
			_ = r.Reply((&ndn.Data{Name: r.Name, Content: make([]byte, 2000)}).Append(nil))
		}))
		for n := range uint64(300) {
			_, err := c.Express(t.Context(), ndn.Interest{Name: ndn.MustName("/bulk").Append(ndn.Numbered(ndn.TypeGeneric, n))})
			testkit.Check(t, err)
		}
		h.sense(counting(t, 60, 1), "")
		streams, err := query.List(t.Context(), c, nil)
		testkit.Check(t, err)
		testkit.Equal(t, len(streams), 301)
		last := streams[300]
		testkit.Equal(t, []any{last.Stream, last.Live, *last.Value}, []any{hr, true, 60.0})
	})
}

func TestDamagedDataIsNotAReading(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		testkit.Check(t, h.client().Serve(t.Context(), hr, func(r *client.Request) {
			wire := (&ndn.Data{Name: hr, Content: []byte("72")}).Append(nil)
			wire[len(wire)-1]++
			_ = r.Reply(wire)
		}))
		_, err := query.Get(t.Context(), h.client(), hr)
		testkit.Equal(t, errors.Is(err, client.ErrDamaged), true)
	})
}

func TestBackupRouteKeepsReadingsComing(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		hub.linkTo(sensor, func() bool { return false })
		sensor.sense(counting(t, 0, 100), "")
		w := watch(t, hub.client(), query.WatchOptions{})
		pass(2.5)
		cut.Store(true)
		pass(10)
		w.want(t, span(0, 12))
		testkit.Equal(t, *get(t, hub.client()).Value, 12)
	})
}

func TestWatchFinishesAnEpochThatEndedInAPowerLoss(t *testing.T) {
	state := t.TempDir()
	virtually(t, func(t *testing.T) {
		sensor, hub, cut := sensorAndHub(t)
		stop := sensor.sense(counting(t, 0, 8), state)
		files, _ := filepath.Glob(filepath.Join(state, "*", "*"))
		atStart, _ := os.ReadFile(files[0])
		watch(t, hub.client(), query.WatchOptions{})
		pass(10)
		testkit.Check(t, errors.Join(stop(), os.WriteFile(files[0], atStart, 0o600)))
		sensor.stop()
		sensor.start()
		hub.linkTo(sensor, cut.Load)
		sensor.sense(counting(t, 100, 2), state)
		pass(10)
		after := watch(t, hub.client(), query.WatchOptions{After: &reading.Position{Epoch: 1, Seq: 1}})
		since := watch(t, hub.client(), query.WatchOptions{Since: time.Minute})
		pass(10)
		after.want(t, span(2, 7), span(100, 101))
		since.want(t, span(0, 7), span(100, 101))
	})
}

func TestWatchSeesARestartBehindAFreshCopy(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub, _ := sensorAndHub(t)
		sensor.freshness = time.Hour
		stop := sensor.sense(counting(t, 0, 100), "")
		w := watch(t, hub.client(), query.WatchOptions{})
		pass(2.5)
		testkit.Check(t, stop())
		pass(1)
		sensor.sense(counting(t, 100, 5), "")
		pass(10)
		w.want(t, span(0, 2), span(100, 104))
	})
}

func TestWatchFindsWhereALongOutagesHistoryBegins(t *testing.T) {
	virtually(t, func(t *testing.T) {
		sensor, hub := newHost(t, 100), newHost(t, 100)
		sensor.retainOnly(time.Hour)
		hub.linkTo(sensor, func() bool { return false })
		sensor.sense(counting(t, 0, 12000), "")
		pass(12000)
		w := watch(t, hub.client(), query.WatchOptions{After: &reading.Position{Epoch: 1}})
		pass(60)
		w.mu.Lock()
		first, err := strconv.Atoi(w.events[1])
		w.mu.Unlock()
		testkit.Check(t, err)
		w.want(t, fmt.Sprint("gap:1-", first-1), span(first, 11999))
		_, err = query.Get(t.Context(), sensor.client(), reading.Position{Epoch: 1, Seq: uint64(first - 1)}.In(hr))
		testkit.Fails(t, err)
	})
}

func TestLiveInputAgesFromWhenItCame(t *testing.T) {
	virtually(t, func(t *testing.T) {
		h := newHost(t, 100)
		h.stop()
		input, device := io.Pipe()
		go func() {
			defer device.Close()
			fmt.Fprintln(device, "time [ms],hr")
			for ms := 0; ms < 3000; ms += 10 { // then it stalls in the middle of a block
				fmt.Fprintf(device, "%d,%d\n", ms, ms)
				time.Sleep(10 * time.Millisecond)
			}
			pass(100)
		}()
		src, err := source.Open("-", source.Options{Stdin: input})
		testkit.Check(t, err)
		options := h.options()
		options.Wait = time.Minute
		ended := make(chan error)
		go func() {
			ended <- shim.Run(t.Context(), src, shim.Config{Prefix: ndn.MustName("/alice"), Client: options, Log: quiet})
		}()
		t.Cleanup(func() { testkit.Check(t, <-ended) })
		began := time.Now()
		pass(0.5)
		h.start()
		for _, wait := range []float64{1, 10} {
			pass(wait)
			a := get(t, h.client())
			testkit.Equal(t, math.Abs(a.Age+*a.Value/1000-time.Since(began).Seconds()) < 0.001, true)
		}
		testkit.Equal(t, *get(t, h.client()).Value, 2990)
		pass(100)
	})
}
