package feed

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file is how a node keeps a neighbour's subscriptions, and sends it bundles.

const (
	// maxSubscriptions bounds those of all neighbours together. A long name counts as several, by share.Weight.
	maxSubscriptions = 1 << 17
	// gatherTime lets readings that were sampled together travel together.
	gatherTime = 10 * time.Millisecond
	// maxPending bounds a subscription's readings that wait for the next bundle. The oldest give way.
	maxPending = 32
	// A bundle is closed once it has this many bytes. On a wire it then fits a datagram, and on a radio the lane for short packets.
	wiredBundle, radioBundle = 1100, 200
	// flushBytes bounds what an outlet sends in each gatherTime, so that no burst fills a socket.
	flushBytes = 32 << 10
	// holdTime is how often an outlet looks whether its link has become fit to use again.
	holdTime = 200 * time.Millisecond
	// Nothing follows an outlet's last bundle to show that it was lost. So on a wire up to maxProbes empty bundles do, after a
	// pause that doubles from firstProbe.
	maxProbes, firstProbe = 3, 1600 * time.Millisecond
	// A radio repeats its frames, and seldom loses one. There a single empty bundle follows after radioProbe, and only
	// if the subscriber had no reason to expect the last one.
	radioProbe = 20 * time.Second
)

// outlet is one neighbour's subscriptions at this node, for one term.
type outlet struct {
	link
	term, calls uint64
	opened      stamp
	lapseAt     mono.Time

	subscriptions map[*topic]*subscription
	// waiting queues the subscriptions that have updates pending.
	waiting changelog.Log[*subscription]
	flushAt mono.Time
	// sent counts the bundles, and templates the templates.
	sent, templates uint64
	probes          int // since the last bundle that was not empty
	// wasExpected is set if that had only the next readings of periodic streams, which the subscriber would have missed.
	wasExpected bool
}

type subscription struct {
	outlet *outlet
	topic  *topic
	level  Level
	// order is its place among those of its outlet.
	order   uint64
	pending []*update
	// template is nil until a reading has been sent whole.
	template *template
	// bundles has the serials of those that carried its template and its last update, or nothing.
	bundles []uint64
}

func (out *outlet) nextWake() mono.Time { return min(out.flushAt, out.lapseAt) }

func (f *Feed) onCall(now mono.Time, r *rpc.Request, q request) {
	if f.Faces.Get(r.Face) == nil || !f.Router.NameOn(r.Face).Equal(r.From) {
		return // Any node but the neighbour on that face could take the neighbour's subscriptions away.
	}
	caller := peer{string(r.From), q.Incarnation}
	out := f.outlets[r.Face]
	isSameRun := out != nil && out.peer == caller
	switch {
	case isSameRun && (q.Term < out.term || q.Term == out.term && q.Number <= out.calls):
		return
	case isSameRun && q.Term == out.term:
	case !q.Opens:
		rpc.Reply(now, r, answer{})
		return
	default:
		out = f.openOutlet(now, link{r.Face, caller}, q.Term)
	}
	out.calls = q.Number
	out.lapseAt = now.Add(missedRenewals * min(time.Duration(q.Renewal)*time.Second, longestRenewal))
	for i, c := range q.Changes {
		f.apply(now, out, c, q.Number<<16|uint64(i))
	}
	f.resend(now, out, q.Missed)
	f.wakeBy(out.nextWake())
	rpc.Reply(now, r, answer{Known: true, Clock: stampAt(now) + 1, Opened: out.opened, Sent: out.sent})
}

func (f *Feed) openOutlet(now mono.Time, l link, term uint64) *outlet {
	if old := f.outlets[l.face]; old != nil {
		f.closeOutlet(now, old)
	}
	out := &outlet{link: l, term: term, opened: stampAt(now) + 1, subscriptions: map[*topic]*subscription{}, flushAt: mono.Never}
	f.outlets[l.face] = out
	return out
}

func (f *Feed) closeOutlet(now mono.Time, out *outlet) {
	delete(f.outlets, out.face)
	for _, sub := range out.inOrder() {
		f.unsubscribe(now, sub)
	}
}

func (out *outlet) inOrder() []*subscription {
	return slices.SortedFunc(maps.Values(out.subscriptions), func(a, b *subscription) int { return cmp.Compare(a.order, b.order) })
}

func (t *topic) weight() int { return share.Weight(len(t.source.name) + len(t.stream)) }

// apply makes one change to an outlet's subscriptions. It ignores one that is malformed, or for which there is no room.
func (f *Feed) apply(now mono.Time, out *outlet, c change, order uint64) {
	node, isNode := rpc.NodeName(c.Source)
	stream, isStream := rpc.Name(c.Stream)
	if !isNode || !isStream && len(c.Stream) > 0 {
		return
	}
	t := f.topic(node, stream)
	sub := out.subscriptions[t]
	if sub == nil && c.Level > None && f.room.Take(out, t.weight()) {
		sub = &subscription{outlet: out, topic: t, order: order}
		out.subscriptions[t] = sub
		t.subscribers = append(t.subscribers, sub)
	}
	switch {
	case sub == nil:
	case c.Level == None:
		f.unsubscribe(now, sub)
		return
	default:
		sub.level = min(c.Level, All)
		f.restart(now, sub)
	}
	f.adjust(now, t)
}

func (f *Feed) unsubscribe(now mono.Time, sub *subscription) {
	out, t := sub.outlet, sub.topic
	delete(out.subscriptions, t)
	out.waiting.Forget(sub)
	f.room.Add(out, -t.weight())
	t.subscribers = slices.DeleteFunc(t.subscribers, func(other *subscription) bool { return other == sub })
	f.adjust(now, t)
}

// resend restarts the subscriptions whose template or last update was in some bundles.
func (f *Feed) resend(now mono.Time, out *outlet, missed serials) {
	if missed.isEmpty() {
		return
	}
	for _, sub := range out.inOrder() {
		if slices.ContainsFunc(sub.bundles, missed.has) {
			f.restart(now, sub)
		}
	}
}

// restart has a topic's latest sent whole.
func (f *Feed) restart(now mono.Time, sub *subscription) {
	sub.template = nil
	sub.bundles = nil
	if latest := sub.topic.latest; latest != nil && len(sub.pending) == 0 {
		f.queue(now, sub, latest)
	}
}

func (f *Feed) queue(now mono.Time, sub *subscription, u *update) {
	if u.level > sub.level {
		return
	}
	if len(sub.pending) == maxPending || sub.topic.isNews() && len(sub.pending) > 0 {
		sub.pending = sub.pending[1:]
	}
	sub.pending = append(sub.pending, u)
	out := sub.outlet
	out.waiting.Enqueue(sub)
	out.flushAt = min(out.flushAt, now.Add(gatherTime))
	f.wakeBy(out.flushAt)
}

func (f *Feed) wakeOutlet(now mono.Time, out *outlet) {
	if out.lapseAt <= now {
		f.closeOutlet(now, out)
		return
	}
	switch {
	case out.waiting.Len() == 0:
		f.probe(now, out)
	case f.isFit(out):
		f.flush(now, out)
	default:
		out.keepNewest()
		out.flushAt = now.Add(holdTime)
	}
	f.wakeBy(out.nextWake())
}

// isFit reports whether the neighbour is heard, and the link to it has no backlog.
func (f *Feed) isFit(out *outlet) bool {
	return f.Router.NameOn(out.face).Equal(out.neighbour()) && !f.Faces.Get(out.face).IsBacklogged()
}

// keepNewest drops all but each topic's newest update, so that a link which cannot carry everything still carries fresh readings.
func (out *outlet) keepNewest() {
	for sub := range out.waiting.Since(0) {
		sub.pending = sub.pending[max(len(sub.pending)-1, 0):]
	}
}

// flush sends the pending updates. Each topic's go together, and the topics take turns.
func (f *Feed) flush(now mono.Time, out *outlet) {
	limit := wiredBundle
	if f.isRadio(out.face) {
		limit = radioBundle
	}
	var entries []byte
	total := 0
	out.wasExpected = true
	for total < flushBytes && out.waiting.Len() > 0 {
		sub, _ := out.waiting.Pop()
		for _, u := range sub.pending {
			e := sub.entryFor(stampAt(now).instant(), u)
			encoded := e.append(nil)
			if len(entries) > 0 && len(entries)+len(encoded) > limit {
				f.send(now, out, entries)
				entries = nil
			}
			entries = append(entries, encoded...)
			total += len(encoded)
			sub.noteSent(e.form)
			out.wasExpected = out.wasExpected && u.isPeriodic() && e.form != wholeForm
			f.expectNext(now, out.face, sub.topic, u, false)
		}
		sub.pending = nil
		if total >= limit && f.isRadio(out.face) {
			break // A radio's backlog is looked at again before it is given more.
		}
	}
	if len(entries) > 0 {
		f.send(now, out, entries)
	}
	out.probes = 0
	f.planNext(now, out)
}

// noteSent notes that an update is in the outlet's next bundle.
func (sub *subscription) noteSent(f form) {
	if f == wholeForm || f == newsForm {
		sub.bundles = nil
	}
	sub.bundles = append(sub.bundles[:min(len(sub.bundles), 1)], sub.outlet.sent)
}

func (f *Feed) probe(now mono.Time, out *outlet) {
	f.send(now, out, nil)
	out.probes++
	f.planNext(now, out)
}

func (f *Feed) planNext(now mono.Time, out *outlet) {
	switch {
	case out.waiting.Len() > 0:
		out.flushAt = now.Add(gatherTime)
	case out.probes < maxProbes && !f.isRadio(out.face):
		out.flushAt = now.Add(firstProbe << out.probes)
	case out.probes == 0 && !out.wasExpected:
		out.flushAt = now.Add(radioProbe)
	default:
		out.flushAt = mono.Never
	}
}

func (f *Feed) send(now mono.Time, out *outlet, entries []byte) {
	f.Port.SendBundle(now, out.face, append(appendHeader(nil, out.sent, stampAt(now)), entries...))
	out.sent++
}
