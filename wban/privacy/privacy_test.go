package privacy

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

var wearer = ndn.MustName("/alice/chest")

func newKeyring() *access.Keyring {
	g := trusttest.Guard(trusttest.New(1).Key(wearer.String(), trust.Sensor))
	return access.NewKeyring(g.Ledger, g.Self, access.Salt{7})
}

// encrypted returns Data before and after.
func encrypted(t testing.TB, ring *access.Keyring, meta ndn.MetaInfo, content []byte) (plain, d *ndn.Data) {
	stream := wearer.Append(ndn.Generic("hr"))
	d = &ndn.Data{Name: reading.Position{Epoch: 1, Seq: 2}.In(stream), MetaInfo: meta, Content: content}
	plain = new(ndn.Data)
	testkit.Check(t, plain.Parse(d.Append(nil)))
	Encrypt(ring.KeyFor(stream), ring.Salt, d)
	testkit.Check(t, d.Parse(d.Append(nil)))
	return plain, d
}

func encode(t testing.TB, samples ...reading.Sample) []byte {
	content, err := (&reading.Reading{Signal: "hr", Unit: "bpm", Time: time.Unix(1.8e9, 123456000), Samples: samples}).Encode()
	testkit.Check(t, err)
	return content
}

func TestAReadingComesBackExactlyAndGrowsByAtMost20Bytes(t *testing.T) {
	ring := newKeyring()
	contents := [][]byte{nil, []byte("not SenML"), encode(t, reading.Sample{Value: math.Pi}), encode(t, reading.Sample{Value: 1e12}), encode(t, reading.Sample{Value: math.Copysign(0, -1)})}
	for count := range 64 { // Some of these sizes make a length take more bytes.
		contents = append(contents, encode(t, slices.Repeat([]reading.Sample{{Value: 0.125}}, count+1)...))
	}
	for size := range 300 {
		contents = append(contents, make([]byte, size))
	}
	for _, content := range contents {
		plain, d := encrypted(t, ring, ndn.MetaInfo{Class: ndn.Periodic}, content)
		wire, ok := DecryptPacket(ring, d.Wire)
		testkit.Equal(t, ok, true)
		testkit.Equal(t, wire, plain.Wire)
		if added := len(d.Wire) - len(plain.Wire); added > 20 {
			t.Errorf("%d bytes of content make the packet grow by %d", len(content), added)
		}
		_, ok = Decrypt(nil, d)
		testkit.Equal(t, ok, false)
	}
}

func TestTheLengthOfASampleSaysNothingOfItsValue(t *testing.T) {
	ring, lengths := newKeyring(), map[int]bool{}
	for _, s := range []reading.Sample{
		{Value: 0}, {Value: 72}, {Value: 180.5}, {Value: -36.65}, {Value: 0.000125}, {Value: 123456789},
		{Value: math.Inf(-1)}, {Value: math.Inf(1)}, {Value: math.Inf(-1), Limit: new(2.2)}, {Value: math.Inf(1), Limit: new(400.0)},
	} {
		plain, d := encrypted(t, ring, ndn.MetaInfo{}, encode(t, s))
		lengths[len(d.Wire)] = true
		decrypted, _ := Decrypt(ring, d)
		testkit.Equal(t, decrypted.Content, plain.Content)
		testkit.Equal(t, len(d.Wire)-len(plain.Wire) <= 20, true)
		sample, _ := ParseSample(d.Content)
		testkit.Equal(t, sample.Outline, reading.Reading{Signal: "hr", Unit: "bpm", Time: time.Unix(1.8e9, 123456000).UTC()})
	}
	testkit.Equal(t, len(lengths), 1)
}

func TestAnAlarmShowsOthersOnlyWhatCustodyNeeds(t *testing.T) {
	ring := newKeyring()
	e := alarm.Event{Rule: "spo2 < 90", Raised: true, Value: 71, Unit: "%", Count: 2, Episode: "e1", Priority: alarm.High, Note: "a note"}
	content, err := e.Encode()
	testkit.Check(t, err)
	_, d := encrypted(t, ring, alarm.Meta(), content)
	testkit.Equal(t, bytes.Contains(d.Content, []byte("spo2")) || bytes.Contains(d.Content, []byte("note")), false)

	read, err := DecodeAlarm(ring, d.Content)
	testkit.Check(t, err)
	testkit.Equal(t, read, e)
	outline, err := DecodeAlarm(nil, d.Content)
	testkit.Check(t, err)
	testkit.Contains(t, outline.Rule, "encrypted rule ")
	testkit.Equal(t, math.IsNaN(outline.Value), true)
	outline.Rule, outline.Value = "", 0
	testkit.Equal(t, outline, alarm.Event{Raised: true, Count: 2, Episode: "e1", Priority: alarm.High, Encrypted: true})

	attributed, err := Attribute(d.Content, wearer)
	testkit.Check(t, err)
	read, _ = DecodeAlarm(ring, attributed)
	testkit.Equal(t, read, e.About(wearer))
	outline, _ = DecodeAlarm(nil, attributed)
	testkit.Equal(t, outline.Concerns(wearer), true)
}

func FuzzDecrypt(f *testing.F) {
	ring := newKeyring()
	event, _ := alarm.Event{Rule: "hr > 1"}.Encode()
	for meta, content := range map[ndn.Class][]byte{ndn.Periodic: encode(f, reading.Sample{Value: 72}), ndn.OnDemand: []byte("text"), ndn.Emergency: event} {
		_, d := encrypted(f, ring, ndn.MetaInfo{Class: meta}, content)
		f.Add(d.Content)
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		d := &ndn.Data{Name: wearer, MetaInfo: ndn.MetaInfo{ContentType: ndn.ContentEncrypted}, Content: content}
		if plain, ok := Decrypt(ring, d); ok == IsEncrypted(plain) {
			t.Errorf("the result is encrypted: %v, and is reported as decrypted: %v", IsEncrypted(plain), ok)
		}
	})
}
