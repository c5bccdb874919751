package face_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// tap is a face whose transport records.
type tap struct {
	*face.Face
	frames [][]byte
	closed bool
}

func (t *tap) Queue(frame []byte) bool { t.frames = append(t.frames, bytes.Clone(frame)); return true }
func (t *tap) Flush()                  {}
func (t *tap) Close()                  { t.closed = true }

func (t *tap) take() (frames [][]byte) {
	frames, t.frames = t.frames, nil
	return frames
}

func (t *tap) feed(frames ...[]byte) {
	for _, frame := range frames {
		t.Receive(0, 0, frame)
	}
}

func addTap(t testkit.T, n *facetest.Node, spec face.Spec) *tap {
	var err error
	tp := new(tap)
	tp.Face, err = n.Faces.Add(0, spec, tp)
	testkit.Check(t, err)
	return tp
}

var application = face.Spec{Local: true, Application: true}

// pair is a node that routes everything from down to up.
func pair(t testkit.T, downSpec, upSpec face.Spec) (n *facetest.Node, down, up *tap) {
	n = facetest.New(t)
	down, up = addTap(t, n, downSpec), addTap(t, n, upSpec)
	n.Route(t, up.Face)
	return n, down, up
}

func wrap(h ndn.Header, packet []byte) []byte {
	return (&ndn.Frame{Header: h, Payload: packet}).Append(nil)
}

func header(t testkit.T, wire []byte) ndn.Header {
	var f ndn.Frame
	testkit.Check(t, f.Parse(wire))
	return f.Header
}

func TestUnknownHeadersFromAnApplication(t *testing.T) {
	n, consumer, producer := pair(t, application, application)
	for i, field := range []string{"FD03400101", "FD03BC00", "FD03BD00"} {
		data := facetest.Data(fmt.Sprint("/", i), 1)
		consumer.feed(facetest.Interest(fmt.Sprint("/", i), i))
		producer.feed(tlv.Append(nil, 100, tlv.Append(testkit.Hex(field), 80, data)))
	}
	testkit.Equal(t, consumer.take(), [][]byte{wrap(ndn.Header{CongestionMark: 1}, facetest.Data("/0", 1)), facetest.Data("/1", 1)})
	testkit.Equal(t, producer.take()[0], facetest.Interest("/0", 0))
	testkit.Equal(t, n.Drops(fw.DropMalformed), 1)
}

func TestWhoGetsTheTrail(t *testing.T) {
	for name, c := range map[string]struct {
		spec     face.Spec
		asks     bool
		size     int
		hasTrail bool
	}{
		"application":                 {application, false, 1, false},
		"application that asks":       {application, true, 1, true},
		"link":                        {face.Spec{}, false, 1, true},
		"full packet, foreign stream": {face.Spec{}, false, 8748, false},
		"full packet, soma client":    {application, true, 8748, true},
	} {
		t.Run(name, func(t *testing.T) {
			_, down, up := pair(t, c.spec, application)
			down.feed(wrap(ndn.Header{WantTrail: c.asks}, facetest.Interest("/a", 1)))
			up.feed(facetest.Data("/a", c.size))
			testkit.Equal(t, header(t, down.take()[0]).HasTrail, c.hasTrail)
		})
	}
}

func TestLocalFields(t *testing.T) {
	n, down, up := pair(t, application, application)
	steered := wrap(ndn.Header{NextHopFace: up.ID()}, facetest.Interest("/a", 1))
	down.feed(steered)
	testkit.Equal(t, n.Drops(fw.DropLocalFields), 1)
	down.LocalFields, up.LocalFields = true, true
	down.feed(steered)
	testkit.Equal(t, header(t, up.take()[0]), ndn.Header{IncomingFace: down.ID()})
}

func TestMalformedFramesAreCountedAndIdleOnesAreNot(t *testing.T) {
	n, down, up := pair(t, face.Spec{}, face.Spec{})
	down.feed(testkit.Hex("0505 0703 087F41"), testkit.Hex("05 FF FFFFFFFFFFFFFFFF"), nil, testkit.Hex("6400"), facetest.Interest("/a", 1))
	testkit.Equal(t, n.Drops(fw.DropMalformed), 3)
	testkit.Equal(t, len(up.take()), 1)
}

func TestEverySizeCrossesEveryMTU(t *testing.T) {
	for _, mtu := range []int{face.MinMTU, 100, 244, 254, 255, 256, 1420} {
		for _, token := range [][]byte{nil, bytes.Repeat([]byte{7}, 32)} {
			t.Run(fmt.Sprint(mtu, len(token)), func(t *testing.T) {
				t.Parallel()
				_, link, producer := pair(t, face.Spec{MTU: mtu}, application)
				_, consumer, farEnd := pair(t, application, face.Spec{MTU: mtu})
				for size := range 8749 {
					data := facetest.Data("/a", size)
					consumer.feed(facetest.Interest("/a", size))
					link.feed(wrap(ndn.Header{PitToken: token}, farEnd.take()[0]))
					producer.take()
					producer.feed(data)
					frames := link.take()
					testkit.Equal(t, header(t, frames[0]).PitToken, token)
					testkit.Equal(t, slices.ContainsFunc(frames, func(f []byte) bool { return len(f) > mtu }), false)
					slices.Reverse(frames)
					farEnd.feed(frames...)
					testkit.Equal(t, bytes.Equal(consumer.take()[0], data), true)
				}
				testkit.Equal(t, len(facetest.Data("/a", 8748)), ndn.MaxPacketSize)
			})
		}
	}
}

func piece(sequence, index, count uint64, payload []byte) []byte {
	fields := tlv.AppendUint(tlv.AppendUint(tlv.AppendFixed(nil, 81, sequence), 82, index), 83, count)
	return tlv.Append(nil, 100, tlv.Append(fields, 80, payload))
}

func TestBadFragmentsAreDroppedBeforeTheyCostMemory(t *testing.T) {
	n, down, _ := pair(t, face.Spec{}, face.Spec{})
	bad := [][]byte{
		testkit.Hex("6416 51080000000000000001 520100 530400400000 500105"),
		testkit.Hex("6409 520100 530102 500105"),
		piece(1, 0, 0, []byte{5}), piece(1, 2, 2, []byte{5}), piece(1, 0, 401, []byte{5}),
	}
	testkit.Equal(t, testing.AllocsPerRun(1, func() { down.feed(bad...) }), 0)
	testkit.Equal(t, n.Drops(fw.DropBadFragment), 10)
	testkit.Equal(t, n.Faces.NextWake(), mono.Never)

	down.feed(piece(1, 0, 3, []byte{5}), piece(1, 0, 3, []byte{5}), piece(2, 1, 2, []byte{5}), piece(2, 1, 3, make([]byte, 8800)))
	testkit.Equal(t, n.Drops(fw.DropBadFragment), 13)
}

func TestSeriesMayWrapButNotMixSenders(t *testing.T) {
	_, down, up := pair(t, face.Spec{}, application)
	interest := facetest.Interest("/a", 1)
	down.Receive(0, 1, piece(1<<64-1, 0, 2, interest[:4]))
	down.Receive(0, 2, piece(0, 1, 2, interest[4:]))
	testkit.Equal(t, up.take(), nil)
	down.Receive(0, 1, piece(0, 1, 2, interest[4:]))
	testkit.Equal(t, up.take(), [][]byte{interest})
}

func TestPartialPacketsAreBoundedInSizeAndAge(t *testing.T) {
	n, down, _ := pair(t, face.Spec{}, face.Spec{})
	for i := range uint64(10000) {
		down.feed(piece(2*i, 0, 2, make([]byte, 1000)))
	}
	held := 10000 - n.Drops(fw.DropIncomplete)
	testkit.Equal(t, held > 0 && held*1000 < 2<<20, true)
	testkit.Equal(t, n.Faces.NextWake(), mono.Time(500*time.Millisecond))
	n.Faces.Wake(n.Faces.NextWake())
	testkit.Equal(t, n.Drops(fw.DropIncomplete), 10000)
}

func TestOnlyIdleOnDemandFacesExpire(t *testing.T) {
	n := facetest.New(t)
	spec := face.Spec{Persistency: face.OnDemand, IdleTimeout: 100}
	idle, busy, kept := addTap(t, n, spec), addTap(t, n, spec), addTap(t, n, spec)
	kept.Persistency = face.Persistent
	busy.Receive(50, 0, testkit.Hex("6400"))
	n.Faces.Wake(n.Faces.NextWake())
	testkit.Equal(t, []bool{idle.closed, busy.closed, kept.closed}, []bool{true, false, false})
	testkit.Equal(t, n.Faces.NextWake(), 150)
}

func TestStrangersCannotFillTheTable(t *testing.T) {
	n := facetest.New(t)
	var err error
	for err == nil {
		_, err = n.Faces.Add(0, face.Spec{Persistency: face.OnDemand}, new(tap))
	}
	testkit.Equal(t, err, face.ErrTooManyFaces)
	testkit.Equal(t, addTap(t, n, application).closed, false)
}

func TestOnlyCanonicalURIsParse(t *testing.T) {
	for _, uri := range []string{"udp4://192.0.2.1:6363", "udp6://[2001:db8::1]:6363", "tcp6://[fe80::1%eth0]:1"} {
		e, err := face.ParseEndpoint(uri)
		testkit.Check(t, err)
		testkit.Equal(t, e.String(), uri)
	}
	for _, uri := range []string{"", "udp://192.0.2.1:6363", "udp6://192.0.2.1:6363", "udp4://192.0.2.1", "udp4://host:1", "unix:///a", "ws4://192.0.2.1:1"} {
		_, err := face.ParseEndpoint(uri)
		testkit.Fails(t, err, "canonical")
	}
}

// Whatever two faces are sent, the node lives on and sends only well-formed frames.
func FuzzNode(f *testing.F) {
	f.Add(facetest.Interest("/a", 1), facetest.Data("/a", 200))
	f.Add(piece(1, 0, 2, []byte{5}), wrap(ndn.Header{Nack: ndn.NackNoRoute}, facetest.Interest("/a", 1)))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		n, down, up := pair(t, face.Spec{MTU: 100}, application)
		down.feed(first, second)
		up.feed(second, first)
		n.Forwarder.Wake(mono.Never - 1)
		testkit.Equal(t, n.Forwarder.Usage().PITBytes, 0)
		for _, frame := range append(down.take(), up.take()...) {
			header(t, frame)
		}
	})
}
