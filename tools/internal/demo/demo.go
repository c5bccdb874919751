// Package demo runs a body network in one process, cuts it and heals it, and
// reports what a gateway could still learn. A twin with LRU stores shares the
// sensors and is asked the same things at the same moments.
package demo

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	chestPrefix = "/alice/chest"
	wristPrefix = "/alice/wrist"
	// storePackets is tiny, so that the ECG does in seconds what it would do to a
	// real store in hours.
	storePackets = 12
	// wristSignals is how many of the wrist's signals are shown.
	wristSignals = 3

	firstRound = 500 * time.Millisecond
	roundEvery = 3 * time.Second
	// askTimeout is how long a round waits before it calls a stream unreachable.
	askTimeout = 1500 * time.Millisecond
)

// The phases, as they are reported.
const (
	live   = "live"
	cut    = "cut"
	healed = "healed"
)

// Result is all that a run measured.
type Result struct {
	StorePackets int     `json:"store_packets"`
	Rounds       []Round `json:"rounds"`
}

// Round is one look at each of the wrist's streams, from both gateways.
type Round struct {
	At    float64 `json:"at_s"`
	Phase string  `json:"phase"`
	// VoIBlocks and LRUBlocks count the ECG blocks that have reached each gateway.
	VoIBlocks int64  `json:"voi_ecg_blocks"`
	LRUBlocks int64  `json:"lru_ecg_blocks"`
	Looks     []Look `json:"streams"`
}

// Look is what each gateway knew of one stream; nil if nothing.
type Look struct {
	Stream ndn.Name      `json:"stream"`
	VoI    *query.Answer `json:"voi"`
	LRU    *query.Answer `json:"lru"`
}

// OpenWrist opens the wrist's source: the recording, if one is given.
func OpenWrist(recording ...string) (source.Source, error) {
	if len(recording) == 0 {
		return source.Open("synth://body", source.Options{Signals: []string{"hr", "spo2", "temp"}})
	}
	if recording[0] == "-" {
		return nil, errors.New("the demo replays a file, and not standard input")
	}
	return source.Open(recording[0], source.Options{})
}

// gateway is the asking end of one of the twin networks.
type gateway struct {
	*client.Client
	blocks atomic.Int64
}

// Run plays the demo, and tells of it as it goes.
func Run(ctx context.Context, wrist source.Source, narration io.Writer) (*Result, error) {
	w := newNetwork(ctx)
	defer w.close()
	var voi, lru gateway
	if err := build(w, wrist, &voi, &lru); err != nil {
		return nil, err
	}
	began, result := time.Now(), &Result{StorePackets: storePackets}
	introduce(narration)
	phases := []string{live, live, cut, cut, cut, healed, healed}
	for i, phase := range phases {
		if w.wristCut.Store(phase == cut); i == 0 || phase != phases[i-1] {
			announce(narration, phase)
		}
		select {
		case <-time.After(time.Until(began.Add(firstRound + time.Duration(i)*roundEvery))):
		case <-w.life.Done():
			return nil, context.Cause(w.life)
		}
		round := Round{At: control.Seconds(time.Since(began)), Phase: phase, VoIBlocks: voi.blocks.Load(), LRUBlocks: lru.blocks.Load()}
		round.Looks = lookAtWrist(w.life, wrist.Signals(), &voi, &lru)
		round.print(narration)
		result.Rounds = append(result.Rounds, round)
	}
	return result, nil
}

func build(w *network, wristSource source.Source, voi, lru *gateway) error {
	chestSource, err := source.Open("synth://body", source.Options{Signals: []string{"ecg"}})
	if err != nil {
		return err
	}
	chest, chestErr := w.addSensor(chestPrefix, chestSource)
	wrist, wristErr := w.addSensor(wristPrefix, wristSource)
	if err := errors.Join(chestErr, wristErr); err != nil {
		return err
	}
	for policy, g := range map[string]*gateway{"voi": voi, "lru": lru} {
		if g.Client, err = w.addPath(policy, chest, wrist); err != nil {
			return err
		}
		w.running.Go(func() {
			defer g.Close()
			w.end(query.Watch(w.life, g.Client, ndn.MustName(chestPrefix+"/ecg"), query.WatchOptions{
				Reading: func(query.Answer) error { g.blocks.Add(1); return nil },
				Gap:     func(query.Gap) error { return nil },
			}))
		})
	}
	return nil
}

func lookAtWrist(ctx context.Context, signals []source.Signal, voi, lru *gateway) []Look {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	looks := make([]Look, min(len(signals), wristSignals))
	var asking sync.WaitGroup
	ask := func(g *gateway, stream ndn.Name, into **query.Answer) {
		asking.Go(func() {
			if answer, err := query.Get(ctx, g.Client, stream); err == nil {
				*into = &answer
			}
		})
	}
	for i := range looks {
		look := &looks[i]
		look.Stream = ndn.MustName(wristPrefix).Append(ndn.Generic(signals[i].Name))
		ask(voi, look.Stream, &look.VoI)
		ask(lru, look.Stream, &look.LRU)
	}
	asking.Wait()
	return looks
}
