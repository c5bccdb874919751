package test

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

// relay is a node under abuse. A producer on it ignores /silent, and answers /large and /stream.
type relay struct {
	*daemon
	// share of each flood is sent.
	share float64
}

func newRelay(t testing.TB, share float64, args ...string) *relay {
	r := &relay{runNode(t, append(args, "--role", "relay", "--listen", "tcp4://127.0.0.1:0")...), share}
	producer := r.client()
	testkit.Check(t, producer.Serve(t.Context(), ndn.MustName("/flood"), func(q *client.Request) {
		switch d := (ndn.Data{Name: q.Name, MetaInfo: ndn.MetaInfo{Freshness: time.Hour, Class: ndn.Periodic}}); {
		case q.Name.HasPrefix(ndn.MustName("/flood/large")):
			d.Content = make([]byte, 8000)
			fallthrough
		case q.Name.HasPrefix(ndn.MustName("/flood/stream")):
			_ = q.Reply(d.Append(nil))
		}
	}))
	return r
}

func (r *relay) of(full int) int { return int(r.share * float64(full)) }

func (r *relay) dial(network string) net.Conn {
	address := r.socket
	if network != "unix" {
		address = strings.TrimPrefix(r.uri(network), network+"://")
	}
	conn, err := net.Dial(network, address)
	if err != nil {
		panic(err)
	}
	r.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func floodInterest(uri string, n int) []byte {
	return (&ndn.Interest{Name: ndn.MustName(uri), Lifetime: time.Hour, HasNonce: true, Nonce: ndn.Nonce{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}}).Append(nil)
}

func unanswerable(n int) []byte { return floodInterest(fmt.Sprintf("/flood/silent/%0381d", n), n) }

func partialFragment(n int) []byte {
	return (&ndn.Frame{HasSequence: true, Sequence: uint64(n) * 6, FragCount: 6, Payload: make([]byte, 1400)}).Append(nil)
}

// pour writes packets to a stream until they, or the connection, end.
func pour(conn net.Conn, count int, packet func(int) []byte) {
	w := bufio.NewWriter(conn)
	for n := range count {
		if _, err := w.Write(packet(n)); err != nil {
			return
		}
	}
	_ = w.Flush()
}

// spray sends datagrams from many ports, no faster than the node reads them.
func (r *relay) spray(ports, count int, packet func(int) []byte) {
	var from []net.Conn
	for range ports {
		from = append(from, r.dial("udp4"))
	}
	c := r.client()
	for n := range count {
		if _, _ = from[n%ports].Write(packet(n)); n%64 == 63 {
			_, _ = c.Express(r.t.Context(), ndn.Interest{Name: ndn.MustName(fmt.Sprint("/localhost/nfd/none/", n))})
		}
	}
}

type flood struct {
	name string
	send func(*relay)
}

func floods() []flood {
	return []flood{
		{"unanswerable Interests from an application", func(r *relay) {
			conn := r.dial("unix")
			go func() { _, _ = io.Copy(io.Discard, conn) }()
			pour(conn, r.of(200_000), unanswerable)
		}},
		{"unanswerable Interests from 16 hosts", func(r *relay) { r.spray(16, r.of(200_000), unanswerable) }},
		{"64 clients that never read", func(r *relay) {
			for client := range 64 {
				pour(r.dial("unix"), r.of(4000), func(n int) []byte { return floodInterest(fmt.Sprint("/flood/large/", n%300), client<<20|n) })
			}
		}},
		{"corrupted datagrams from 1000 hosts", func(r *relay) {
			random := rand.New(rand.NewPCG(1, 1))
			r.spray(1000, r.of(500_000), func(n int) []byte {
				packet := floodInterest(fmt.Sprint("/flood/silent/", n), n)
				if n%2 == 0 {
					packet = (&ndn.Data{Name: ndn.MustName("/flood/x/v=1/seq=2"), Content: packet}).Append(nil)
				}
				if n%3 == 0 {
					packet = (&ndn.Frame{Header: ndn.Header{HasTrail: true, Nack: ndn.NackReason(n % 2 * 150)}, HasSequence: true, Payload: packet}).Append(nil)
				}
				for range 1 + random.IntN(3) {
					packet[random.IntN(len(packet))] = byte(random.Uint32())
				}
				return packet[:len(packet)-random.IntN(8)/7*random.IntN(len(packet))]
			})
		}},
		{"partial fragments from 1000 hosts", func(r *relay) { r.spray(1000, r.of(500_000), partialFragment) }},
		{"a million streams", func(r *relay) {
			c := r.client()
			var askers sync.WaitGroup
			for first := range 64 {
				askers.Go(func() {
					for n := first; n < r.of(1_000_000); n += 64 {
						_, _ = c.Express(r.t.Context(), ndn.Interest{Name: ndn.MustName(fmt.Sprintf("/flood/stream/%0*d/v=1/seq=0", 10+n%16/15*900, n))})
					}
				})
			}
			askers.Wait()
		}},
	}
}

// endure has one application ping another through the relay, during some floods and after them.
func (r *relay) endure(floods ...flood) (asked, answered int, slowest time.Duration) {
	pinger, server, ctx := r.client(), r.client(), r.t.Context()
	testkit.Check(r.t, server.Serve(ctx, ndn.MustName("/other"), func(q *client.Request) { _ = q.Reply((&ndn.Data{Name: q.Name}).Append(nil)) }))
	var left atomic.Int32
	left.Store(int32(len(floods)))
	for _, f := range floods {
		go func() { defer left.Add(-1); f.send(r) }()
	}
	for over := false; !over; time.Sleep(5 * time.Millisecond) {
		began := time.Now()
		over, asked = left.Load() == 0, asked+1
		if _, err := pinger.Express(ctx, ndn.Interest{Name: ndn.MustName(fmt.Sprint("/other/", asked)), Lifetime: 30 * time.Second}); err == nil {
			answered++
		}
		slowest = max(slowest, time.Since(began))
	}
	return asked, answered, slowest
}

// mebibytes reads a field of the process's status, such as VmHWM.
func (p *process) mebibytes(field string) (size float64) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	testkit.Check(p.t, err)
	_, after, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(after, &size)
	testkit.Check(p.t, err)
	return size / 1024
}

func TestFloodsHurtOnlyTheirSenders(t *testing.T) {
	t.Parallel()
	r := newRelay(t, 0.1)
	r.spray(1, 1000, partialFragment) // Later, another flood's hosts may have taken every face first.
	asked, answered, _ := r.endure(floods()...)
	testkit.Equal(t, answered, asked)
	s := r.status()
	testkit.Equal(t, s.PIT.Bytes <= s.PIT.Limit && s.Faces <= 512 && s.Store.Bytes <= 4<<20, true)
	for _, reason := range []string{"pit_full", "queue_full", "malformed", "incomplete", "face_limit"} {
		testkit.Equal(t, fmt.Sprint(reason, s.Drops[reason] > 0), fmt.Sprint(reason, true))
	}
}

func BenchmarkFloods(b *testing.B) {
	run := func(name string, keyed bool, floods ...flood) {
		b.Run(name, func(b *testing.B) {
			var args []string
			if keyed {
				args = []string{createNetwork(b).enrol("/relay", "node"), "--unprotected", "/flood", "--unprotected", "/other"}
			}
			r := newRelay(b, 1, args...)
			asked, answered, slowest := r.endure(floods...)
			b.ReportMetric(r.mebibytes("VmHWM"), "peak-MiB")
			b.ReportMetric(100*float64(answered)/float64(asked), "%-answered")
			b.ReportMetric(slowest.Seconds()*1000, "slowest-ms")
		})
	}
	for _, f := range floods() {
		run(f.name, false, f)
	}
	run("all at once", false, floods()...)
	run("all at once with keys", true, floods()...)
}
