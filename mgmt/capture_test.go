package mgmt_test

import (
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

func (r *rig) addReader() *port {
	return r.add(face.Spec{RemoteURI: "fd://10", Local: true, Application: true})
}

func (p *port) tryCapture(q api.CaptureRequest) (page api.CapturePage, err error) {
	argument, _ := json.Marshal(q)
	d := p.ask(ndn.Interest{Name: ndn.MustName(wellknown.SomaManagement).Append(ndn.Generic(api.VerbCapture), ndn.Generic(string(argument))), CanBePrefix: true})
	if d.ContentType == ndn.ContentNack {
		var refusal nfd.Response
		return page, errors.Join(refusal.Parse(d.Content), errors.New(refusal.Text))
	}
	content := d.Content
	for n := uint64(1); ; n++ {
		version, segment := d.Name.CutLast()
		if segment.String() == d.FinalBlock.String() {
			return page, json.Unmarshal(content, &page)
		}
		d = p.ask(ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, n))})
		content = append(content, d.Content...)
	}
}

func (p *port) capture(q api.CaptureRequest) api.CapturePage {
	p.rig.Helper()
	page, err := p.tryCapture(q)
	testkit.Check(p.rig, err)
	return page
}

func TestCaptureGivesBothDirectionsUntilTheCursorPassesThem(t *testing.T) {
	r := newRig(t)
	testkit.Equal(t, r.Faces.OnFrame == nil, true)
	links := []api.CaptureLink{{ID: 257, Remote: r.peer.RemoteURI, Local: r.peer.LocalURI}}
	testkit.Equal(t, r.app.capture(api.CaptureRequest{Start: true}), api.CapturePage{Links: links})
	r.now = r.now.Add(time.Second)
	r.peer.ask(ndn.Interest{Name: ndn.MustName("/hub/ping/1")})
	r.addReader().ask(ndn.Interest{Name: ndn.MustName("/hub/ping/2")})
	r.now = r.now.Add(time.Second)

	page := r.app.capture(api.CaptureRequest{})
	testkit.Equal(t, len(page.Frames), 2)
	for n, f := range page.Frames {
		testkit.Equal(t, f, api.CapturedFrame{Link: 257, Time: epoch.Add(time.Second).UnixNano(), Sent: n == 1, Wire: f.Wire})
		testkit.Contains(t, string(f.Wire), string(ndn.MustName("/hub/ping/1")))
	}
	testkit.Equal(t, r.app.capture(api.CaptureRequest{Cursor: 1}), api.CapturePage{Links: links, Frames: page.Frames[1:]})
	for _, cursor := range []uint64{0, 3} {
		_, err := r.app.tryCapture(api.CaptureRequest{Cursor: cursor})
		testkit.Fails(t, err, "from 1 to 2")
	}
	r.Faces.Close(r.now, r.app.Face)
	testkit.Equal(t, r.Faces.OnFrame == nil, true)
}

func TestCaptureOfAMediumTakesItsNeighboursAndEndsWithIt(t *testing.T) {
	r := newRig(t)
	radio, ether := r.add(face.Spec{RemoteURI: "wpan://wpan0"}), r.add(face.Spec{RemoteURI: "ether://[01:00:5e:00:17:aa]"})
	radio.Air = new(face.Air)
	r.app.capture(api.CaptureRequest{Start: true, Faces: []uint64{radio.ID(), ether.ID()}})
	onAir, onWire := r.add(face.Spec{Medium: radio.ID()}), r.add(face.Spec{Medium: ether.ID()})
	onAir.Air = new(face.Air)
	for _, p := range []*port{radio, onAir, onWire, r.peer} {
		p.Carried(r.now, false, []byte{1})
	}
	r.Faces.Close(r.now, radio.Face)
	page := r.app.capture(api.CaptureRequest{})
	testkit.Equal(t, page.Links, []api.CaptureLink{{ID: radio.ID(), Remote: "wpan://wpan0", Radio: true}, {ID: onWire.ID()}})
	testkit.Equal(t, len(page.Frames) == 3 && !page.Ended, true)
	r.Faces.Close(r.now, ether.Face)
	testkit.Equal(t, r.app.capture(api.CaptureRequest{Cursor: 3}), api.CapturePage{Ended: true})
	testkit.Equal(t, r.Faces.OnFrame == nil, true)
}

func TestAFullCaptureCountsEveryFrameThatItLoses(t *testing.T) {
	r := newRig(t)
	r.app.capture(api.CaptureRequest{Start: true})
	flood := func() {
		for range 300 {
			r.peer.Carried(r.now, false, make([]byte, 8000))
		}
	}
	flood()
	kept, lost := uint64(len(r.app.capture(api.CaptureRequest{}).Frames)), uint64(0)
	r.app.capture(api.CaptureRequest{Cursor: kept})
	flood()
	for ended := false; !ended; {
		page := r.app.capture(api.CaptureRequest{Cursor: kept, Stop: true})
		for _, f := range page.Frames {
			kept, lost = kept+1, lost+f.Lost
		}
		lost, ended = lost+page.Lost, page.Ended
		flood() // too late
	}
	testkit.Equal(t, kept+lost, 600)
	testkit.Equal(t, kept > 250 && kept < 300, true)
}

func TestCaptureRefusals(t *testing.T) {
	r := newRig(t)
	for id, why := range map[uint64]string{1: "inside the node", 999: "no face 999", r.app.ID(): "reads a capture"} {
		_, err := r.app.tryCapture(api.CaptureRequest{Start: true, Faces: []uint64{id}})
		testkit.Fails(t, err, why)
	}
	_, err := r.app.tryCapture(api.CaptureRequest{})
	testkit.Fails(t, err, "no capture")

	// A face that starts to read a capture is left out of the others from then on.
	other := r.addReader()
	r.app.capture(api.CaptureRequest{Start: true, Faces: []uint64{other.ID()}})
	other.capture(api.CaptureRequest{Start: true})
	other.capture(api.CaptureRequest{})
	testkit.Equal(t, len(r.app.capture(api.CaptureRequest{}).Frames), 1)

	r.addReader().capture(api.CaptureRequest{Start: true})
	r.addReader().capture(api.CaptureRequest{Start: true})
	fifth := r.addReader()
	_, err = fifth.tryCapture(api.CaptureRequest{Start: true})
	testkit.Fails(t, err, "4 captures")
	r.Faces.Close(r.now, other.Face)
	fifth.capture(api.CaptureRequest{Start: true})
}
