package feed

import (
	"bytes"
	"cmp"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how an inlet takes a bundle.

// onBundle rebuilds the readings in a bundle, and gives them to the face that it came by.
func (f *Feed) onBundle(now mono.Time, face uint64, wire []byte) {
	b, ok := decodeBundle(wire)
	if !ok {
		f.Faces.Drop(fw.DropMalformed)
		return
	}
	// A neighbour that sends to no inlet has one that this node has given up. Opening another ends that.
	in := f.inletFor(now, face)
	if in == nil || in.clock == nil {
		return
	}
	sentAt, dated := in.clock.date(now, b.stamp)
	if !dated {
		f.callBy(in, now.Add(settleTime)) // The answer will count the bundle, which then is missed.
		return
	}
	serial := unwrap(b.serial, serialBits, int64(in.expected))
	if serial < 0 {
		return
	}
	this := serials{From: uint64(serial), Until: uint64(serial) + 1}
	in.missed = in.missed.without(this.From)
	f.expect(now, in, this.From)
	in.expected = max(in.expected, this.Until)

	for _, e := range b.entries {
		t, u, readable := f.read(in, e)
		switch {
		case !readable:
			f.miss(now, in, this)
		case t == nil:
		case t.isNews():
			f.onNews(now, t, u)
		default:
			u.origin.Born = sentAt.Add(-e.age)
			f.onReading(now, in, t, u, now.Sub(sentAt), this)
		}
	}
	f.awaitNext(now, in)
}

// read returns the update in an entry, with no age yet. Its topic is nil unless the inlet subscribes to that. The entry
// is not readable if it refers to a template that the inlet lacks, or does not give back the packet that was signed.
func (f *Feed) read(in *inlet, e entry) (t *topic, u *update, readable bool) {
	u = &update{news: e.news, origin: ndn.Origin{AtLeast: e.atLeast, Stale: e.stale}}
	switch e.form {
	case newsForm:
		return f.subscribed(in, e.source, nil), u, true
	case wholeForm:
		if u.data.Parse(bytes.Clone(e.wire)) != nil || u.data.Damaged() {
			return nil, nil, true // It would be no better the next time.
		}
		stream, at, isReading := reading.Locate(u.data.Name)
		t = f.subscribed(in, e.source, stream)
		if t == nil || !isReading || t.isNews() {
			return nil, nil, true
		}
		u.at = at
		u.origin.Hops, u.origin.Interference = e.hops, e.interference
		in.setTemplate(t, newTemplate(e.number, t, u))
		return t, u, true
	default:
		template := in.templates[e.number]
		if template == nil || !template.rebuild(e, u) {
			return nil, nil, false
		}
		return template.topic, u, true
	}
}

// subscribed returns a topic if this node subscribes to it at an inlet, and otherwise nil.
func (f *Feed) subscribed(in *inlet, node, stream ndn.Name) *topic {
	if t := f.findTopic(node, stream); t != nil && t.source.inlet == in && t.asked > None {
		return t
	}
	return nil
}

// setTemplate replaces a topic's template, or with nil removes it. One that was overtaken by a later one is ignored.
func (in *inlet) setTemplate(t *topic, next *template) {
	if t.template != nil {
		if next != nil && next.number < t.template.number {
			return
		}
		delete(in.templates, t.template.number)
	}
	t.template = next
	if next != nil {
		in.templates[next.number] = next
	}
}

func (f *Feed) onNews(now mono.Time, t *topic, u *update) {
	if u.follows(t.latest) {
		f.pass(now, t, u)
	}
	if t.wanted > None {
		f.OnNews(now, t.source.name, u.news)
	}
}

// onReading passes a reading on to the topic's subscribers once this node's forwarder has taken it, so that a forgery goes no further.
func (f *Feed) onReading(now mono.Time, in *inlet, t *topic, u *update, transit time.Duration, bundle serials) {
	if period := u.data.Period; u.isPeriodic() && period > 0 && now < u.origin.StaleAt(u.data.Freshness) {
		in.period = min(cmp.Or(in.period, in.pace.renewal), period)
	}
	f.expectNext(now, in.face, t, u, true)
	f.Faces.Get(in.face).Accept(now, &u.data, u.origin, transit, func(now mono.Time, origin ndn.Origin, err error) {
		switch {
		case trust.IsOverload(err):
			f.miss(now, in, bundle)
		case err != nil:
			in.refused = in.refused.join(bundle)
		case u.follows(t.latest):
			u.origin = origin
			f.pass(now, t, u)
		}
	})
}

// awaitNext has the neighbour called if no bundle follows when a periodic reading is due. That
// recovers a last reading which was lost, and finds a broken link long before routing does.
func (f *Feed) awaitNext(now mono.Time, in *inlet) {
	if in.period > 0 {
		in.overdueAt = now.Add(in.period*3/2 + in.pace.grace)
		f.wakeBy(in.nextWake())
	}
}
