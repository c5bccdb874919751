package bench

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	// distinctHits is how many names the Hit test goes round.
	distinctHits = 1000
	// sweepEvery is how often a consumer looks for Interests that are lost.
	sweepEvery = 50 * time.Millisecond
	// A flood sends floodBurst Interests, then pauses: up to two million a second.
	floodBurst, floodPause = 2048, time.Millisecond
	// alarmPause lies between one alarm's answer and the next alarm.
	alarmPause = 2 * time.Millisecond
	// firstSequence makes every sequence number eight bytes long.
	firstSequence = 1 << 32
)

var errNoData = errors.New("no Data came back")

func newNonce() (n ndn.Nonce) {
	binary.BigEndian.PutUint32(n[:], rand.Uint32())
	return n
}

// produce answers every Interest, until the link is closed. Urgent Data has the class of an alarm.
func produce(l link, size int, urgent bool) {
	var in parser
	var wire, out []byte
	data := ndn.Data{Content: make([]byte, size), MetaInfo: ndn.MetaInfo{Freshness: time.Minute}}
	if urgent {
		data.Class = ndn.Emergency
	}
	for frames, err := l.receive(); err == nil; frames, err = l.receive() {
		out = out[:0]
		for _, frame := range frames {
			if in.is(ndn.KindInterest, frame) {
				data.Name = in.Interest.Name
				wire = data.Append(wire[:0])
				out = (&ndn.Frame{Header: ndn.Header{PitToken: in.Header.PitToken}, Payload: wire}).Append(out)
			}
		}
		l.send(out)
	}
}

// consumer asks for numbered names under a prefix.
type consumer struct {
	link
	prefix ndn.Name
	// With streams set, the names are those of readings, and the streams take turns.
	streams uint64
	signal  string
	// With distinct set, the names repeat.
	distinct uint64

	next uint64
	name ndn.Name
	in   parser
}

// appendNext appends the Interest for the next number.
func (c *consumer) appendNext(out []byte) []byte {
	c.next++
	if c.distinct > 0 {
		c.next %= c.distinct
	}
	streams := max(c.streams, 1)
	c.name = tlv.AppendFixed(append(c.name[:0], c.prefix...), ndn.TypeGeneric, c.next%streams)
	c.name = tlv.Append(c.name, ndn.TypeGeneric, []byte(c.signal))
	if c.streams == 0 {
		c.name = tlv.AppendFixed(c.name, ndn.TypeGeneric, firstSequence+c.next)
	} else {
		c.name = tlv.AppendFixed(tlv.AppendUint(c.name, ndn.TypeVersion, 1), ndn.TypeSequence, firstSequence+c.next/streams)
	}
	return (&ndn.Interest{Name: c.name, HasNonce: true, Nonce: newNonce()}).Append(out)
}

// answered returns the number that a frame answers.
func (c *consumer) answered(frame []byte) (number uint64, ok bool) {
	if !c.in.is(ndn.KindData, frame) || len(c.in.Data.Name) != len(c.name) {
		return 0, false
	}
	name := c.in.Data.Name
	stream, sequence := binary.BigEndian.Uint64(name[len(c.prefix)+2:]), binary.BigEndian.Uint64(name[len(name)-8:])
	return (sequence-firstSequence)*max(c.streams, 1) + stream, true
}

// reach asks until the producer answers, since a forwarder may confirm a route before it uses it.
func (c *consumer) reach(ctx context.Context) error {
	for limit := time.Now().Add(commandTimeout); time.Now().Before(limit) && ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		c.send(c.appendNext(nil))
		_ = c.SetReadDeadline(time.Now().Add(lossTimeout))
		frames, err := c.receive()
		if err != nil {
			return fmt.Errorf("the forwarder has gone: %w", err)
		}
		if len(frames) > 0 && c.in.is(ndn.KindData, frames[len(frames)-1]) {
			return c.SetReadDeadline(time.Time{})
		}
	}
	return cmp.Or(ctx.Err(), errNoData)
}

// keepWindow keeps a number of Interests in flight until ctx ends. It pauses for the given time before it replaces any.
func (c *consumer) keepWindow(ctx context.Context, window int, pause time.Duration) (*tally, error) {
	t := new(tally)
	pending := map[uint64]time.Time{}
	var out []byte
	var swept time.Time
	for ctx.Err() == nil {
		if len(pending) < window {
			time.Sleep(pause)
		}
		now := time.Now()
		if now.Sub(swept) >= sweepEvery {
			before := len(pending)
			maps.DeleteFunc(pending, func(_ uint64, sent time.Time) bool { return now.Sub(sent) > lossTimeout })
			t.lost += before - len(pending)
			swept = now
			_ = c.SetReadDeadline(now.Add(2 * sweepEvery))
		}
		out = out[:0]
		for len(pending) < window {
			out = c.appendNext(out)
			pending[c.next] = now
		}
		c.send(out)
		frames, err := c.receive()
		if err != nil {
			return nil, fmt.Errorf("the forwarder has gone: %w", err)
		}
		now = time.Now()
		for _, frame := range frames {
			if number, ok := c.answered(frame); ok && !pending[number].IsZero() {
				t.add(now.Sub(pending[number]))
				delete(pending, number)
			}
		}
	}
	t.exchanges = t.timed
	return t, nil
}

// throughFlood asks for one alarm at a time, while another consumer sends without waiting for answers.
func (c *consumer) throughFlood(ctx context.Context, flood *consumer) (*tally, error) {
	var flooding sync.WaitGroup
	var exchanges int
	flooding.Go(func() {
		for out := []byte(nil); ctx.Err() == nil; time.Sleep(floodPause) {
			out = out[:0]
			for range floodBurst {
				out = flood.appendNext(out)
			}
			flood.send(out)
		}
	})
	flooding.Go(func() {
		var in parser
		for frames, err := flood.receive(); err == nil; frames, err = flood.receive() {
			for _, frame := range frames {
				if in.is(ndn.KindData, frame) {
					exchanges++
				}
			}
		}
	})
	t, err := c.keepWindow(ctx, 1, alarmPause)
	<-ctx.Done()
	_ = flood.Close()
	flooding.Wait()
	if err == nil {
		t.exchanges = exchanges
	}
	return t, err
}
