package board

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/wban/export"
)

// Message is what a page is told. The first has all there is.
type Message struct {
	// Clock and Time are the present, by the node's two clocks.
	Clock float64 `json:"clock"`
	Time  float64 `json:"time"`
	// ValidUntil is the clock after which nothing is to be called live, unless another message has come.
	ValidUntil float64 `json:"valid_until"`
	// Changes has the records that have changed, by table. One that has gone is null.
	Changes tables `json:"changes"`
	// Waves has the new readings of the waveforms that the page follows.
	Waves []wave `json:"waves,omitempty"`
}

// Boards has a Board for each set of wearers that some open page shows. The zero value is ready, and is safe for concurrent use.
type Boards struct {
	mu        sync.Mutex
	byWearers map[string]*Board
}

// join takes a view that is restricted to the user's wearers. Such views differ only in what they may change, so any of them will do for all.
func (all *Boards) join(view api.Node, user webuser.User) (b *Board, leave func()) {
	all.mu.Lock()
	defer all.mu.Unlock()
	key := fmt.Sprint(user.Prefixes)
	if all.byWearers == nil {
		all.byWearers = map[string]*Board{}
	}
	if all.byWearers[key] == nil {
		all.byWearers[key] = start(view)
	}
	b = all.byWearers[key]
	b.viewers++
	return b, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		b.viewers--
		if b.viewers == 0 {
			b.stop()
			delete(all.byWearers, key)
		}
	}
}

// Viewer is one open page.
type Viewer struct {
	// Node is the User's view of the node.
	Node api.Node
	User webuser.User
	// Focus says what else the page wants, whenever that changes.
	Focus <-chan Focus
	// Send ends the viewing if it fails.
	Send func(Message) error
}

// Serve sends a page its messages, until that fails or the context ends.
func (all *Boards) Serve(ctx context.Context, v Viewer) error {
	if err := v.User.Needs(webuser.View); err != nil {
		return err
	}
	b, leave := all.join(v.Node, v.User)
	defer leave()
	own := newFocused(v.Node, Focus{})
	told := tables{}
	for {
		s, isComplete := b.present()
		var ownDue <-chan time.Time
		if isComplete {
			waves := own.sample(ctx)
			if err := v.tell(s, own.tables, waves, told); err != nil {
				return err
			}
			ownDue = own.due()
		}
		select {
		case <-s.replaced:
		case <-ownDue:
		case focus := <-v.Focus:
			own = newFocused(v.Node, focus)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// tell sends what differs from told, and brings that up to date.
func (v Viewer) tell(s state, own tables, waves []wave, told tables) error {
	m := Message{
		Clock: clockOf(s.clock.Add(time.Since(s.readAt))), Time: export.UnixSeconds(time.Now()),
		ValidUntil: clockOf(slices.Min(slices.Collect(maps.Values(s.validUntil)))), Changes: tables{}, Waves: waves,
	}
	for _, part := range []tables{s.tables, own} {
		for name, t := range part {
			if changes := t.changesFrom(told[name]); len(changes) > 0 {
				m.Changes[name] = changes
			}
			told[name] = t
		}
	}
	return v.Send(m)
}
