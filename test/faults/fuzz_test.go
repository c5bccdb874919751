package faults

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

// FuzzNeighbour replaces one byte of one frame that the gateway sends. Whatever the
// hub makes of it, time must pass, and the alarm must arrive.
func FuzzNeighbour(f *testing.F) {
	for n := range uint8(40) {
		f.Add(n+n%8/7*128, 7*n, 37*n)
	}
	f.Fuzz(func(t *testing.T, which, at, with uint8) {
		w := newWard(t)
		if which >= 128 {
			w.useKeys()
		}
		from, sent := w.uplink.ends[1], uint8(0)
		honest := from.TransportFunc
		from.TransportFunc = func(frame []byte) {
			if sent == which%64 {
				frame[len(frame)-1-int(at)%len(frame)] = with
			}
			sent = min(sent+1, 64)
			honest(frame)
		}
		w.startAll()
		w.pass(time.Second)
		w.wrist.sensor.raise()
		w.pass(20 * time.Second)
		name := w.wrist.sensor.raise().String()
		w.pass(20 * time.Second)
		testkit.Equal(t, w.gateway.alarms()[name], "delivered")
		testkit.Equal(t, w.hub.core.NextWake() < mono.Never, true)
	})
}
