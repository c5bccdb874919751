// Package demo is soma demo. It runs a body network of real nodes in one process, cuts it and heals it, and reports what the
// gateway could still learn. A twin network with LRU stores shares no node with the first. Its sensors read the same values,
// and it is asked the same things at the same moments. All links are in memory.
package demo

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	chestPrefix = "/alice/chest"
	wristPrefix = "/alice/wrist"
	gatewayName = "/gateway"
	// syntheticWrist desaturates, and recovers, within the cut.
	syntheticWrist = "synth://body?dip=4s"
	// storePackets is tiny, so that the ECG does in seconds what it would do to a
	// real store in hours.
	storePackets = 12
	// wristSignals is how many of the wrist's signals are shown.
	wristSignals = 3

	firstRound = 500 * time.Millisecond
	roundEvery = 3 * time.Second
	// With a dashboard, the demo goes on cutting and healing after its report. encore is how long each of those phases lasts.
	encore = 25 * time.Second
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
	StorePackets int        `json:"store_packets"`
	Rounds       []Round    `json:"rounds"`
	CutAt        float64    `json:"cut_at_s"`
	HealedAt     float64    `json:"healed_at_s"`
	VoIAlarms    []Sighting `json:"voi_alarms"`
	LRUAlarms    []Sighting `json:"lru_alarms"`
}

// Round is one look at each of the wrist's streams, from both gateways.
type Round struct {
	At    float64 `json:"at_s"`
	Phase string  `json:"phase"`
	// VoIBlocks and LRUBlocks count the ECG readings, each a block of samples, that have reached each gateway.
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

// Wrists is the wrist's source, opened once for each twin, and once for the dashboard's network.
type Wrists struct{ voi, lru, shown source.Source }

// OpenWrists opens the recording, if one is given, and else the synthetic body.
func OpenWrists(recording ...string) (*Wrists, error) {
	uri, options := syntheticWrist, source.Options{Signals: []string{"hr", "spo2", "temp"}}
	if len(recording) > 0 {
		uri, options = recording[0], source.Options{}
	}
	if info, err := os.Stat(uri); uri == "-" || source.IsDevice(uri) || err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("the demo replays a file, and not a folder, a pipe or a device")
	}
	w := new(Wrists)
	for _, into := range []*source.Source{&w.voi, &w.lru, &w.shown} {
		opened, err := source.Open(uri, options)
		if err != nil {
			return nil, errors.Join(err, w.Close())
		}
		*into = opened
	}
	return w, nil
}

// Close closes those that are open.
func (w *Wrists) Close() (err error) {
	for _, opened := range []source.Source{w.voi, w.lru, w.shown} {
		if opened != nil {
			err = errors.Join(err, opened.Close())
		}
	}
	return err
}

// Options say where a run's narration and result go.
type Options struct {
	Narration io.Writer
	// Program is what the user has run, for telling how to open the dashboard.
	Program string
	// Done gets the result.
	Done func(*Result) error
	// HTTP, unless it is empty, is where to serve the dashboard. Serving then hears its URL, and the run goes on until its context ends.
	HTTP    string
	Serving func(url string)
}

// Run plays the demo, and tells of it as it goes.
func Run(ctx context.Context, wrists *Wrists, o Options) error {
	w := newNetwork(ctx)
	defer w.close()
	voi, voiErr := w.addTwin("voi", wrists.voi)
	lru, lruErr := w.addTwin("lru", wrists.lru)
	err := errors.Join(voiErr, lruErr)
	if err == nil && o.HTTP != "" {
		err = w.serve(wrists.shown, o)
	}
	var result *Result
	if err == nil {
		result, err = w.play(wrists, voi, lru, o.Narration)
	}
	if err == nil {
		err = o.Done(result)
	}
	if err == nil && o.HTTP == "" {
		invite(o.Narration, o.Program)
	}
	if err == nil && o.HTTP != "" {
		err = w.playEncore(o.Narration)
	}
	if o.HTTP != "" && ctx.Err() != nil {
		return nil
	}
	return err
}

// playEncore cuts and heals until the network ends.
func (w *network) playEncore(narration io.Writer) error {
	for {
		for _, phase := range []string{cut, healed} {
			if err := w.await(time.Now().Add(encore)); err != nil {
				return err
			}
			if err := w.setCut(phase == cut); err != nil {
				return err
			}
			announce(narration, phase)
		}
	}
}

func (w *network) await(at time.Time) error {
	sleep.For(w.life, time.Until(at))
	return context.Cause(w.life)
}

func (w *network) play(wrists *Wrists, voi, lru *twin, narration io.Writer) (*Result, error) {
	result := &Result{StorePackets: storePackets}
	introduce(narration)
	phases := []string{live, live, cut, cut, cut, healed, healed}
	for i, phase := range phases {
		if err := w.setCut(phase == cut); err != nil {
			return nil, err
		}
		if i == 0 || phase != phases[i-1] {
			result.begin(phase, w.elapsed())
			voi.alarms.tell(narration)
			announce(narration, phase)
		}
		if err := w.await(w.began.Add(firstRound + time.Duration(i)*roundEvery)); err != nil {
			return nil, err
		}
		voi.alarms.tell(narration)
		round := Round{At: w.elapsed(), Phase: phase, VoIBlocks: voi.blocks.Load(), LRUBlocks: lru.blocks.Load()}
		round.Looks = lookAtWrist(w.life, wrists.voi.Signals(), voi, lru)
		round.print(narration)
		result.Rounds = append(result.Rounds, round)
	}
	result.VoIAlarms, result.LRUAlarms = voi.alarms.all(), lru.alarms.all()
	return result, nil
}

func (r *Result) begin(phase string, at float64) {
	switch phase {
	case cut:
		r.CutAt = at
	case healed:
		r.HealedAt = at
	}
}

func lookAtWrist(ctx context.Context, signals []source.Signal, voi, lru *twin) []Look {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	looks := make([]Look, min(len(signals), wristSignals))
	var asking sync.WaitGroup
	ask := func(t *twin, stream ndn.Name, into **query.Answer) {
		asking.Go(func() {
			if answer, err := query.Get(ctx, t.gateway, stream); err == nil {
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
