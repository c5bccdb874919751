package subscriber

import (
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
)

// probeEvery is the pause between two looks at whether the broker has caught up.
const probeEvery = 100 * time.Millisecond

// backlog knows whether messages may have waited at the broker. MQTT does not say when a message was published,
// so a value with no date of its own may then be far older than it seems.
//
// They may have waited at the start of a resumed session, and after a slow round. That is over once all that has come
// is confirmed, and the broker then answers a ping without having sent anything more.
type backlog struct {
	conn *broker.Conn
	// isBehind is set while messages may have waited, and isStoring during a round.
	isBehind, isStoring atomic.Bool
	rounds              atomic.Uint64
}

func newBacklog(conn *broker.Conn) *backlog {
	b := &backlog{conn: conn}
	if conn.IsResumed {
		b.fallBehind()
	}
	return b
}

// mayHaveWaited starts a round, and reports whether its messages may have waited.
func (b *backlog) mayHaveWaited() bool {
	b.isStoring.Store(true)
	return b.isBehind.Load()
}

// afterRound must hear that a round has been confirmed.
func (b *backlog) afterRound(took time.Duration) {
	if took > maxLag {
		b.fallBehind()
	}
	b.rounds.Add(1)
	b.isStoring.Store(false)
}

func (b *backlog) fallBehind() {
	if !b.isBehind.Swap(true) {
		go b.awaitEnd()
	}
}

func (b *backlog) awaitEnd() {
	// A cluster takes a moment to begin with what it has kept.
	for pause := maxLag; sleep.For(b.conn.Life, pause); pause = probeEvery {
		if b.isDrained() {
			b.isBehind.Store(false)
			return
		}
	}
}

func (b *backlog) isDrained() bool {
	rounds := b.rounds.Load()
	if b.isStoring.Load() {
		return false
	}
	select {
	case <-b.conn.Ping():
	case <-b.conn.Life.Done():
	}
	return len(b.conn.Deliveries()) == 0 && !b.isStoring.Load() && b.rounds.Load() == rounds
}
