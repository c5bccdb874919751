package demo

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestDemoShowsACutAndItsHealing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wrist, err := OpenWrist()
		testkit.Check(t, err)
		var narration strings.Builder
		began := time.Now()
		result, err := Run(t.Context(), wrist, &narration)
		testkit.Check(t, err)
		testkit.Equal(t, time.Since(began) < 25*time.Second, true)
		testkit.Contains(t, narration.String(), "Live", "Cut", "last known", "Healed")

		for _, phase := range []string{live, healed} {
			looks, voi, lru := result.count(phase, isFresh)
			testkit.Equal(t, [2]int{voi, lru}, [2]int{looks, looks})
		}
		looks, voi, lru := result.count(cut, isKnown)
		testkit.Equal(t, voi == looks && lru < looks, true)

		before, during := result.Rounds[1], result.Rounds[4]
		was, is := before.Looks[0].VoI, during.Looks[0].VoI
		testkit.Equal(t, is.Name, was.Name)
		testkit.Equal(t, is.Age >= was.Age+during.At-before.At, true)
		testkit.Equal(t, during.VoIBlocks, during.LRUBlocks)
	})
}
