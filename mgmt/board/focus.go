package board

import (
	"context"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// A page's waveforms are looked at every wavesEvery, and the rest of its Focus every focusEvery.
	wavesEvery, focusEvery = 200 * time.Millisecond, 3 * time.Second
	// Asking every hub for its backlog takes air time on a radio, so that is done only every allHubsEvery.
	allHubsEvery = 30 * time.Second
	// maxWaves bounds the waveforms that one page follows.
	maxWaves = 16
	// A waveform begins with up to firstReadings of its stored readings, which fill a screen. Later looks take up to laterReadings.
	firstReadings, laterReadings = 100, 25
	// rankedRows is how much of the store's ranking a page shows.
	rankedRows = 40
)

// Focus is what a page wants for the view that it has open. These things cost the node too much to be sampled for every page.
type Focus struct {
	// Rules asks for the rules of the wearers under a prefix.
	Rules *ndn.Name `json:"rules"`
	// Backlog has the hubs of the wearers under a prefix asked what they still hold.
	Backlog *ndn.Name `json:"backlog"`
	// Store asks for the ranking of the stored streams whose names have a text.
	Store *string `json:"store"`
	// Waves names the streams of which it wants every sample.
	Waves []ndn.Name `json:"waves"`
}

// wave is one reading of a waveform.
type wave struct {
	Stream ndn.Name `json:"stream"`
	// Time is that of the last sample, and Offsets has each sample's seconds from that.
	Time    float64         `json:"time"`
	Offsets []float64       `json:"offsets"`
	Values  reading.Numbers `json:"values"`
}

type rule struct {
	rulebook.Status
	parsedRule
}

// rules and ranking say what they answer, since a page may have asked for something else meanwhile.
type (
	rules struct {
		Under ndn.Name `json:"under"`
		Rules []rule   `json:"rules"`
	}
	ranking struct {
		Containing string    `json:"containing"`
		Store      api.Store `json:"store"`
		api.Ranking
	}
)

// focused samples one Focus, and makes the tables "rules" and "store". What the user may not see, or the node does not answer, stays as it was.
type focused struct {
	Focus
	ruleParser
	node                   api.Node
	tables                 tables
	sampledAt, hubsAskedAt time.Time
	// sent has the last reading that has been taken of each waveform.
	sent map[string]reading.Position
}

func newFocused(node api.Node, focus Focus) *focused {
	focus.Waves = focus.Waves[:min(len(focus.Waves), maxWaves)]
	return &focused{Focus: focus, node: node, tables: tables{}, sent: map[string]reading.Position{}}
}

// due is nil unless there is more to do than at each change of the Board.
func (f *focused) due() <-chan time.Time {
	if len(f.Waves) == 0 {
		return nil
	}
	return time.After(wavesEvery)
}

func (f *focused) sample(ctx context.Context) (waves []wave) {
	if time.Since(f.sampledAt) >= focusEvery {
		f.sampledAt = time.Now()
		f.sampleRules(ctx)
		f.sampleStore(ctx)
		f.askHubs(ctx)
	}
	for _, stream := range f.Waves {
		waves = append(waves, f.newReadings(ctx, stream)...)
	}
	return waves
}

// askHubs does not wait. The Board shows the answers once they have come.
func (f *focused) askHubs(ctx context.Context) {
	if f.Backlog != nil && (len(*f.Backlog) > 0 || time.Since(f.hubsAskedAt) >= allHubsEvery) {
		f.hubsAskedAt = time.Now()
		_, _ = listHubs(ctx, f.node, backlog.Request{Prefix: *f.Backlog, Ask: true})
	}
}

func (f *focused) sampleRules(ctx context.Context) {
	if f.Rules == nil {
		return
	}
	list, err := f.node.Rules(ctx, nodecall.NameRequest{Name: *f.Rules})
	if err != nil {
		return
	}
	found := rules{Under: *f.Rules, Rules: []rule{}}
	for _, r := range list.Rules {
		found.Rules = append(found.Rules, rule{r, f.parse(r.Rule)})
	}
	f.tables["rules"] = single(found)
}

func (f *focused) sampleStore(ctx context.Context) {
	if f.Store == nil {
		return
	}
	ranked, err := f.node.Ranking(ctx, api.CountRequest{Count: rankedRows, Containing: *f.Store})
	if err != nil {
		return
	}
	if s, err := f.node.Status(ctx); err == nil {
		f.tables["store"] = single(ranking{*f.Store, s.Store, ranked})
	}
}

func (f *focused) newReadings(ctx context.Context, stream ndn.Name) (waves []wave) {
	last, hasBegun := f.sent[string(stream)]
	count := firstReadings
	if hasBegun {
		count = laterReadings
	}
	page, err := f.node.Recent(ctx, api.CountRequest{Name: stream, Count: count})
	if err != nil {
		return nil
	}
	for _, packet := range page.Packets {
		var d ndn.Data
		at, isReading := reading.PositionOf(ndn.NameOf(packet.Wire))
		if !isReading || hasBegun && at.Compare(last) <= 0 || d.Parse(packet.Wire) != nil {
			continue
		}
		f.sent[string(stream)] = at
		a := query.Describe(page.At, &d, packet.Origin)
		taken := time.Now().Add(-page.At.Sub(packet.Born))
		if a.Time != nil {
			taken = *a.Time
		}
		if len(a.Samples) > 0 {
			waves = append(waves, wave{Stream: stream, Time: export.UnixSeconds(taken), Offsets: a.Offsets, Values: a.Samples})
		}
	}
	return waves
}
