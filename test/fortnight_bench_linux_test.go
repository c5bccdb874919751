package test

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/statedir"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// blocksOfDays makes the blocks that a shim would for one signal at 1 Hz, up to now.
func blocksOfDays(now mono.Time, wall time.Time, signal string, days int, epoch uint64) (blocks []*block.Block) {
	const rowsInBlock = 600
	var codec block.Codec
	random, value, seconds := rand.New(rand.NewPCG(1, uint64(len(signal)))), 70.0, days*24*60*60
	for first := 0; first < seconds; first += rowsInBlock {
		rows := make([]block.Row, rowsInBlock)
		for i := range rows {
			ago := time.Duration(seconds-first-i) * time.Second
			value += random.NormFloat64()/2 + (70-value)/100
			rows[i] = block.Row{
				At:      reading.Position{Epoch: epoch, Seq: uint64(first + i)},
				Origin:  ndn.Origin{Born: now.Add(-ago)},
				Meta:    ndn.MetaInfo{Class: ndn.Periodic, Period: time.Second, Freshness: 1250 * time.Millisecond},
				Reading: reading.Reading{Signal: signal, Time: wall.Add(-ago), Samples: []reading.Sample{{Value: math.Round(value*10) / 10}}},
			}
		}
		blocks = append(blocks, codec.Pack(ndn.MustName("/"+signal), rows, block.Options{})...)
	}
	return blocks
}

// recorder is a history.Owner that produces nothing.
type recorder struct{}

func (recorder) ProducerOf(ndn.Name) history.Producer { return history.Elsewhere }
func (recorder) OnChanged(mono.Time, ndn.Name)        {}
func (recorder) OnSealed(mono.Time, ndn.Name)         {}
func (recorder) OnDamaged(mono.Time, ndn.Name)        {}
func (recorder) OnExpired(ndn.Name, reading.Spans)    {}

// generateWard writes a gateway's state folder with the archive's own code. The wearers all have the same values.
func generateWard(b *testing.B, wearers, days int) (state string) {
	state = b.TempDir()
	recordDays(b, state, wearers, days, 1)
	return state
}

// recordDays adds an epoch of every stream to a state folder.
func recordDays(b *testing.B, state string, wearers, days int, epoch uint64) {
	var mu sync.Mutex
	now, wall, quiet := mono.NewClock().Now(), time.Now().Truncate(time.Second), slog.New(slog.DiscardHandler)
	withLock := func(work func(mono.Time)) {
		mu.Lock()
		defer mu.Unlock()
		work(now)
	}
	disk, err := statedir.Open(state, statedir.Options{WithLock: withLock, Log: quiet})
	testkit.Check(b, err)
	defer disk.Close()
	log, err := journal.Open(now, disk.Latest, mono.BootID())
	testkit.Check(b, err)
	files := &segment.Store{Folder: disk.History.Folder, Worker: segment.Inline{}}
	archive, err := history.Open(now, history.Config{Owner: recorder{}, Journal: log, Files: files, Wall: func(mono.Time) time.Time { return wall }, Log: quiet})
	testkit.Check(b, err)
	archive.Configure(now, history.Policy{Prefixes: []ndn.Name{{}}}) // It then outlines its files as it writes them, as a gateway does.
	for _, signal := range strings.Fields("hr spo2 temp rr sbp dbp eda ax ay az") {
		blocks := blocksOfDays(now, wall, signal, days, epoch)
		for wearer := range wearers {
			for _, one := range blocks {
				one.Stream = ndn.MustName(fmt.Sprintf("/ward/bed%d/%s", wearer, signal))
				testkit.Check(b, archive.Add(now, one.SignedBy(nil)))
			}
			for archive.NextWake() <= now {
				archive.Wake(now)
			}
			testkit.Check(b, archive.Err())
		}
	}
	written := make(chan struct{})
	withLock(func(now mono.Time) {
		log.Sync(now, func(mono.Time) { close(written) })
		log.Wake(now)
	})
	<-written
}

func measureFortnight(b *testing.B, wearers, days int) {
	state := generateWard(b, wearers, days)
	socket := filepath.Join(testkit.SocketDir(b), "s")
	began := time.Now()
	gateway := runNodeAt(b, socket, "--role", "gateway", "--state", state)
	b.ReportMetric(time.Since(began).Seconds(), "s-to-start")
	time.Sleep(2 * time.Second)
	b.ReportMetric(gateway.mebibytes("RssAnon"), "anonymous-MiB")
	b.ReportMetric(float64(gateway.status().Disk.HistoryBytes)/1e9, "GB")

	timeExport := func(unit, prefix string, length time.Duration, wantRows int) {
		from := began.Add(-time.Duration(days) * 12 * time.Hour).Truncate(time.Second)
		asked := time.Now()
		exported := gateway.soma("export", prefix, "--from", from.Format(time.RFC3339), "--to", from.Add(length).Format(time.RFC3339)).ok(b)
		b.ReportMetric(time.Since(asked).Seconds(), unit)
		testkit.Equal(b, strings.Count(exported, "\n")-1, wantRows)
	}
	timeExport("s-for-a-wearer's-hour", fmt.Sprint("/ward/bed", wearers/2), time.Hour, 3600*signalsEach)
	timeExport("s-for-the-ward's-10-s", "/", 10*time.Second, 10*signalsEach*wearers)
	b.ReportMetric(gateway.mebibytes("VmHWM"), "peak-MiB")
}

// BenchmarkFortnight starts a gateway on generated history. The largest takes about 17 GB under TMPDIR.
func BenchmarkFortnight(b *testing.B) {
	for _, wearers := range []int{100, 1000} {
		for _, days := range []int{1, 14} {
			b.Run(fmt.Sprint(wearers, " wearers for ", days, " days"), func(b *testing.B) { measureFortnight(b, wearers, days) })
		}
	}
}
