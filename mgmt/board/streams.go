package board

import (
	"context"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
)

const (
	// The streams are listed every streamsEvery, and that much less often for each streamsPerRest of them.
	streamsEvery, streamsPerRest = time.Second, 5000
	// slowestWaveform is the rate from which a signal is shown as a sweeping trace, in samples a second.
	slowestWaveform = 20
)

// stream is a stream's newest reading. It is empty for a stream that is only in the history.
type stream struct {
	Value *float64 `json:"value,omitempty"`
	// Text takes the place of a value that is no number.
	Text string `json:"text,omitempty"`
	Unit string `json:"unit,omitempty"`
	// Born is the clock of its capture, which may have been earlier if Unsure is set. Time is the reading's own date, if it has one.
	Born   *float64 `json:"born,omitempty"`
	Unsure bool     `json:"unsure,omitempty"`
	Time   float64  `json:"time,omitempty"`
	Fresh  bool     `json:"fresh,omitempty"`

	Waveform  bool `json:"waveform,omitempty"`
	OnDemand  bool `json:"on_demand,omitempty"`
	Encrypted bool `json:"encrypted,omitempty"`
	// Ended is set if its wearer has been ended.
	Ended bool `json:"ended,omitempty"`
}

// streamSampler makes the table "streams". It sends no Interest, so an open page does not count as demand.
type streamSampler struct {
	// waveforms remembers those, since a reading that ends a recording or follows a gap may have a single sample.
	waveforms map[string]bool
}

func (s *streamSampler) sample(ctx context.Context, node api.Node) (sample, error) {
	streams := map[string]stream{}
	var at mono.Time
	for request := (nodecall.ListRequest{}); ; {
		page, err := node.List(ctx, request)
		if err != nil {
			return sample{}, err
		}
		at = page.At
		addStreams(streams, page)
		if len(page.Next) == 0 {
			break
		}
		request.After = page.Next
	}
	t, waveforms := table{}, map[string]bool{}
	for name, record := range streams {
		if record.Waveform || s.waveforms[name] {
			record.Waveform = true
			waveforms[name] = true
		}
		t.put(ndn.Name(name).String(), record)
	}
	s.waveforms = waveforms
	return sample{tables: tables{"streams": t}, at: at, rest: streamsEvery * time.Duration(1+len(t)/streamsPerRest)}, nil
}

func addStreams(streams map[string]stream, page nodecall.Page) {
	for _, name := range page.Recorded {
		if !alarm.InStream(name) {
			streams[string(name)] = stream{}
		}
	}
	for _, packet := range page.Packets {
		var d ndn.Data
		if d.Parse(packet.Wire) != nil || d.Class == ndn.Emergency && alarm.InStream(d.Name) {
			continue
		}
		a := query.Describe(page.At, &d, packet.Origin)
		if a.Seq == nil || a.Value == nil && a.Text == "" && !a.Encrypted {
			continue
		}
		record := stream{
			Value: a.Value, Text: a.Text, Unit: a.Unit, Born: new(clockOf(packet.Born)), Unsure: !a.AgeExact, Fresh: a.Fresh,
			Waveform: isWaveform(a), OnDemand: d.Class == ndn.OnDemand, Encrypted: a.Encrypted,
		}
		if a.Time != nil {
			record.Time = export.UnixSeconds(*a.Time)
		}
		streams[string(a.Stream())] = record
	}
	for _, name := range page.Ended {
		if record, isListed := streams[string(name)]; isListed {
			record.Ended = true
			streams[string(name)] = record
		}
	}
}

func isWaveform(a query.Answer) bool {
	steps := len(a.Offsets) - 1
	return steps > 0 && float64(steps) >= -a.Offsets[0]*slowestWaveform
}
