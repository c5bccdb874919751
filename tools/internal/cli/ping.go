package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

// maxPings bounds the pings in flight. At that number, sending waits.
const maxPings = 4096

type pinger struct {
	prefix            ndn.Name
	count, start      uint64
	interval, timeout time.Duration
	identifier        string
	allowStale        bool
}

// pingResult is one ping.
type pingResult struct {
	Seq   uint64   `json:"seq"`
	RTT   *float64 `json:"rtt_ms"`
	Error string   `json:"error,omitempty"`
}

type pingSummary struct {
	Sent     int      `json:"sent"`
	Received int      `json:"received"`
	Min      *float64 `json:"min_ms"`
	Mean     *float64 `json:"mean_ms"`
	Max      *float64 `json:"max_ms"`
}

func pingCommand() *cobra.Command {
	p := pinger{interval: time.Second, timeout: ndn.DefaultLifetime}
	cmd := reports(&cobra.Command{
		Use:     "ping PREFIX",
		Short:   "Measure the round trip to a node or a ping server",
		Long:    "Ask for PREFIX/ping/<number>, as ndnping does. Every soma node answers under its own name.\nIt exits 1 unless every ping is answered.",
		Example: "  soma ping /hub -c 4",
		Args:    takes(1, 1), ValidArgsFunction: positions(completePrefixes),
		RunE: withClient(briefWait, func(args []string) (err error) {
			if p.interval < time.Millisecond || p.timeout < time.Millisecond {
				return errors.New("--interval and --timeout must be 1ms or more")
			}
			return optionalPrefix(&p.prefix)(args)
		}, p.run),
	})
	cmd.Flags().Uint64VarP(&p.count, "count", "c", 0, "stop after `N` pings (default: when interrupted)")
	cmd.Flags().Uint64VarP(&p.start, "start", "n", 0, "the first ping's `NUMBER` (default: random)")
	cmd.Flags().StringVarP(&p.identifier, "identifier", "p", "", "put `WORD` before the number")
	cmd.Flags().BoolVarP(&p.allowStale, "cache", "a", false, "accept stale answers from caches")
	millisecondsFlag(cmd, &p.interval, "interval", "i", "the time between pings")
	millisecondsFlag(cmd, &p.timeout, "timeout", "o", "how long to wait for each")
	return cmd
}

func (p *pinger) run(cmd *cobra.Command, c *client.Client) error {
	if !cmd.Flags().Changed("start") {
		p.start = rand.Uint64N(1 << 53) // which JSON readers can hold
	}
	var sum pingSummary
	for pending := range p.send(cmd.Context(), c) {
		r := <-pending // an interrupt ends those in flight at once
		sum.add(r)
		if err := printResult(cmd, r, func(w io.Writer) {
			if r.RTT != nil {
				fmt.Fprintf(w, "content from %s: seq=%d time=%.3f ms\n", p.prefix, r.Seq, *r.RTT)
			} else {
				fmt.Fprintf(w, "nothing from %s: seq=%d %s\n", p.prefix, r.Seq, r.Error)
			}
		}); err != nil {
			return err
		}
	}
	err := printResult(cmd, map[string]pingSummary{"summary": sum}, func(w io.Writer) {
		fmt.Fprintf(w, "%d sent, %d received, %.0f%% lost\n", sum.Sent, sum.Received, 100*float64(sum.Sent-sum.Received)/float64(max(sum.Sent, 1)))
		if sum.Received > 0 {
			fmt.Fprintf(w, "rtt min/avg/max = %.3f/%.3f/%.3f ms\n", *sum.Min, *sum.Mean, *sum.Max)
		}
	})
	if err == nil && (sum.Received < sum.Sent || sum.Sent == 0) {
		err = exitError{code: exitFailed}
	}
	return err
}

// send starts a ping at each interval, and yields where each one's result will come.
func (p *pinger) send(ctx context.Context, c *client.Client) <-chan chan pingResult {
	pings := make(chan chan pingResult, maxPings)
	go func() {
		defer close(pings)
		ticks := time.NewTicker(p.interval)
		defer ticks.Stop()
		for n := uint64(0); ctx.Err() == nil; n++ {
			result := make(chan pingResult, 1)
			go func() { result <- p.ping(ctx, c, p.start+n) }()
			pings <- result
			if n+1 == p.count {
				return
			}
			select {
			case <-ticks.C:
			case <-ctx.Done():
			}
		}
	}()
	return pings
}

func (p *pinger) ping(ctx context.Context, c *client.Client, seq uint64) pingResult {
	name := p.prefix.Append(ndn.Generic("ping"))
	if p.identifier != "" {
		name = name.Append(ndn.Generic(p.identifier))
	}
	began := time.Now()
	_, err := c.Express(ctx, ndn.Interest{Name: name.Append(ndn.Generic(strconv.FormatUint(seq, 10))), MustBeFresh: !p.allowStale, Lifetime: p.timeout})
	if err != nil {
		return pingResult{Seq: seq, Error: err.Error()}
	}
	return pingResult{Seq: seq, RTT: new(float64(time.Since(began).Microseconds()) / 1000)}
}

func (s *pingSummary) add(r pingResult) {
	s.Sent++
	if r.RTT == nil {
		return
	}
	s.Received++
	s.Min = new(min(*cmp.Or(s.Min, r.RTT), *r.RTT))
	s.Max = new(max(*cmp.Or(s.Max, r.RTT), *r.RTT))
	mean := *cmp.Or(s.Mean, r.RTT)
	s.Mean = new(mean + (*r.RTT-mean)/float64(s.Received))
}

func pingServerCommand() *cobra.Command {
	var prefix ndn.Name
	var size, limit uint
	meta := ndn.MetaInfo{Freshness: time.Second}
	cmd := &cobra.Command{
		Use: "pingserver PREFIX", Short: "Answer pings under a prefix, until interrupted", Example: "  soma pingserver /lab/bench", Args: takes(1, 1),
		RunE: withClient(longWait, func(args []string) error {
			err := optionalPrefix(&prefix)(args)
			if most := ndn.MaxPacketSize - 200 - len(prefix); err == nil && size > uint(max(most, 0)) {
				err = fmt.Errorf("bad --size %d: with this prefix, use at most %d", size, most)
			}
			return err
		}, func(cmd *cobra.Command, c *client.Client) error {
			ctx, done := context.WithCancel(cmd.Context())
			defer done()
			var answered uint
			err := c.Serve(ctx, prefix.Append(ndn.Generic("ping")), func(r *client.Request) {
				answer := ndn.Data{Name: r.Name, MetaInfo: meta, Content: make([]byte, size)}
				if r.Reply(answer.AppendSigned(nil, c.Signer())) != nil {
					return
				}
				answered++
				if answered == limit {
					done()
				}
			})
			if err != nil && ctx.Err() == nil {
				return err
			}
			note(cmd, fmt.Sprint("answering under ", prefix.Append(ndn.Generic("ping"))))
			<-ctx.Done()
			return nil
		}),
	}
	cmd.Flags().UintVarP(&size, "size", "s", 0, "answer with `N` bytes of content")
	cmd.Flags().UintVarP(&limit, "satisfy", "p", 0, "stop after `N` pings")
	millisecondsFlag(cmd, &meta.Freshness, "freshness", "f", "the answers' FreshnessPeriod")
	return cmd
}
