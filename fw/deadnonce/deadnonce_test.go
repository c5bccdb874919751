package deadnonce

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

func TestFloodForgetsTheOldestFirst(t *testing.T) {
	var l List
	for n := range uint64(capacity + 100) {
		l.Add(0, n, ndn.Nonce{})
	}
	testkit.Equal(t, len(l.expiry), capacity)
	testkit.Equal(t, l.Has(0, 99, ndn.Nonce{}), false)
	testkit.Equal(t, l.Has(0, 100, ndn.Nonce{}), true)
	testkit.Equal(t, l.Has(mono.Time(Lifetime), 100, ndn.Nonce{}), false)
}

func TestQuietListStaysSmall(t *testing.T) {
	var l List
	for n := range 1000 {
		l.Add(mono.Time(time.Duration(n)*time.Second), uint64(n), ndn.Nonce{})
	}
	testkit.Equal(t, len(l.ring), 16)
}
