package feed

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// A topic's first reading is sent whole, under a number, and becomes its template. Later ones are sent as that
// number and what differs. No reading depends on any other but its template, so one that is lost harms no other.

// templateSpan is how many readings a template serves. A new one keeps the differences short.
const templateSpan = 4096

// template is a reading that both ends of a link have.
type template struct {
	number uint64
	topic  *topic
	// update is a copy, since the origin of the first changes as the forwarder takes it.
	update
	signatureInfo []byte
	// sample is nil unless the reading has just one.
	sample *sample
}

func newTemplate(number uint64, t *topic, u *update) *template {
	_, info := u.data.Signed()
	return &template{number: number, topic: t, update: *u, signatureInfo: info, sample: soleSample(&u.data)}
}

// sample is the content of a reading that has one. If that is encrypted, the reading is only its outline.
type sample struct {
	reading.Reading
	encrypted *privacy.Sample
}

// soleSample returns nil for any other content.
func soleSample(d *ndn.Data) *sample {
	const longest = 256 // This spares decoding a waveform.
	if len(d.Content) > longest {
		return nil
	}
	if encrypted, ok := privacy.ParseSample(d.Content); ok && privacy.IsEncrypted(d) {
		return &sample{Reading: encrypted.Outline, encrypted: &encrypted}
	}
	if r, err := reading.Decode(d.Content); err == nil && len(r.Samples) == 1 {
		return &sample{Reading: r}
	}
	return nil
}

// content returns that of a like sample, which has a time and an entry's value.
func (s *sample) content(at time.Time, e entry) []byte {
	if s.encrypted != nil {
		like := *s.encrypted
		like.Outline.Time = at
		copy(like.Code[:], e.code)
		return like.Encode()
	}
	like := s.Reading
	like.Time = at
	like.Samples = []reading.Sample{{Value: e.value}}
	content, _ := like.Encode() // A reading that has a sample always encodes.
	return content
}

// entryFor returns the shortest entry for an update that is sent at an instant. If that is whole, it becomes the subscription's template.
func (sub *subscription) entryFor(sentAt mono.Time, u *update) entry {
	t := sub.topic
	if t.isNews() {
		return entry{form: newsForm, source: t.source.name, news: u.news}
	}
	e, fits := sub.template.difference(u)
	if !fits {
		sub.template = newTemplate(sub.outlet.templates, t, u)
		sub.outlet.templates++
		e = entry{form: wholeForm, number: sub.template.number, source: t.source.name, wire: u.data.Wire, hops: u.origin.Hops, interference: u.origin.Interference}
	}
	e.age = sentAt.Sub(u.origin.Born)
	e.atLeast, e.stale = u.origin.AtLeast, u.origin.Stale
	return e
}

// difference returns an entry from which rebuild makes the update's exact packet, if there is one. The receiver may be nil.
func (t *template) difference(u *update) (e entry, fits bool) {
	if t == nil || u.at.Epoch != t.at.Epoch || u.at.Seq-t.at.Seq >= templateSpan || u.origin.Hops != t.origin.Hops {
		return e, false
	}
	was, is := &t.data.MetaInfo, &u.data.MetaInfo
	e = entry{
		number: t.number, steps: u.at.Seq - t.at.Seq, signature: u.data.SignatureValue,
		timing: timing{is.Freshness - was.Freshness, is.Period - was.Period, is.Spread - was.Spread},
	}
	if u.data.SignatureType == ndn.SignatureDigest {
		e.signature = e.signature[:min(len(e.signature), digestSent)]
	}
	// Each form is tried out, which catches every unusual packet.
	gives := func() bool { return bytes.Equal(t.packet(e), u.data.Wire) }
	if s := soleSample(&u.data); s != nil && t.sample != nil {
		e.form = sampleForm
		e.lateness = s.Time.Sub(t.dueAfter(e.steps))
		if s.encrypted != nil {
			e.code = s.encrypted.Code[:]
		} else {
			e.value = s.Samples[0].Value
		}
		if gives() {
			return e, true
		}
		if s.encrypted != nil && t.sample.encrypted != nil && !s.encrypted.SharesKeyWith(t.sample.encrypted) {
			return e, false // All that follow will have the new key, so a new template is worth its bytes.
		}
	}
	e.code = nil
	e.form = contentForm
	e.content = u.data.Content
	return e, gives()
}

// dueAfter is the time of the sample that comes some steps after the template's, if the sensor keeps its period. It is zero if that has no clock.
func (t *template) dueAfter(steps uint64) time.Time {
	if t.sample.Time.IsZero() {
		return time.Time{}
	}
	return t.sample.Time.Add(time.Duration(steps) * t.data.Period)
}

// packet puts together the packet that an entry stands for. It returns nil if the entry does not suit the template.
func (t *template) packet(e entry) []byte {
	at := reading.Position{Epoch: t.at.Epoch, Seq: t.at.Seq + e.steps}
	d := ndn.Data{Name: at.In(t.topic.stream), MetaInfo: t.data.MetaInfo, Content: e.content}
	d.Previous = nil
	d.Freshness += e.timing.freshness
	d.Period += e.timing.period
	d.Spread += e.timing.spread
	if e.form == sampleForm {
		if t.sample == nil {
			return nil
		}
		d.Content = t.sample.content(t.dueAfter(e.steps).Add(e.lateness.Truncate(time.Microsecond)), e)
	}
	if t.data.SignatureType != ndn.SignatureDigest {
		return d.AppendSigned(nil, ndn.Signature{Info: t.signatureInfo, Value: e.signature})
	}
	wire := d.Append(nil)
	if len(e.signature) != digestSent || !bytes.HasPrefix(wire[len(wire)-sha256.Size:], e.signature) {
		return nil
	}
	return wire
}

// rebuild makes an update of an entry that refers to the template, and reports whether it could.
func (t *template) rebuild(e entry, u *update) bool {
	wire := t.packet(e)
	u.at = reading.Position{Epoch: t.at.Epoch, Seq: t.at.Seq + e.steps}
	u.origin.Hops, u.origin.Interference = t.origin.Hops, t.origin.Interference
	return len(wire) <= maxReading && u.data.Parse(wire) == nil
}
