package transfer

import (
	"bytes"
	"io"
	"log/slog"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
)

var prefix = ndn.MustName("/file")

// connect starts a node in virtual time, and returns two of its clients.
func connect(t *testing.T) (producer, consumer *client.Client) {
	n, err := node.New(config.Default(), slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	t.Cleanup(n.Close)
	dial := func() *client.Client {
		c, err := client.Dial(t.Context(), client.Options{Dial: n.Dial})
		testkit.Check(t, err)
		t.Cleanup(func() { _ = c.Close(); time.Sleep(time.Minute) })
		return c
	}
	return dial(), dial()
}

func objectOf(size int) (*Object, []byte) {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	return &Object{
		Name: prefix.Append(ndn.Numbered(ndn.TypeVersion, 7)), SegmentSize: 100, Freshness: time.Second,
		Content: io.NewSectionReader(bytes.NewReader(content), 0, int64(size)),
	}, content
}

func fetch(t *testing.T, c *client.Client, want []byte) Stats {
	t.Helper()
	var got bytes.Buffer
	var written, total int64
	stats, err := Fetch(t.Context(), c, prefix, &got, Options{Timeout: 15 * time.Second, Progress: func(w, t int64) { written, total = w, t }})
	testkit.Check(t, err)
	testkit.Equal(t, bytes.Equal(got.Bytes(), want), true)
	testkit.Equal(t, written, total)
	return stats
}

func TestEverySizeArrivesAndOutlivesItsProducer(t *testing.T) {
	for _, size := range []int{0, 1, 100, 101, 50000} {
		synctest.Test(t, func(t *testing.T) {
			producer, consumer := connect(t)
			o, content := objectOf(size)
			go func() { _ = o.Serve(t.Context(), producer, func() {}) }()
			synctest.Wait()
			testkit.Equal(t, fetch(t, consumer, content).Segments, o.Segments())
			testkit.Check(t, producer.Close())
			time.Sleep(time.Minute)
			fetch(t, consumer, content)
		})
	}
}

// The producer here is a bottleneck: a segment a millisecond, a queue of 20, and a
// round trip of 20 ms.
func TestWindowAdaptsToABottleneck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		producer, consumer := connect(t)
		o, content := objectOf(500000)
		var free time.Time
		testkit.Check(t, producer.Serve(t.Context(), prefix, func(r *client.Request) {
			if queued := max(time.Until(free), 0); queued < 20*time.Millisecond {
				free = time.Now().Add(queued + time.Millisecond)
				time.AfterFunc(queued+20*time.Millisecond, func() { _ = o.answer(prefix, r) })
			}
		}))
		began := time.Now()
		stats := fetch(t, consumer, content)
		// One at a time would take 100 s, and a fixed large window would lose most.
		if took := time.Since(began); took > 10*time.Second || stats.Repeats > 500 {
			t.Errorf("5,000 segments took %v and %d repeats", took, stats.Repeats)
		}
	})
}

func TestFadeIsRiddenOutAndAnOutageIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		producer, consumer := connect(t)
		o, content := objectOf(10000)
		served, back := 0, time.Now().Add(20*time.Second)
		testkit.Check(t, producer.Serve(t.Context(), prefix, func(r *client.Request) {
			if served++; served > 30 && time.Now().Before(back) {
				r.Refuse(ndn.NackNoRoute)
			} else {
				_ = o.answer(prefix, r)
			}
		}))
		_, err := Fetch(t.Context(), consumer, prefix, io.Discard, Options{Timeout: 15 * time.Second})
		testkit.Fails(t, err, "gave up on segment", "NoRoute")
		fetch(t, consumer, content)
	})
}

func TestProducerWithNoMetadataAndALateFinalBlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		producer, consumer := connect(t)
		o, content := objectOf(40)
		testkit.Check(t, producer.Serve(t.Context(), prefix, func(r *client.Request) {
			_, last := r.Name.CutLast()
			if n, ok := last.Number(ndn.TypeSegment); ok && n < 40 || r.Name.Equal(prefix) {
				d := ndn.Data{Name: o.Name.Append(ndn.Numbered(ndn.TypeSegment, n)), Content: content[n : n+1]}
				if n == 39 {
					d.FinalBlock = last
				}
				_ = r.Reply(d.Append(nil))
			}
		}))
		fetch(t, consumer, content)
	})
}

func TestOversizedSegmentIsRefusedWithTheLimit(t *testing.T) {
	o, _ := objectOf(1)
	o.SegmentSize = 8800
	testkit.Fails(t, o.Check(), "at most 87")
}
