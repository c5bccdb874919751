// Package board keeps what the ward page shows up to date, and works out what each open page has yet to be told.
//
// A Board samples a node through one user's view of it, and all pages with the same wearers share one. So the node's
// work grows with the wearers, and hardly with the pages. The result is tables of JSON records, which are replaced
// and never changed. A Viewer compares those with what its page last got, so a slow page skips states and needs no queue.
//
// Records hold instants and not ages, so that they stay the same until something happens. An instant that is called a
// clock is in seconds of the node's monotonic clock, and any other is in Unix seconds. Package web carries the messages.
package board

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
)

// overdueAfter is how late a sample may be before a page stops calling anything live.
const overdueAfter = 4 * time.Second

// table has JSON records by their keys.
type table map[string]json.RawMessage

// tables has tables by their names.
type tables map[string]table

// put adds a record.
func (t table) put(key string, record any) {
	encoded, err := json.Marshal(record)
	if err != nil {
		panic(err) // Only a number that is not finite fails, and the records have none.
	}
	t[key] = encoded
}

// single makes a table of one record.
func single(record any) table {
	t := table{}
	t.put("", record)
	return t
}

// sample is what a sampler has found.
type sample struct {
	// tables has only those that may have changed.
	tables tables
	// at is when it was taken, or 0 if a page may go on calling things live without it.
	at mono.Time
	// rest is the time until the next.
	rest time.Duration
}

// sampler asks the node about one subject.
type sampler interface {
	sample(context.Context, api.Node) (sample, error)
}

// state is all that a Board knows at one moment.
type state struct {
	tables tables
	// clock is what the node's clock showed at readAt.
	clock  mono.Time
	readAt time.Time
	// validUntil has, for each sampler that has answered, when its sample is overdue.
	validUntil map[sampler]mono.Time
	// replaced is closed once there is a later state that is worth telling of.
	replaced chan struct{}
}

// Board is safe for concurrent use.
type Board struct {
	samplers []sampler
	stop     context.CancelFunc
	// viewers is guarded by the Boards.
	viewers int

	mu    sync.Mutex
	state state
}

// start gives each sampler a goroutine of its own, so that an alarm never waits for a long list of streams.
func start(node api.Node) *Board {
	ctx, stop := context.WithCancel(context.Background())
	b := &Board{samplers: []sampler{new(alarmSampler), new(streamSampler), new(networkSampler)}, stop: stop}
	b.state = state{tables: tables{}, validUntil: map[sampler]mono.Time{}, replaced: make(chan struct{})}
	for _, s := range b.samplers {
		go b.run(ctx, node, s)
	}
	return b
}

// run ignores errors. A page sees that its samples are overdue, which is all that it could do about one.
func (b *Board) run(ctx context.Context, node api.Node, s sampler) {
	for ctx.Err() == nil {
		askedAt := time.Now()
		found, err := s.sample(ctx, node)
		if err != nil {
			sleep.For(ctx, alarmsEvery)
			continue
		}
		b.publish(s, found, askedAt)
		sleep.For(ctx, max(found.rest-time.Since(askedAt), found.rest/2))
	}
}

func (b *Board) publish(s sampler, found sample, askedAt time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	_, hasAnswered := b.state.validUntil[s]
	b.state.validUntil = maps.Clone(b.state.validUntil)
	b.state.validUntil[s] = mono.Never
	if found.at != 0 {
		b.state.validUntil[s] = found.at.Add(found.rest + overdueAfter)
	}
	// An answer that was slow in coming would make the node's clock seem to be ahead, so the quickest counts.
	if found.at != 0 && (b.state.clock == 0 || found.at < b.state.clock.Add(askedAt.Sub(b.state.readAt)) || askedAt.Sub(b.state.readAt) > clockLasts) {
		b.state.clock = found.at
		b.state.readAt = askedAt
	}
	if len(found.tables) > 0 || !hasAnswered {
		b.state.tables = maps.Clone(b.state.tables)
		maps.Copy(b.state.tables, found.tables)
		close(b.state.replaced)
		b.state.replaced = make(chan struct{})
	}
}

// clockLasts is how long one reading of the node's clock is used, since that clock goes on while the host sleeps.
const clockLasts = 10 * time.Second

// present returns the state, and whether every sampler has answered.
func (b *Board) present() (s state, isComplete bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state, len(b.state.validUntil) == len(b.samplers)
}

// changesFrom returns the records that turn another table into this one. A record that has gone is nil.
func (t table) changesFrom(old table) table {
	changes := table{}
	for key, record := range t {
		if !bytes.Equal(record, old[key]) {
			changes[key] = record
		}
	}
	for key := range old {
		if t[key] == nil {
			changes[key] = nil
		}
	}
	return changes
}

// clockOf writes an instant of the node's clock to the millisecond.
func clockOf(at mono.Time) float64 { return float64(at.Sub(0).Milliseconds()) / 1000 }
